import { NO_SLOT } from "../bytes/key-slot.ts";
import type { Keyspace } from "../keyspace/keyspace.ts";
import { MISSING } from "../keyspace/records.ts";
import type { Args } from "../resp/args.ts";
import { ReplyError } from "../resp/reply-error.ts";
import { type Client, ClientFlag, MUST_OBEY } from "../server/client.ts";
import { ASKING, type Command, MOVABLE_KEYS, WRITE } from "../server/command.ts";
import { Stage } from "../server/guards.ts";
import { NOT_KEY } from "../server/key-spec.ts";
import type { QueuedCommand } from "../server/transactions.ts";
import type { Cluster } from "./cluster.ts";
import { queueOfExec } from "./exec-queue.ts";
import type { Member } from "./member.ts";
import type { KeysInFlight } from "./migrate/keys-in-flight.ts";
import { CLUSTER_DOWN, redirection, SLOT_NOT_SERVED } from "./redirection.ts";
import type { Topology } from "./topology.ts";

const SEVERAL_SLOTS = -2;

const CROSS_SLOT = new ReplyError("CROSSSLOT Keys in request don't hash to the same slot");
const TRY_AGAIN = new ReplyError("TRYAGAIN Multiple keys request during rehashing of slot");
const READS_ONLY = new ReplyError("CLUSTERDOWN The cluster is down and only accepts read commands");

function namesChannels({ command }: QueuedCommand): boolean {
  return command.keys.some(({ flags }) => (flags & NOT_KEY) !== 0);
}

/** Lets a command run only on the node that serves its keys. */
export class Router {
  readonly #cluster: Cluster;
  readonly #topology: Topology;
  readonly #keyspace: Keyspace;
  readonly #inFlight: KeysInFlight;
  readonly #askingClients = new Set<Client>();
  // What `#noteKey` works on, so that finding a slot allocates nothing.
  #args: Args;
  #slot = NO_SLOT;

  constructor(cluster: Cluster, inFlight: KeysInFlight) {
    const { server } = cluster;
    this.#cluster = cluster;
    this.#topology = cluster.topology;
    this.#keyspace = server.keyspace;
    this.#inFlight = inFlight;
    this.#args = server.dispatcher.noArgs;
    server.guards.set(Stage.Cluster, (client, flags) => this.#guard(client, flags));
    server.hooks.clientReset.listen((client) => this.setAsking(client, false));
  }

  /** ASKING holds for the next command, or for a whole transaction. */
  setAsking(client: Client, isAsking: boolean): void {
    client.setFlag(ClientFlag.Asking, isAsking);
    if (isAsking) this.#askingClients.add(client);
    else this.#askingClients.delete(client);
    this.#cluster.server.hooks.afterCommand.listen(this.#endAsking, this.#askingClients.size > 0);
  }

  readonly #endAsking = (client: Client): void => {
    const isOver = client.has(ClientFlag.Asking) && !client.has(ClientFlag.Multi) && client.wait === undefined;
    if (isOver && client.command.name !== "asking") this.setAsking(client, false);
  };

  #guard(client: Client, flags: number): ReplyError | undefined {
    const slot = this.#slotOfCall(client);
    if (slot === NO_SLOT) return undefined;
    const { owners, myself, migrating } = this.#topology;
    const isMine = slot !== SEVERAL_SLOTS && owners[slot] === myself;
    if (isMine && this.#cluster.health.isUp && (migrating.size === 0 || !migrating.has(slot))) return undefined;
    if (client.has(MUST_OBEY)) return undefined;
    const refusal = slot === SEVERAL_SLOTS ? CROSS_SLOT : this.#route(client, flags, slot);
    const endsRequest = !client.has(ClientFlag.Multi) || queueOfExec(client);
    if (refusal && client.has(ClientFlag.Asking) && endsRequest && client.session) this.setAsking(client, false);
    return refusal;
  }

  #slotOfCall(client: Client): number {
    this.#slot = NO_SLOT;
    const queue = queueOfExec(client);
    if (queue) for (const { command, args } of queue) this.#noteKeys(command, args);
    else this.#noteKeys(client.command, client.args);
    return this.#slot;
  }

  #noteKeys(command: Command, args: Args): void {
    if ((command.flags & MOVABLE_KEYS) !== 0) {
      this.#args = args;
      command.visitKeys(args, this.#noteKey);
    } else if (command.firstKey !== 0) {
      const last = command.lastKeyOf(args.count);
      for (let index = command.firstKey; index <= last; index += command.keyStep) {
        this.#noteSlot(this.#keyspace.slotOf(args, index));
      }
    }
  }

  readonly #noteKey = (index: number): void => this.#noteSlot(this.#keyspace.slotOf(this.#args, index));

  #noteSlot(slot: number): void {
    this.#slot = this.#slot === NO_SLOT || this.#slot === slot ? slot : SEVERAL_SLOTS;
  }

  #route(client: Client, flags: number, slot: number): ReplyError | undefined {
    const { topology, health, settings } = this.#cluster;
    const { command } = client;
    const owner = topology.owners[slot];
    if (!owner) return SLOT_NOT_SERVED;
    const isAboutChannels = (queueOfExec(client) ?? [client]).some(namesChannels);
    const isWrite = (flags & WRITE) !== 0;
    if (!health.isUp) {
      if (!settings[isAboutChannels ? "cluster-allow-pubsubshard-when-down" : "cluster-allow-reads-when-down"])
        return CLUSTER_DOWN;
      if (isWrite) return READS_ONLY;
    }
    if (owner === topology.myself) return this.#routeMigrating(client, slot, topology.migrating.get(slot));
    if (topology.importing.has(slot)) {
      if (command.name === "migrate") return undefined;
      if (client.has(ClientFlag.Asking) || (flags & ASKING) !== 0) return this.#routeImporting(client);
    }
    const takesReplica = !isWrite && (isAboutChannels || client.has(ClientFlag.ReadOnly));
    return takesReplica && owner === topology.myself.master ? undefined : redirection("MOVED", client, slot, owner);
  }

  /** A key that is not here has moved, or is to be created where the slot is going. */
  #routeMigrating(client: Client, slot: number, target: Member | undefined): ReplyError | undefined {
    if (!target || client.command.name === "migrate") return undefined;
    const { present, missing } = this.#countKeys(client);
    if (missing === 0) return undefined;
    return present > 0 ? TRY_AGAIN : redirection("ASK", client, slot, target);
  }

  /** Of several keys, those that are missing may not have arrived yet. */
  #routeImporting(client: Client): ReplyError | undefined {
    const { keys, firstKey, lastKey } = client.command;
    // Every RESTORE-ASKING comes this way.
    if (keys.length === 1 && firstKey > 0 && firstKey === lastKey) return undefined;
    const { present, missing } = this.#countKeys(client);
    return missing > 0 && present + missing > 1 ? TRY_AGAIN : undefined;
  }

  /** Distinct keys. One in flight counts as present whatever became of it, so that its client waits for the outcome. */
  #countKeys(client: Client): { present: number; missing: number } {
    const { db } = client;
    const present = new Set<string>();
    const missing = new Set<string>();
    for (const { command, args } of queueOfExec(client) ?? [client]) {
      command.visitKeys(args, (index, keyFlags) => {
        if ((keyFlags & NOT_KEY) !== 0) return;
        const key = args.text(index);
        const record = db.find(args, index);
        const exists = (record !== MISSING && !db.keyspace.isExpired(record)) || this.#inFlight.has(db, key);
        (exists ? present : missing).add(key);
      });
    }
    return { present: present.size, missing: missing.size };
  }
}
