import { copyBytes } from "../../bytes/block.ts";
import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { type KeyRecord, MISSING, NO_EXPIRY } from "../../keyspace/records.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import { type Client, MUST_OBEY } from "../../server/client.ts";
import { BRIEF, command, DENY_OOM, FAST, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, INSERT, key, RO, RW, UPDATE } from "../../server/key-spec.ts";

/** What the master has accepted is not judged again. */
export function maxStringBytes(client: Client): number {
  return client.has(MUST_OBEY) ? 2 ** 31 : client.server.settings["proto-max-bulk-len"];
}

/** Writes the last argument into the string at `offset`. */
function writeAt(client: Client, old: KeyRecord, offset: number, event: string): void {
  const { db, args, reply } = client;
  const { strings } = db.keyspace;
  const length = args.length(args.count - 1);
  if (offset + length > maxStringBytes(client)) {
    throw new ReplyError("ERR string exceeds maximum allowed size (proto-max-bulk-len)");
  }
  const record = db.growString(args, 1, old, offset + length);
  copyBytes(args.block, args.start(args.count - 1), strings.block(record), strings.start(record) + offset, length);
  reply.integer(strings.length(record));
  db.changed(record, EventClass.String, event);
}

const GETTING_RANGE = {
  arity: 4,
  flags: READONLY | BRIEF,
  keys: key(1, RO | ACCESS),
  syntax: "key start end",
  run({ db, args, reply }: Client): void {
    const { strings } = db.keyspace;
    const start = args.integer(2);
    const end = args.integer(3);
    const record = db.read(args, 1, Type.String);
    const length = record === MISSING ? 0 : strings.length(record);
    const first = start < 0 ? Math.max(start + length, 0) : start;
    const last = Math.min(end < 0 ? Math.max(end + length, 0) : end, length - 1);
    if (first > last || (start < 0 && end < 0 && args.int64(2) > args.int64(3))) reply.text("");
    else reply.bulk(strings.block(record), strings.start(record) + first, last - first + 1);
  },
};

export const rangeCommands = [
  command({
    name: "strlen",
    arity: 2,
    flags: READONLY | FAST,
    keys: key(1, RO),
    syntax: "key",
    summary: "The length of a string, in bytes.",
    run({ db, args, reply }) {
      const record = db.read(args, 1, Type.String);
      reply.integer(record === MISSING ? 0 : db.keyspace.strings.length(record));
    },
  }),
  command({ name: "getrange", ...GETTING_RANGE, summary: "A part of a string." }),
  command({ name: "substr", ...GETTING_RANGE, summary: "The old name of GETRANGE." }),
  command({
    name: "setrange",
    arity: 4,
    flags: WRITE | DENY_OOM,
    keys: key(1, RW | UPDATE),
    syntax: "key offset value",
    summary: "Overwrites a part of a string, padding it with zero bytes if needed.",
    run(client) {
      const { db, args, reply } = client;
      const offset = args.integer(2);
      if (offset < 0) throw new ReplyError("ERR offset is out of range");
      const old = db.write(args, 1, Type.String);
      if (args.length(3) > 0) writeAt(client, old, offset, "setrange");
      else reply.integer(old === MISSING ? 0 : db.keyspace.strings.length(old));
    },
  }),
  command({
    name: "append",
    arity: 3,
    flags: WRITE | DENY_OOM | FAST,
    keys: key(1, RW | INSERT),
    syntax: "key value",
    summary: "Adds to the end of a string.",
    run(client) {
      const { db, args, reply } = client;
      const old = db.write(args, 1, Type.String);
      if (old !== MISSING) return writeAt(client, old, db.keyspace.strings.length(old), "append");
      const record = db.putString(args, 1, MISSING, args.block, args.start(2), args.length(2), NO_EXPIRY);
      db.changed(record, EventClass.String, "append");
      reply.integer(args.length(2));
    },
  }),
];
