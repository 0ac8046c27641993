import { keySlot, SLOT_COUNT } from "../../bytes/key-slot.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError, wrongArity } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { STALE } from "../../server/command.ts";
import { NONDETERMINISTIC } from "../../server/tips.ts";
import type { Cluster } from "../cluster.ts";
import type { Member } from "../member.ts";
import { countKeysInSlot, keysInSlot } from "../slot-keys.ts";
import { CHANGES_CLUSTER, memberArgument, type Subcommand, slotArgument } from "./subcommand.ts";

/** The arguments as ranges of slots, which take one argument each or two. */
function parseRanges({ args, command }: Client, width: 1 | 2): [first: number, last: number][] {
  if (args.count % width !== 0) throw wrongArity(command.name);
  return Array.from({ length: (args.count - 2) / width }, (_, range) => {
    const first = slotArgument(args, 2 + range * width);
    const last = slotArgument(args, 1 + (range + 1) * width);
    if (first > last) throw new ReplyError(`ERR start slot number ${first} is greater than end slot number ${last}`);
    return [first, last];
  });
}

/** Changes all of the slots or none. */
function changeSlots(client: Client, { topology, messenger }: Cluster, change: "add" | "delete", width: 1 | 2): void {
  const slots = new Set<number>();
  for (const [first, last] of parseRanges(client, width)) {
    for (let slot = first; slot <= last; slot++) {
      if (change === "add" && topology.owners[slot]) throw new ReplyError(`ERR Slot ${slot} is already busy`);
      if (change === "delete" && !topology.owners[slot]) throw new ReplyError(`ERR Slot ${slot} is already unassigned`);
      if (slots.has(slot)) throw new ReplyError(`ERR Slot ${slot} specified multiple times`);
      slots.add(slot);
    }
  }
  if (change === "add" && !topology.myself.isMaster) throw new ReplyError("ERR Only a master can be given slots");
  for (const slot of slots) {
    topology.importing.delete(slot);
    topology.assign(slot, change === "add" ? topology.myself : undefined);
  }
  if (change === "add") messenger.announce();
  client.reply.ok();
}

function masterArgument(cluster: Cluster, args: Args, complaint?: string): Member {
  const member = memberArgument(cluster, args, 4, complaint);
  if (member.role === "replica") throw new ReplyError("ERR Target node is not a master");
  return member;
}

function handOver(cluster: Cluster, slot: number, owner: Member): void {
  const { topology, server, settings, messenger, log } = cluster;
  const { myself } = topology;
  const isLeaving = topology.owners[slot] === myself && owner !== myself;
  const hasKeys = countKeysInSlot(server, slot) > 0;
  if (isLeaving && hasKeys) {
    throw new ReplyError(
      `ERR Can't assign hashslot ${slot} to a different node while I still hold keys for this hash slot.`,
    );
  }
  if (!hasKeys) topology.migrating.delete(slot);
  topology.assign(slot, owner);
  if (isLeaving && myself.slots.size === 0 && settings["cluster-allow-replica-migration"]) {
    log.notice(`Lost my last slot during slot migration. Reconfiguring myself as a replica of ${owner.label}`);
    cluster.becomeReplicaOf(owner);
  } else if (owner === myself && topology.importing.delete(slot)) {
    // The claim must beat the former owner's on every other node.
    if (topology.bumpEpoch()) log.notice(`configEpoch updated after importing slot ${slot}`);
    messenger.announce();
  }
}

function setSlot({ args, reply }: Client, cluster: Cluster): void {
  const { topology } = cluster;
  if (!topology.myself.isMaster) throw new ReplyError("ERR Please use SETSLOT only with masters.");
  const slot = slotArgument(args, 2);
  const isMine = topology.owners[slot] === topology.myself;
  if (args.is(3, "migrating") && args.count === 5) {
    if (!isMine) throw new ReplyError(`ERR I'm not the owner of hash slot ${slot}`);
    topology.migrating.set(slot, masterArgument(cluster, args, "I don't know about node"));
  } else if (args.is(3, "importing") && args.count === 5) {
    if (isMine) throw new ReplyError(`ERR I'm already the owner of hash slot ${slot}`);
    topology.importing.set(slot, masterArgument(cluster, args, "I don't know about node"));
  } else if (args.is(3, "stable") && args.count === 4) {
    topology.migrating.delete(slot);
    topology.importing.delete(slot);
  } else if (args.is(3, "node") && args.count === 5) {
    handOver(cluster, slot, masterArgument(cluster, args));
  } else {
    throw new ReplyError("ERR Invalid CLUSTER SETSLOT action or number of arguments. Try CLUSTER HELP");
  }
  topology.touch(topology.myself);
  reply.ok();
}

const OF_SLOTS = { arity: -3, flags: CHANGES_CLUSTER, syntax: "slot [slot ...]" };
const OF_RANGES = { arity: -4, flags: CHANGES_CLUSTER, syntax: "start-slot end-slot [start-slot end-slot ...]" };

export const slotSubcommands: Subcommand[] = [
  {
    name: "cluster|addslots",
    ...OF_SLOTS,
    summary: "Takes slots that have no owner.",
    run: (client, cluster) => changeSlots(client, cluster, "add", 1),
  },
  {
    name: "cluster|addslotsrange",
    ...OF_RANGES,
    summary: "Takes ranges of slots that have no owner.",
    run: (client, cluster) => changeSlots(client, cluster, "add", 2),
  },
  {
    name: "cluster|delslots",
    ...OF_SLOTS,
    summary: "Makes this node forget who owns some slots.",
    run: (client, cluster) => changeSlots(client, cluster, "delete", 1),
  },
  {
    name: "cluster|delslotsrange",
    ...OF_RANGES,
    summary: "Makes this node forget who owns some ranges of slots.",
    run: (client, cluster) => changeSlots(client, cluster, "delete", 2),
  },
  {
    name: "cluster|flushslots",
    arity: 2,
    flags: CHANGES_CLUSTER,
    summary: "Gives up all slots of a node that has no keys.",
    run({ db, reply }, { topology }) {
      if (db.size > 0) throw new ReplyError("ERR DB must be empty to perform CLUSTER FLUSHSLOTS.");
      topology.unassignAll(topology.myself);
      reply.ok();
    },
  },
  {
    name: "cluster|setslot",
    arity: -4,
    flags: CHANGES_CLUSTER,
    syntax: "slot <IMPORTING node-id|MIGRATING node-id|NODE node-id|STABLE>",
    summary: "Begins, finishes or calls off the move of a slot.",
    run: setSlot,
  },
  {
    name: "cluster|keyslot",
    arity: 3,
    flags: STALE,
    syntax: "key",
    summary: "The slot of a key.",
    run: ({ args, reply }) => reply.integer(keySlot(args.bytes(2))),
  },
  {
    name: "cluster|countkeysinslot",
    arity: 3,
    flags: STALE,
    syntax: "slot",
    summary: "How many keys of a slot this node holds.",
    run({ args, server, reply }) {
      const slot = args.integer(2);
      if (slot < 0 || slot >= SLOT_COUNT) throw new ReplyError("ERR Invalid slot");
      reply.integer(countKeysInSlot(server, slot));
    },
  },
  {
    name: "cluster|getkeysinslot",
    arity: 4,
    flags: STALE,
    tips: NONDETERMINISTIC,
    syntax: "slot count",
    summary: "Some keys of a slot that this node holds.",
    run({ args, server, reply }) {
      const slot = args.integer(2);
      const limit = args.integer(3);
      if (slot < 0 || slot >= SLOT_COUNT || limit < 0) throw new ReplyError("ERR Invalid slot or number of keys");
      reply.words(keysInSlot(server, slot, limit));
    },
  },
];
