import type { Int64 } from "../../bytes/integers.ts";
import { Type } from "../../keyspace/encoding.ts";
import type { Args } from "../../resp/args.ts";
import { SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { command, FAST, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, key, RO, RW, UPDATE } from "../../server/key-spec.ts";
import { NONDETERMINISTIC } from "../../server/tips.ts";
import { NULL } from "../../structures/handle.ts";
import type { StreamId } from "../../structures/stream/id.ts";
import { reportBookkeeping, streamOf } from "./access.ts";
import { GroupView, writeName } from "./group-view.ts";
import { parseIds, parseRangeEdge, writeIdText } from "./ids.ts";

export function elapsedMs({ db }: Client, sinceMs: Int64): number {
  return Math.max(db.keyspace.nowMs - Number(sinceMs), 0);
}

interface Listing {
  readonly minIdleMs: number;
  readonly limit: number;
  readonly low: StreamId;
  readonly high: StreamId;
  /** 0 for all consumers. */
  readonly consumerIndex: number;
}

function parseListing(args: Args): Listing {
  if (args.count < 6 || args.count > 9) throw SYNTAX_ERROR;
  const first = args.is(3, "idle") ? 5 : 3;
  const minIdleMs = first === 5 ? args.integer(4) : 0;
  if (first + 2 >= args.count) throw SYNTAX_ERROR;
  return {
    minIdleMs,
    limit: args.integer(first + 2),
    low: parseRangeEdge(args, first, "start"),
    high: parseRangeEdge(args, first + 1, "end"),
    consumerIndex: first + 3 < args.count ? first + 3 : 0,
  };
}

function replyWithSummary(client: Client, { groups, group }: GroupView): void {
  const { reply } = client;
  const count = groups.pendingCount(group);
  reply.array(4).integer(count);
  if (count === 0) {
    reply.nil().nil().nilArray();
    return;
  }
  for (const rank of [0, count - 1]) writeIdText(client, groups.pendingId(groups.pendingAt(group, rank)));
  const owners = groups.consumers(group).filter((consumer) => groups.pendingCount(consumer) > 0);
  reply.array(owners.length);
  for (const owner of owners) writeName(reply.array(2), groups.name(owner)).bulkInteger(groups.pendingCount(owner));
}

function replyWithListing(
  client: Client,
  view: GroupView,
  { minIdleMs, limit, low, high, consumerIndex }: Listing,
): void {
  const { reply } = client;
  const { groups } = view;
  const holder = consumerIndex === 0 ? view.group : view.findConsumer(consumerIndex);
  if (holder === NULL) {
    reply.array(0);
    return;
  }
  const mark = reply.length;
  const end = groups.countPendingBelow(holder, high, true);
  let count = 0;
  for (let rank = groups.countPendingBelow(holder, low, false); rank < end && count < limit; rank++) {
    const pending = groups.pendingAt(holder, rank);
    const idleMs = elapsedMs(client, groups.deliveryMs(pending));
    if (idleMs < minIdleMs) continue;
    count++;
    writeIdText(client, groups.pendingId(pending), reply.array(4));
    writeName(reply, groups.name(groups.owner(pending)))
      .integer(idleMs)
      .integer(groups.deliveryCount(pending));
  }
  reply.arrayAt(mark, count);
}

export const pendingCommands = [
  command({
    name: "xack",
    arity: -4,
    flags: WRITE | FAST,
    keys: key(1, RW | UPDATE),
    syntax: "key group id [id ...]",
    summary: "Acknowledges entries, so that they are no longer pending.",
    run({ client, db, args, reply }) {
      const { groups, group } = new GroupView(client, streamOf(client, db.write(args, 1, Type.Stream)), 1);
      let count = 0;
      for (const id of group === NULL ? [] : parseIds(args, 3)) {
        const pending = groups.findPending(group, id);
        if (pending === NULL) continue;
        groups.removePending(group, pending);
        reportBookkeeping(client, 1);
        count++;
      }
      reply.integer(count);
    },
  }),
  command({
    name: "xpending",
    arity: -3,
    flags: READONLY,
    keys: key(1, RO | ACCESS),
    tips: NONDETERMINISTIC,
    syntax: "key group [[IDLE min-idle-time] start end count [consumer]]",
    summary: "The entries that a group has delivered and that are not acknowledged yet.",
    run({ client, db, args }) {
      const listing = args.count === 3 ? undefined : parseListing(args);
      const view = new GroupView(client, streamOf(client, db.read(args, 1, Type.Stream)), 1).requireKeyAndGroup();
      if (listing) replyWithListing(client, view, listing);
      else replyWithSummary(client, view);
    },
  }),
];
