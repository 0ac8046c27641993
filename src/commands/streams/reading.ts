import { Type } from "../../keyspace/encoding.ts";
import { Args } from "../../resp/args.ts";
import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import { parseTimeoutMs } from "../../server/blocking.ts";
import type { Client } from "../../server/client.ts";
import { BLOCKING, command, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, INCOMPLETE, type KeyVisitor, keysAfter, RO } from "../../server/key-spec.ts";
import { NULL } from "../../structures/handle.ts";
import type { StreamCursor } from "../../structures/stream/entries.ts";
import type { Consumer } from "../../structures/stream/groups.ts";
import {
  addDelta,
  compareIds,
  formatId,
  idAfter,
  idBefore,
  MAX_ID,
  MIN_ID,
  type StreamId,
} from "../../structures/stream/id.ts";
import { countAfterReading } from "../../structures/stream/progress.ts";
import type { Stream } from "../../structures/stream/stream.ts";
import { NO_LIMIT, reportBookkeeping, storeOf, streamOf, writeEntries, writeEntry } from "./access.ts";
import { GroupView } from "./group-view.ts";
import { parseId, writeIdText } from "./ids.ts";

/** How many values follow each option. */
const OPTION_VALUES = [
  ["block", 1],
  ["count", 1],
  ["group", 2],
  ["noack", 0],
] as const;

interface Request {
  timeoutMs: number | undefined;
  limit: number;
  /** Where the group's name is, with the consumer's after it; 0 for XREAD. */
  groupIndex: number;
  needsAck: boolean;
  firstKey: number;
  keyCount: number;
}

interface Source {
  readonly keyIndex: number;
  readonly stream: Stream;
  /** Entries after this id are wanted. For a group, MAX_ID stands for those that it has not delivered yet. */
  readonly after: StreamId;
  readonly view: GroupView | undefined;
}

function onlyForGroups(option: string): ReplyError {
  return new ReplyError(`ERR The ${option} option is only supported by XREADGROUP. You called XREAD instead.`);
}

function parseRequest(client: Client, isGroup: boolean): Request {
  const { args } = client;
  const request: Request = {
    timeoutMs: undefined,
    limit: NO_LIMIT,
    groupIndex: 0,
    needsAck: true,
    firstKey: 0,
    keyCount: 0,
  };
  let at = 1;
  for (; !args.is(at, "streams") || at + 1 === args.count; at++) {
    const following = args.count - at - 1;
    if (args.is(at, "block") && following > 0) {
      request.timeoutMs = parseTimeoutMs(client, ++at, "milliseconds");
    } else if (args.is(at, "count") && following > 0) {
      request.limit = Math.max(args.integer(++at), 0) || NO_LIMIT;
    } else if (args.is(at, "group") && following > 1) {
      if (!isGroup) throw onlyForGroups("GROUP");
      request.groupIndex = at + 1;
      at += 2;
    } else if (args.is(at, "noack")) {
      if (!isGroup) throw onlyForGroups("NOACK");
      request.needsAck = false;
    } else {
      throw SYNTAX_ERROR;
    }
  }
  request.firstKey = at + 1;
  request.keyCount = (args.count - request.firstKey) / 2;
  if (!Number.isInteger(request.keyCount)) {
    const ids = isGroup ? "an ID or '>'" : "an ID, '+', or '$'";
    throw new ReplyError(
      `ERR Unbalanced '${client.command.name}' list of streams: for each stream key ${ids} must be specified.`,
    );
  }
  if (isGroup && request.groupIndex === 0) throw new ReplyError("ERR Missing GROUP option for XREADGROUP");
  return request;
}

function parseGroupStart(args: Args, index: number): StreamId {
  if (!args.is(index, "$") && !args.is(index, "+")) return args.is(index, ">") ? MAX_ID : parseId(args, index);
  const id = args.text(index);
  throw new ReplyError(
    `ERR The ${id} ID is meaningless in the context of XREADGROUP: you want to read the history of this consumer by ` +
      `specifying a proper ID, or use the > ID to get new messages. The ${id} ID would just return an empty result set.`,
  );
}

function parsePlainStart(client: Client, index: number, stream: Stream): StreamId {
  const { args } = client;
  if (args.is(index, ">")) {
    throw new ReplyError(
      "ERR The > ID can be specified only when calling XREADGROUP using the GROUP <group> <consumer> option.",
    );
  }
  if (!args.is(index, "$") && !args.is(index, "+")) return parseId(args, index);
  if (stream === NULL) return MIN_ID;
  if (args.is(index, "$")) return storeOf(client).lastId(stream);
  return idBefore(storeOf(client).edge(stream, "last")?.id ?? MIN_ID) ?? MIN_ID;
}

function findSource(client: Client, { groupIndex, keyCount }: Request, keyIndex: number): Source {
  const { db, args } = client;
  if (groupIndex === 0) {
    const stream = streamOf(client, db.read(args, keyIndex, Type.Stream));
    return { keyIndex, stream, after: parsePlainStart(client, keyIndex + keyCount, stream), view: undefined };
  }
  const stream = streamOf(client, db.readToWrite(args, keyIndex, Type.Stream));
  const view = new GroupView(client, stream, keyIndex, groupIndex).requireKeyAndGroup(
    " in XREADGROUP with GROUP option",
  );
  return { keyIndex, stream, after: parseGroupStart(args, keyIndex + keyCount), view };
}

/** Undefined if no entry comes after the id. */
function cursorAfter(client: Client, stream: Stream, after: StreamId): StreamCursor | undefined {
  const store = storeOf(client);
  if (stream === NULL || compareIds(after, store.lastId(stream)) >= 0) return undefined;
  const hasMore = compareIds(after, store.edge(stream, "last")?.id ?? MIN_ID) < 0;
  return hasMore ? store.cursor(stream, idAfter(after)) : undefined;
}

/** The consumer's pending entries, delivered once more. */
function redeliver(client: Client, view: GroupView, consumer: Consumer, after: StreamId, limit: number): void {
  const { groups, store, stream } = view;
  const first = groups.countPendingBelow(consumer, after, true);
  const count = Math.min(groups.pendingCount(consumer) - first, limit);
  client.reply.array(count);
  for (let rank = first; rank < first + count; rank++) {
    const pending = groups.pendingAt(consumer, rank);
    const cursor = store.find(stream, groups.pendingId(pending));
    if (cursor) {
      writeEntry(client, cursor);
      groups.setDelivery(pending, client.db.keyspace.nowMs, addDelta(groups.deliveryCount(pending), 1));
    } else {
      client.reply.array(2);
      writeIdText(client, groups.pendingId(pending)).nilArray();
    }
  }
}

function deliver(client: Client, view: GroupView, consumer: Consumer, cursor: StreamCursor, request: Request): void {
  const { groups, group } = view;
  const { nowMs } = client.db.keyspace;
  const history = view.store.history(view.stream);
  writeEntries(client, cursor, request.limit, () => {
    const { id } = cursor;
    groups.setProgress(group, id, countAfterReading(history, groups.lastId(group), groups.entriesRead(group), id));
    if (!request.needsAck) return;
    // It is pending already if the group was wound back.
    const pending = groups.findPending(group, id) || groups.addPending(group, id, nowMs, 1);
    groups.assign(pending, consumer);
    groups.setDelivery(pending, nowMs, 1);
    groups.setActiveMs(consumer, nowMs);
    view.passOnPending(pending, consumer);
  });
  view.passOnProgress();
}

/** Returns whether the stream has a part in the reply. */
function serve(client: Client, request: Request, { keyIndex, stream, after, view }: Source): boolean {
  const { args, reply } = client;
  const isHistory = view !== undefined && compareIds(after, MAX_ID) !== 0;
  const cursor = isHistory ? undefined : cursorAfter(client, stream, view ? view.groups.lastId(view.group) : after);
  const isServed = isHistory || cursor !== undefined;
  if (isServed) (reply.protocol === 2 ? reply.array(2) : reply).arg(args, keyIndex);
  if (view) {
    view.actAs(request.groupIndex + 1, (consumer) => {
      if (isHistory) redeliver(client, view, consumer, after, request.limit);
      else if (cursor) deliver(client, view, consumer, cursor, request);
    });
    if (cursor) reportBookkeeping(client, keyIndex);
  } else if (cursor) {
    writeEntries(client, cursor, request.limit);
  }
  return isServed;
}

function wait(
  client: Client,
  { timeoutMs, firstKey, keyCount, groupIndex }: Request,
  sources: readonly Source[],
): boolean {
  if (timeoutMs === undefined) return false;
  const keys = { first: firstKey, count: keyCount, type: Type.Stream, wakesOnLoss: groupIndex !== 0, timeoutMs };
  if (!client.server.blocking.waitForKeys(client, keys)) return false;
  // The command will run again, and "$" must then mean what it means now.
  const words = client.args.texts();
  for (const { keyIndex, after } of sources) {
    if (words[keyIndex + keyCount] === "$") words[keyIndex + keyCount] = formatId(after);
  }
  client.args = Args.of(words);
  return true;
}

function read(client: Client, isGroup: boolean): void {
  const { reply } = client;
  const request = parseRequest(client, isGroup);
  const sources: Source[] = [];
  for (let i = 0; i < request.keyCount; i++) sources.push(findSource(client, request, request.firstKey + i));
  const mark = reply.length;
  let served = 0;
  for (const source of sources) if (serve(client, request, source)) served++;
  if (served > 0 && reply.protocol === 2) reply.arrayAt(mark, served);
  else if (served > 0) reply.mapAt(mark, served);
  else if (!wait(client, request, sources)) reply.nilArray();
}

/** Steps over the options, as a group or a consumer may be called "streams". */
function findKeys(args: Args, visit: KeyVisitor): void {
  let at = 1;
  while (!args.is(at, "streams")) {
    const option = OPTION_VALUES.find(([name]) => args.is(at, name));
    if (!option) return;
    at += 1 + option[1];
  }
  const count = (args.count - at - 1) / 2;
  for (let i = 1; i <= count && Number.isInteger(count); i++) visit(at + i, RO | ACCESS);
}

const STREAMS = "STREAMS key [key ...] id [id ...]";

export const readingCommands = [
  command({
    name: "xread",
    arity: -4,
    flags: READONLY | BLOCKING,
    keys: keysAfter("STREAMS", 1, RO | ACCESS | INCOMPLETE, -1, 2),
    findKeys,
    syntax: `[COUNT count] [BLOCK milliseconds] ${STREAMS}`,
    summary: "The entries of some streams after given ids. It can wait for them.",
    run: (client) => read(client, false),
  }),
  command({
    name: "xreadgroup",
    arity: -7,
    flags: WRITE | BLOCKING,
    keys: keysAfter("STREAMS", 4, RO | ACCESS | INCOMPLETE, -1, 2),
    findKeys,
    syntax: `GROUP group consumer [COUNT count] [BLOCK milliseconds] [NOACK] ${STREAMS}`,
    summary: "Delivers a group's new entries to a consumer, or the consumer's pending ones again. It can wait.",
    run: (client) => read(client, true),
  }),
];
