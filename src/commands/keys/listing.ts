import { slotOfPattern } from "../../bytes/key-slot.ts";
import type { Database } from "../../keyspace/database.ts";
import { TYPE_NAMES } from "../../keyspace/encoding.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import type { Client } from "../../server/client.ts";
import { command, READONLY, TOUCHES_ANY_KEY } from "../../server/command.ts";
import { NULL } from "../../structures/handle.ts";
import { END_OF_TABLE } from "../../structures/hash-index.ts";
import { nameMatches, parseCursor, parseScanOptions, replyWithScan } from "../scan-options.ts";

/** Where expired keys cannot be deleted, RANDOMKEY gives up looking for a live one after this many. */
const MAX_EXPIRED_PICKS = 100;

function onlySlotOf(db: Database, pattern: string | undefined): number | undefined {
  return db.keyspace.isClustered && pattern !== undefined ? slotOfPattern(pattern) : undefined;
}

function keys({ db, args, reply }: Client): void {
  const { keyspace } = db;
  const pattern = args.is(1, "*") ? undefined : args.text(1);
  const mark = reply.length;
  let count = 0;
  const visit = (record: KeyRecord): void => {
    if (reply.isAbandoned || keyspace.isExpired(record)) return;
    if (pattern !== undefined && !nameMatches(pattern, keyspace.records.keyText(record))) return;
    keyspace.records.writeKey(record, reply);
    count++;
  };
  const slot = onlySlotOf(db, pattern);
  if (slot === undefined) db.visitAll(visit);
  else if (db.data.keys.table(slot) !== NULL) keyspace.index.visitAll(db.data.keys.table(slot), visit);
  reply.arrayAt(mark, count);
}

function scan({ db, args, reply }: Client): void {
  const { records } = db.keyspace;
  const cursor = parseCursor(args, 1);
  const { count, pattern, typeName } = parseScanOptions(args, 2, "keys");
  const onlySlot = onlySlotOf(db, pattern);
  const found: string[] = [];
  const next = db.data.keys.scan(Math.max(cursor, (onlySlot ?? 0) * END_OF_TABLE), count, (record) => {
    const name = records.keyText(record);
    if (pattern !== undefined && !nameMatches(pattern, name)) return;
    if (db.applyExpiry(record) === MISSING) return;
    if (typeName === undefined || TYPE_NAMES[records.type(record)] === typeName) found.push(name);
  });
  replyWithScan(reply, onlySlot !== undefined && next >= (onlySlot + 1) * END_OF_TABLE ? 0 : next, found);
}

function randomKey({ db, reply }: Client): void {
  const { keyspace } = db;
  for (let picks = 1; db.size > 0; picks++) {
    const record = db.randomRecord();
    if (db.applyExpiry(record) !== MISSING || (keyspace.expiryHolds.size > 0 && picks === MAX_EXPIRED_PICKS)) {
      keyspace.records.writeKey(record, reply);
      return;
    }
  }
  reply.nil();
}

export const listingCommands = [
  command({
    name: "keys",
    arity: 2,
    flags: READONLY,
    categories: ["keyspace", "dangerous"],
    tips: "request_policy:all_shards nondeterministic_output_order",
    syntax: "pattern",
    summary: "All keys that match a glob pattern.",
    run: keys,
  }),
  command({
    name: "scan",
    arity: -2,
    flags: READONLY | TOUCHES_ANY_KEY,
    tips: "nondeterministic_output request_policy:special response_policy:special",
    syntax: "cursor [MATCH pattern] [COUNT count] [TYPE type]",
    summary: "Walks the keys, a few at each call.",
    run: scan,
  }),
  command({
    name: "randomkey",
    arity: 1,
    flags: READONLY | TOUCHES_ANY_KEY,
    tips: "request_policy:all_shards response_policy:special nondeterministic_output",
    summary: "A key chosen at random.",
    run: randomKey,
  }),
];
