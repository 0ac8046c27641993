import type { Int64 } from "../../bytes/integers.ts";
import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { MISSING } from "../../keyspace/records.ts";
import type { Args } from "../../resp/args.ts";
import { NO_SUCH_KEY, ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { BRIEF, type CommandSpec, command, DENY_OOM, FAST, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, DELETE, key, RO, RW, UPDATE } from "../../server/key-spec.ts";
import { NULL } from "../../structures/handle.ts";
import { compareIds, isMinId, MIN_ID, type StreamId } from "../../structures/stream/id.ts";
import { NO_LIMIT, reportBookkeeping, storeOf, streamOf, writeEntries } from "./access.ts";
import { parseId, parseIds, parseRangeEdge } from "./ids.ts";

function rangeCommand(name: string, isReversed: boolean): CommandSpec {
  return {
    name,
    arity: -4,
    flags: READONLY | BRIEF,
    keys: key(1, RO | ACCESS),
    syntax: `key ${isReversed ? "end start" : "start end"} [COUNT count]`,
    summary: `The entries in a range of ids, ${isReversed ? "newest" : "oldest"} first.`,
    run({ client, db, args, reply }) {
      const low = parseRangeEdge(args, isReversed ? 3 : 2, "start");
      const high = parseRangeEdge(args, isReversed ? 2 : 3, "end");
      let limit = NO_LIMIT;
      for (let at = 4; at < args.count; at += 2) {
        if (!args.is(at, "count") || at + 1 === args.count) throw SYNTAX_ERROR;
        limit = args.integer(at + 1);
      }
      const stream = streamOf(client, db.read(args, 1, Type.Stream));
      if (stream === NULL) reply.array(0);
      else if (limit <= 0) reply.nilArray();
      else writeEntries(client, storeOf(client).cursor(stream, low, high, isReversed), limit);
    },
  };
}

function idTooSmall(than: string): ReplyError {
  return new ReplyError(`ERR The ID specified in XSETID is smaller than ${than}`);
}

function parseSetIdOptions(args: Args, lastId: StreamId): { entriesAdded: Int64 | undefined; maxDeletedId: StreamId } {
  let entriesAdded: Int64 | undefined;
  let maxDeletedId = MIN_ID;
  for (let at = 3; at < args.count; at += 2) {
    if (at + 1 < args.count && args.is(at, "entriesadded")) {
      entriesAdded = args.int64(at + 1);
      if (entriesAdded < 0) throw new ReplyError("ERR entries_added must be positive");
    } else if (at + 1 < args.count && args.is(at, "maxdeletedid")) {
      maxDeletedId = parseId(args, at + 1);
      if (compareIds(lastId, maxDeletedId) < 0) throw idTooSmall("the provided max_deleted_entry_id");
    } else {
      throw SYNTAX_ERROR;
    }
  }
  return { entriesAdded, maxDeletedId };
}

function setLastId(client: Client): void {
  const { db, args, reply } = client;
  const store = storeOf(client);
  const lastId = parseId(args, 2);
  const { entriesAdded, maxDeletedId } = parseSetIdOptions(args, lastId);
  const stream = streamOf(client, db.write(args, 1, Type.Stream));
  if (stream === NULL) throw NO_SUCH_KEY;
  const old = store.history(stream);
  if (compareIds(lastId, old.maxDeletedId) < 0) throw idTooSmall("current max_deleted_entry_id");
  if (compareIds(lastId, store.edge(stream, "last")?.id ?? MIN_ID) < 0) throw idTooSmall("the target stream top item");
  if (entriesAdded !== undefined && entriesAdded < old.length) {
    throw new ReplyError("ERR The entries_added specified in XSETID is smaller than the target stream length");
  }
  store.setHistory(stream, {
    ...old,
    lastId,
    entriesAdded: entriesAdded ?? old.entriesAdded,
    maxDeletedId: isMinId(maxDeletedId) ? old.maxDeletedId : maxDeletedId,
  });
  reportBookkeeping(client, 1, "xsetid");
  reply.ok();
}

export const entryCommands = [
  command({
    name: "xlen",
    arity: 2,
    flags: READONLY | FAST,
    keys: key(1, RO),
    syntax: "key",
    summary: "The number of entries in a stream.",
    run({ db, args, reply }) {
      const record = db.read(args, 1, Type.Stream);
      reply.integer(record === MISSING ? 0 : db.keyspace.streams.length(record));
    },
  }),
  rangeCommand("xrange", false),
  rangeCommand("xrevrange", true),
  command({
    name: "xdel",
    arity: -3,
    flags: WRITE | FAST,
    keys: key(1, RW | DELETE),
    syntax: "key id [id ...]",
    summary: "Removes entries from a stream.",
    run({ client, db, args, reply }) {
      const record = db.write(args, 1, Type.Stream);
      let removed = 0;
      for (const id of record === MISSING ? [] : parseIds(args, 2)) {
        if (storeOf(client).delete(streamOf(client, record), id)) removed++;
      }
      reply.integer(removed);
      if (removed > 0) db.changed(record, EventClass.Stream, "xdel", removed);
    },
  }),
  command({
    name: "xsetid",
    arity: -3,
    flags: WRITE | DENY_OOM | FAST,
    keys: key(1, RW | UPDATE),
    syntax: "key last-id [ENTRIESADDED entries-added] [MAXDELETEDID max-deleted-id]",
    summary: "Sets the last id that a stream has given out.",
    run: setLastId,
  }),
];
