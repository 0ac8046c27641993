import { INT64_MAX, type Int64 } from "../../bytes/integers.ts";
import { Type } from "../../keyspace/encoding.ts";
import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { command, FAST, WRITE } from "../../server/command.ts";
import { DELETE, key, RW, UPDATE } from "../../server/key-spec.ts";
import { NONDETERMINISTIC } from "../../server/tips.ts";
import { NULL } from "../../structures/handle.ts";
import type { Consumer } from "../../structures/stream/groups.ts";
import { addDelta, compareIds, formatId, MIN_ID, type StreamId } from "../../structures/stream/id.ts";
import { reportBookkeeping, streamOf, writeEntry } from "./access.ts";
import { GroupView } from "./group-view.ts";
import { parseId, parseRangeEdge, tryId, writeIdText } from "./ids.ts";
import { elapsedMs } from "./pending.ts";

const CONSUMER = 3;
const DEFAULT_AUTO_COUNT = 100;
const MAX_AUTO_COUNT = INT64_MAX / 16n;
/** XAUTOCLAIM looks at no more than this many pending entries for each that it is asked for. */
const ATTEMPTS_FOR_EACH = 10;

interface Terms {
  readonly minIdleMs: number;
  deliveryMs: number;
  /** Negative to count one more delivery. */
  deliveryCount: Int64;
  /** An entry that is not pending becomes so. */
  isForced: boolean;
  wantsIdsOnly: boolean;
}

function defaultTerms({ db, args, command }: Client): Terms {
  const minIdleMs = args.integer(4, `ERR Invalid min-idle-time argument for ${command.name.toUpperCase()}`);
  return { minIdleMs, deliveryMs: db.keyspace.nowMs, deliveryCount: -1, isForced: false, wantsIdsOnly: false };
}

function viewOf(client: Client): GroupView {
  const stream = streamOf(client, client.db.readToWrite(client.args, 1, Type.Stream));
  return new GroupView(client, stream, 1).requireKeyAndGroup();
}

/** A claimed entry is written to the reply. A pending entry whose entry has been deleted is dropped. */
function claimOne(
  client: Client,
  view: GroupView,
  consumer: Consumer,
  id: StreamId,
  terms: Terms,
): "claimed" | "dropped" | "left" {
  const { groups, group } = view;
  const existing = groups.findPending(group, id);
  const cursor = view.store.find(view.stream, id);
  if (existing === NULL && !(cursor && terms.isForced)) return "left";
  if (cursor && existing !== NULL && elapsedMs(client, groups.deliveryMs(existing)) < terms.minIdleMs) return "left";
  reportBookkeeping(client, 1);
  if (!cursor) {
    view.passOnPending(existing, consumer);
    groups.removePending(group, existing);
    return "dropped";
  }
  const pending = existing || groups.addPending(group, id, terms.deliveryMs, 1);
  const counted = addDelta(groups.deliveryCount(pending), terms.wantsIdsOnly ? 0 : 1);
  groups.assign(pending, consumer);
  groups.setDelivery(pending, terms.deliveryMs, terms.deliveryCount < 0 ? counted : terms.deliveryCount);
  groups.setActiveMs(consumer, client.db.keyspace.nowMs);
  view.passOnPending(pending, consumer);
  if (terms.wantsIdsOnly) writeIdText(client, id);
  else writeEntry(client, cursor);
  return "claimed";
}

/** Fills in `terms` from the options at `first` and after, and returns their LASTID. */
function parseClaimOptions({ db, args }: Client, first: number, terms: Terms): StreamId {
  const { nowMs } = db.keyspace;
  const invalid = (option: string): string => `ERR Invalid ${option} option argument for XCLAIM`;
  let lastId = MIN_ID;
  for (let at = first; at < args.count; at++) {
    const hasValue = at + 1 < args.count;
    if (args.is(at, "force")) terms.isForced = true;
    else if (args.is(at, "justid")) terms.wantsIdsOnly = true;
    else if (hasValue && args.is(at, "idle")) terms.deliveryMs = nowMs - args.integer(++at, invalid("IDLE"));
    else if (hasValue && args.is(at, "time")) terms.deliveryMs = args.integer(++at, invalid("TIME"));
    else if (hasValue && args.is(at, "retrycount")) terms.deliveryCount = args.int64(++at, invalid("RETRYCOUNT"));
    else if (hasValue && args.is(at, "lastid")) lastId = parseId(args, ++at);
    else throw new ReplyError(`ERR Unrecognized XCLAIM option '${args.text(at)}'`);
  }
  // The client's clock may be off, which is no reason to fail.
  if (terms.deliveryMs < 0 || terms.deliveryMs > nowMs) terms.deliveryMs = nowMs;
  return lastId;
}

function claim(client: Client): void {
  const { args, reply } = client;
  const view = viewOf(client);
  const { groups, group } = view;
  const terms = defaultTerms(client);
  const ids: StreamId[] = [];
  for (let at = 5; at < args.count; at++) {
    const id = tryId(args, at);
    if (!id) break;
    ids.push(id);
  }
  const lastId = parseClaimOptions(client, 5 + ids.length, terms);
  const advances = compareIds(lastId, groups.lastId(group)) > 0;
  if (advances) groups.setProgress(group, lastId, groups.entriesRead(group));
  view.actAs(CONSUMER, (consumer) => {
    const mark = reply.length;
    const outcomes = ids.map((id) => claimOne(client, view, consumer, id, terms));
    reply.arrayAt(mark, outcomes.filter((outcome) => outcome === "claimed").length);
    // A claim that is passed on carries the last id with it.
    if (!advances || outcomes.some((outcome) => outcome !== "left")) return;
    view.passOnProgress();
    reportBookkeeping(client, 1);
  });
}

function autoClaim(client: Client): void {
  const { args, reply } = client;
  const terms = defaultTerms(client);
  const start = parseRangeEdge(args, 5, "start");
  let limit = DEFAULT_AUTO_COUNT;
  for (let at = 6; at < args.count; at++) {
    if (args.is(at, "justid")) terms.wantsIdsOnly = true;
    else if (!args.is(at, "count") || ++at === args.count) throw SYNTAX_ERROR;
    else limit = args.integerBetween(at, 1, MAX_AUTO_COUNT, "ERR COUNT must be > 0");
  }
  const view = viewOf(client);
  const { groups, group } = view;
  view.actAs(CONSUMER, (consumer) => {
    const idAt = (rank: number): StreamId => groups.pendingId(groups.pendingAt(group, rank));
    // The reply opens with where to go on from, so the entries are chosen before any is claimed.
    const chosen: StreamId[] = [];
    let rank = groups.countPendingBelow(group, start, false);
    const end = Math.min(groups.pendingCount(group), rank + limit * ATTEMPTS_FOR_EACH);
    for (; rank < end && chosen.length < limit; rank++) {
      const isIdle = elapsedMs(client, groups.deliveryMs(groups.pendingAt(group, rank))) >= terms.minIdleMs;
      if (isIdle || !view.store.find(view.stream, idAt(rank))) chosen.push(idAt(rank));
    }
    writeIdText(client, rank < groups.pendingCount(group) ? idAt(rank) : MIN_ID, reply.array(3));
    const mark = reply.length;
    const dropped = chosen.filter((id) => claimOne(client, view, consumer, id, terms) === "dropped");
    reply.arrayAt(mark, chosen.length - dropped.length).words(dropped.map(formatId));
  });
}

export const claimingCommands = [
  command({
    name: "xclaim",
    arity: -6,
    flags: WRITE | FAST,
    keys: key(1, RW | UPDATE),
    tips: NONDETERMINISTIC,
    syntax:
      "key group consumer min-idle-time id [id ...] [IDLE ms] [TIME unix-time-milliseconds] [RETRYCOUNT count] " +
      "[FORCE] [JUSTID] [LASTID lastid]",
    summary: "Hands named pending entries to a consumer.",
    run: claim,
  }),
  command({
    name: "xautoclaim",
    arity: -6,
    flags: WRITE | FAST,
    keys: key(1, RW | DELETE),
    tips: NONDETERMINISTIC,
    syntax: "key group consumer min-idle-time start [COUNT count] [JUSTID]",
    summary: "Finds pending entries that have been idle, and hands them to a consumer.",
    run: autoClaim,
  }),
];
