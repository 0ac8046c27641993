import { type InstanceAddress, sameAddress } from "./addresses.ts";
import { Link } from "./link.ts";
import type { ReplicaState } from "./messages.ts";
import { NEVER } from "./periods.ts";

/** What is known of anything that is watched. */
abstract class Watched {
  address: InstanceAddress;
  runId: string | undefined;
  link: Link;
  /** Since when this sentinel has held it to be down. */
  downSinceMs: number | undefined;
  helloSentAtMs = NEVER;
  isForgotten = false;

  constructor(address: InstanceAddress, nowMs: number) {
    this.address = address;
    this.link = new Link(nowMs);
  }

  get isDown(): boolean {
    return this.downSinceMs !== undefined;
  }

  get isConnected(): boolean {
    return this.link.commands?.isOpen === true;
  }

  forget(): void {
    this.isForgotten = true;
    this.link.release();
  }
}

/** A master or a replica. */
abstract class DataNode extends Watched {
  info: string | undefined;
  infoAtMs = NEVER;
  infoAskedAtMs = NEVER;
  abstract reportedRole: "master" | "slave";
  reportedRoleSinceMs: number;
  wasSentScriptKill = false;

  constructor(address: InstanceAddress, nowMs: number) {
    super(address, nowMs);
    this.reportedRoleSinceMs = nowMs;
  }

  override get isConnected(): boolean {
    return super.isConnected && this.link.isSubscribed;
  }
}

export class Replica extends DataNode {
  readonly kind = "slave";
  readonly master: Master;
  reportedRole: "master" | "slave" = "slave";
  state: ReplicaState | undefined;
  /** Since when it has named its present master. */
  masterNamedSinceMs: number;
  /** How far it has got in following the promoted replica. */
  reconfiguration: "reconf_sent" | "reconf_inprog" | "reconf_done" | undefined;
  reconfigurationSentAtMs = NEVER;

  constructor(master: Master, address: InstanceAddress, nowMs: number) {
    super(address, nowMs);
    this.master = master;
    this.masterNamedSinceMs = nowMs;
  }
}

export interface Vote {
  /** Unknown after a restart: only the epoch is kept on disk, which is enough never to vote in it again. */
  readonly leader: string | undefined;
  readonly epoch: bigint;
}

/** Another sentinel that watches the same master. */
export class Peer extends Watched {
  readonly kind = "sentinel";
  readonly master: Master;
  override runId: string;
  helloAtMs: number;
  holdsMasterDown = false;
  askedAtMs = NEVER;
  opinionAtMs = NEVER;
  vote: Vote | undefined;

  constructor(master: Master, runId: string, address: InstanceAddress, nowMs: number) {
    super(address, nowMs);
    this.master = master;
    this.runId = runId;
    this.helloAtMs = nowMs;
  }
}

export type FailoverState = "wait_start" | "select_slave" | "send_slaveof_noone" | "wait_promotion" | "reconf_slaves";

export interface Failover {
  readonly epoch: bigint;
  /** It was asked for by an operator, and needs no votes. */
  readonly isForced: boolean;
  state: FailoverState;
  stateSinceMs: number;
  promoted: Replica | undefined;
}

/** The settings of one master, under their names in SENTINEL SET and the config file. */
export interface MasterOptions {
  quorum: number;
  "down-after-milliseconds": number;
  "failover-timeout": number;
  "parallel-syncs": number;
  "master-reboot-down-after-period": number;
  "notification-script": string;
  "client-reconfig-script": string;
  "auth-user": string;
  "auth-pass": string;
}

export class Master extends DataNode {
  readonly kind = "master";
  readonly master: Master = this;
  readonly name: string;
  readonly options: MasterOptions;
  /** By the usual name in lower case. */
  readonly renamedCommands = new Map<string, string>();
  reportedRole: "master" | "slave" = "master";
  replicas: Replica[] = [];
  peers: Peer[] = [];
  configEpoch = 0n;
  vote: Vote = { leader: undefined, epoch: 0n };
  /** Since when a quorum has held it to be down. */
  agreedDownSinceMs: number | undefined;
  /** Since when it has not answered PONG after a restart. */
  rebootedAtMs: number | undefined;
  failover: Failover | undefined;
  /** When this sentinel last began a failover, or voted for another's. It waits before it tries again. */
  failoverStartedAtMs = NEVER;
  hasLoggedDelay = false;

  constructor(name: string, address: InstanceAddress, options: MasterOptions, nowMs: number) {
    super(address, nowMs);
    this.name = name;
    this.options = options;
  }

  /** Where clients should go: the promoted replica, from the moment that it is a master. */
  get currentAddress(): InstanceAddress {
    return (this.failover?.state === "reconf_slaves" && this.failover?.promoted?.address) || this.address;
  }

  get instances(): Instance[] {
    return [this, ...this.replicas, ...this.peers];
  }

  replicaAt(address: InstanceAddress): Replica | undefined {
    return this.replicas.find((replica) => sameAddress(replica.address, address));
  }

  /** Forgets all that was learned about the master and its replicas, as when it moves. */
  reset(address: InstanceAddress, nowMs: number): void {
    for (const replica of this.replicas.splice(0)) replica.forget();
    this.link.release();
    this.link = new Link(nowMs);
    this.address = address;
    this.runId = this.info = this.failover = undefined;
    this.downSinceMs = this.agreedDownSinceMs = this.rebootedAtMs = undefined;
    this.infoAtMs = this.infoAskedAtMs = this.helloSentAtMs = this.failoverStartedAtMs = NEVER;
    this.reportedRole = "master";
    this.reportedRoleSinceMs = nowMs;
    for (const peer of this.peers) peer.holdsMasterDown = false;
  }
}

export type Instance = Master | Replica | Peer;
