import { fromByteString } from "../bytes/latin1.ts";
import { rewriteConfig } from "../config/rewrite.ts";
import { describeError } from "../platform/errors.ts";
import { formatAddress } from "../platform/net.ts";
import { randomHex } from "../platform/random.ts";
import type { Server } from "../server/server.ts";
import { type InstanceAddress, Resolver, sameAddress } from "./addresses.ts";
import { type Instance, Master, Peer, Replica } from "./instances.ts";
import { GLOBAL_OPTIONS, type GlobalOptions, initialValues, newMasterOptions } from "./options.ts";
import { defaultPeriods } from "./periods.ts";
import { ScriptQueue } from "./script-queue.ts";

/** Warnings also go to the notification script. */
export type EventLevel = "debug" | "verbose" | "notice" | "warning";

export type SimulatedFailure = "crash-after-election" | "crash-after-promotion";

/** What a sentinel knows, and the ways in which it makes that known: events, and its config file. */
export class Sentinel {
  readonly server: Server;
  readonly periods = defaultPeriods();
  readonly options = initialValues<GlobalOptions>(GLOBAL_OPTIONS);
  readonly masters = new Map<string, Master>();
  readonly resolver: Resolver;
  readonly scripts: ScriptQueue;
  readonly simulatedFailures = new Set<SimulatedFailure>();
  id: string;
  currentEpoch = 0n;
  /** While the clock cannot be trusted, a sentinel watches but does not act. */
  tiltedSinceMs: number | undefined;

  constructor(server: Server) {
    const { platform } = server;
    this.server = server;
    this.id = randomHex(platform.random);
    this.resolver = new Resolver(platform, () => this.options["resolve-hostnames"]);
    this.scripts = new ScriptQueue(platform, this.periods, (event, message) =>
      this.announce("warning", event, message),
    );
  }

  get nowMs(): number {
    return this.server.platform.clock.monotonicMs();
  }

  /** The host that clients and other instances are told. */
  hostOf({ host, ip }: InstanceAddress): string {
    return this.options["announce-hostnames"] ? host : ip || host;
  }

  /** "host port". */
  wordsOf(address: InstanceAddress): string {
    return `${this.hostOf(address)} ${address.port}`;
  }

  nameOf(instance: Instance): string {
    if (instance.kind === "slave")
      return formatAddress({ host: this.hostOf(instance.address), port: instance.address.port });
    return instance.kind === "master" ? instance.name : instance.runId;
  }

  /** Logs an event and publishes it on the channel of its name. */
  announce(level: EventLevel, event: string, message: string, master?: Master): void {
    this.server.log.write(level, fromByteString(`${event} ${message}`));
    if (level !== "debug") this.server.pubsub.deliver("channel", event, message);
    const script = level === "warning" && master?.options["notification-script"];
    if (script) this.scripts.add([script, event, message]);
  }

  /** An event about an instance. */
  report(level: EventLevel, event: string, instance: Instance, details = ""): void {
    const { master } = instance;
    const subject = `${instance.kind} ${this.nameOf(instance)} ${this.wordsOf(instance.address)}`;
    const context = instance === master ? "" : ` @ ${master.name} ${this.wordsOf(master.address)}`;
    this.announce(level, event, subject + context + (details && ` ${details}`), master);
  }

  /** Returns whether the state is on disk. */
  save(): boolean {
    const { platform, config, log } = this.server;
    try {
      rewriteConfig(platform.disk, config);
      log.notice("Sentinel new configuration saved on disk");
      return true;
    } catch (error) {
      log.warning(`WARNING: Sentinel was not able to save the new configuration on disk!!!: ${describeError(error)}`);
      return false;
    }
  }

  /** The caller saves. Returns whether the epoch rose. */
  raiseEpoch(epoch: bigint, master: Master): boolean {
    if (epoch <= this.currentEpoch) return false;
    this.currentEpoch = epoch;
    this.announce("warning", "+new-epoch", `${epoch}`, master);
    return true;
  }

  addMaster(name: string, address: InstanceAddress, quorum: number): Master {
    const master = new Master(name, address, newMasterOptions(this.periods, quorum), this.nowMs);
    this.masters.set(name, master);
    return master;
  }

  /** Undefined if it is known already. */
  addReplica(master: Master, address: InstanceAddress): Replica | undefined {
    if (master.replicaAt(address)) return undefined;
    const replica = new Replica(master, address, this.nowMs);
    master.replicas.push(replica);
    return replica;
  }

  addPeer(master: Master, runId: string, address: InstanceAddress): Peer {
    const peer = new Peer(master, runId, address, this.nowMs);
    const twin = this.peersWithId(runId).find((other) => sameAddress(other.address, address));
    if (twin) {
      peer.link = twin.link;
      peer.link.users++;
    }
    master.peers.push(peer);
    return peer;
  }

  /** One sentinel, as each master knows it. */
  peersWithId(runId: string): Peer[] {
    return [...this.masters.values()].flatMap(({ peers }) => peers.filter((peer) => peer.runId === runId));
  }

  /** The old master joins the replicas. */
  switchMaster(master: Master, address: InstanceAddress): void {
    this.announce(
      "warning",
      "+switch-master",
      `${master.name} ${this.wordsOf(master.address)} ${this.wordsOf(address)}`,
      master,
    );
    const others = [...master.replicas, master]
      .map((each) => each.address)
      .filter((each) => !sameAddress(each, address));
    master.reset(address, this.nowMs);
    for (const other of others) {
      const replica = this.addReplica(master, other);
      if (replica) this.report("notice", "+slave", replica);
    }
    this.save();
  }

  runReconfigurationScript(master: Master, role: "leader" | "observer", to: InstanceAddress): void {
    const script = master.options["client-reconfig-script"];
    const addresses = [master.address, to].flatMap((address) => [this.hostOf(address), `${address.port}`]);
    if (script) this.scripts.add([script, master.name, role, "start", ...addresses]);
  }

  /** Returns true, having stopped the node, if SENTINEL SIMULATE-FAILURE asked for a crash at this point. */
  crashesAt(point: SimulatedFailure): boolean {
    if (!this.simulatedFailures.has(point)) return false;
    this.server.log.warning("Sentinel CRASH because of SENTINEL simulate-failure");
    this.server.stop(99);
    return true;
  }
}
