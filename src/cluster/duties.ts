import type { Replication } from "../replication/replication.ts";
import type { Cluster } from "./cluster.ts";
import { clientPort } from "./endpoint.ts";
import { redirectBlockedClients } from "./redirection.ts";
import { countKeysInSlot, deleteMovedKeys, keysInSlot } from "./slot-keys.ts";

const DELETION_BATCH_KEYS = 1000;

/** Brings the rest of the server in line with the topology: whom it follows, which keys and clients it keeps. */
export class Duties {
  readonly #cluster: Cluster;
  readonly #replication: Replication;
  readonly #lostSlots = new Set<number>();
  #isDataForeign = false;
  #isLoaded = false;

  constructor(cluster: Cluster, replication: Replication) {
    this.#cluster = cluster;
    this.#replication = replication;
    // Before loading, so that the data is loaded as a replica's, with its place in the master's stream.
    this.#followMaster();
  }

  get replicationOffset(): number {
    return this.#replication.offset;
  }

  get dataAgeMs(): number {
    return this.#replication.dataAgeMs;
  }

  get isLinkUp(): boolean {
    return this.#replication.isLinkUp;
  }

  /** Not during a long script, nor with half of a dataset. */
  get mayBecomeMaster(): boolean {
    return this.#mayAct && !this.#cluster.server.keyspace.expiryHolds.has("loading");
  }

  /** Another master has taken these slots with a newer epoch. */
  dropKeysOf(slots: readonly number[]): void {
    for (const slot of slots) this.#lostSlots.add(slot);
  }

  /** This node is moving to another shard, for which its data and its offset count for nothing. */
  disownData(): void {
    this.#isDataForeign = true;
  }

  start(): void {
    this.#isLoaded = true;
    this.carryOut();
    this.#accountForKeys();
  }

  /** Returns false if it has to wait. */
  carryOut(): boolean {
    if (!this.#mayAct) return false;
    redirectBlockedClients(this.#cluster);
    this.#dropSubscribers();
    this.#followMaster();
    this.#dropLostKeys();
    return true;
  }

  get #mayAct(): boolean {
    return this.#isLoaded && this.#cluster.server.dispatcher.suspended === undefined;
  }

  #followMaster(): void {
    const { topology, settings } = this.#cluster;
    const { isMaster, master } = topology.myself;
    if (isMaster) this.#replication.becomeMaster();
    if (master?.endpoint.ip) {
      const port = clientPort(master.endpoint, settings["tls-replication"]);
      this.#replication.follow({ host: master.endpoint.ip, port });
      if (this.#isDataForeign) this.#replication.forgetHistory();
      this.#isDataForeign = false;
    }
  }

  #dropSubscribers(): void {
    const { topology, server } = this.#cluster;
    for (const slot of topology.departedSlots) {
      if (topology.owners[slot] !== topology.myself.leader) server.pubsub.dropSlot(slot);
    }
    topology.departedSlots.clear();
  }

  #dropLostKeys(): void {
    const { topology, server, log } = this.#cluster;
    for (const slot of this.#lostSlots) {
      const count = countKeysInSlot(server, slot);
      const isKept = !topology.myself.isMaster || topology.owners[slot] === topology.myself;
      if (count === 0 || isKept || topology.importing.has(slot)) continue;
      log.warning(`Deleting ${count} keys of slot ${slot}, which now belongs to ${topology.owners[slot]?.label}.`);
      const keys = keysInSlot(server, slot, count);
      for (let at = 0; at < count; at += DELETION_BATCH_KEYS) {
        deleteMovedKeys(server, server.keyspace.databases[0], keys.slice(at, at + DELETION_BATCH_KEYS), "");
      }
    }
    this.#lostSlots.clear();
  }

  /** Loaded keys in slots that are not this master's must not lie forgotten. */
  #accountForKeys(): void {
    const { topology, server, log } = this.#cluster;
    const { myself } = topology;
    const { keys } = server.keyspace.databases[0].data;
    for (let slot = keys.nextSlot(0); slot >= 0 && myself.isMaster; slot = keys.nextSlot(slot + 1)) {
      const owner = topology.owners[slot];
      if (owner === myself || topology.importing.has(slot)) continue;
      if (owner) {
        log.notice(`I have keys for slot ${slot}, which is assigned to another node. Setting it to importing state.`);
        topology.importing.set(slot, owner);
        topology.touch(myself);
      } else {
        log.notice(`I have keys for unassigned slot ${slot}. Taking responsibility for it.`);
        topology.assign(slot, myself);
      }
    }
  }
}
