import { Type } from "../../keyspace/encoding.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import type { Place } from "../../keyspace/values/unordered.ts";
import type { Client } from "../../server/client.ts";
import { type CommandSpec, command, FAST, READONLY } from "../../server/command.ts";
import { ACCESS, key, RO } from "../../server/key-spec.ts";
import { NONDETERMINISTIC, UNORDERED } from "../../server/tips.ts";
import { NOT_FOUND } from "../../structures/listpack-format.ts";
import { allPlaces, parseSampleCount, replyWithSampleHeader, sample, sampleAmong } from "../sampling.ts";
import { nameMatches, parseCursor, parseScanOptions, replyWithScan } from "../scan-options.ts";
import { findField, readFields, replyWithField } from "./access.ts";

type Parts = "names" | "values" | "both";

function writeField({ db, reply }: Client, hash: KeyRecord, place: Place, parts: Parts): void {
  const { hashes } = db.keyspace;
  if (parts !== "values") hashes.read(hash, place, hashes.name).writeTo(reply);
  if (parts !== "names") hashes.readValue(hash, place, hashes.value).writeTo(reply);
}

/** Undefined if no field has expired, which spares the list. */
function livePlaces({ db }: Client, hash: KeyRecord): Place[] | undefined {
  const { fieldExpiry, hashes } = db.keyspace;
  if (hash === MISSING) return [];
  if (!fieldExpiry.hasExpired(hash)) return undefined;
  return allPlaces(hashes, hash).filter((place) => !fieldExpiry.isExpired(hash, place));
}

function listFields({ client, db, args, reply }: Client, parts: Parts): void {
  const { hashes } = db.keyspace;
  const hash = db.read(args, 1, Type.Hash);
  const live = livePlaces(client, hash);
  const count = live?.length ?? hashes.length(hash);
  const write = (place: Place): void => writeField(client, hash, place, parts);
  if (parts === "both") reply.map(count);
  else reply.array(count);
  if (live) live.forEach(write);
  else hashes.visitAll(hash, write);
}

function randomField({ client, db, args, reply }: Client): void {
  const { fieldExpiry, expiryHolds, hashes } = db.keyspace;
  const count = args.count > 2 ? parseSampleCount(args, "withvalues") : 1;
  const withValues = args.count > 3;
  const found = db.read(args, 1, Type.Hash);
  const mayDrop = found !== MISSING && expiryHolds.size === 0;
  const hash = mayDrop ? fieldExpiry.dropEarliest(db, found, Number.POSITIVE_INFINITY) : found;
  const live = livePlaces(client, hash);
  const write = (place: Place): void => {
    if (withValues && reply.protocol === 3) reply.array(2);
    writeField(client, hash, place, withValues ? "both" : "names");
  };
  replyWithSampleHeader(client, count, live?.length ?? hashes.length(hash));
  if (live === undefined) sample(client, hashes, hash, count, write);
  else if (live.length > 0) sampleAmong(client, live, count, write);
}

function scan({ db, args, reply }: Client): void {
  const { fieldExpiry, hashes } = db.keyspace;
  const cursor = parseCursor(args, 2);
  const hash = db.read(args, 1, Type.Hash);
  if (hash === MISSING) return void replyWithScan(reply, 0, []);
  const { count, pattern, withValues } = parseScanOptions(args, 3, "hash");
  const items: string[] = [];
  const next = hashes.scan(hash, cursor, count, (place) => {
    const name = hashes.read(hash, place, hashes.name).text();
    if (fieldExpiry.isExpired(hash, place) || (pattern !== undefined && !nameMatches(pattern, name))) return;
    items.push(name);
    if (withValues) items.push(hashes.readValue(hash, place, hashes.value).text());
  });
  replyWithScan(reply, next, items);
}

function listingCommand(name: string, parts: Parts, summary: string): CommandSpec {
  return {
    name,
    arity: 2,
    flags: READONLY,
    keys: key(1, RO | ACCESS),
    tips: UNORDERED,
    syntax: "key",
    summary,
    run: (client) => listFields(client, parts),
  };
}

export const hashReadingCommands = [
  command({
    name: "hget",
    arity: 3,
    flags: READONLY | FAST,
    keys: key(1, RO | ACCESS),
    member: 2,
    syntax: "key field",
    summary: "The value of a hash field.",
    run: (client) => void replyWithField(client, readFields(client), 2),
  }),
  command({
    name: "hmget",
    arity: -3,
    flags: READONLY | FAST,
    keys: key(1, RO | ACCESS),
    member: 2,
    syntax: "key field [field ...]",
    summary: "The values of several hash fields.",
    run({ client, args, reply }) {
      const hash = readFields(client);
      reply.array(args.count - 2);
      for (let at = 2; at < args.count; at++) replyWithField(client, hash, at);
    },
  }),
  command({
    name: "hexists",
    arity: 3,
    flags: READONLY | FAST,
    keys: key(1, RO),
    member: 2,
    syntax: "key field",
    summary: "Whether a hash has a field.",
    run: ({ client, reply }) => void reply.integer(findField(client, readFields(client), 2) === NOT_FOUND ? 0 : 1),
  }),
  command({
    name: "hstrlen",
    arity: 3,
    flags: READONLY | FAST,
    keys: key(1, RO),
    member: 2,
    syntax: "key field",
    summary: "The length of a hash field's value, in bytes.",
    run({ client, db, reply }) {
      const { hashes } = db.keyspace;
      const hash = readFields(client);
      const place = findField(client, hash, 2);
      reply.integer(place === NOT_FOUND ? 0 : hashes.readValue(hash, place, hashes.value).spelled().length);
    },
  }),
  command({
    name: "hlen",
    arity: 2,
    flags: READONLY | FAST,
    keys: key(1, RO),
    syntax: "key",
    summary: "The number of fields in a hash, with those that have expired and are not deleted yet.",
    run({ db, args, reply }) {
      const hash = db.read(args, 1, Type.Hash);
      reply.integer(hash === MISSING ? 0 : db.keyspace.hashes.length(hash));
    },
  }),
  listingCommand("hgetall", "both", "All fields of a hash, with their values."),
  listingCommand("hkeys", "names", "The names of all fields of a hash."),
  listingCommand("hvals", "values", "The values of all fields of a hash."),
  command({
    name: "hrandfield",
    arity: -2,
    flags: READONLY,
    keys: key(1, RO | ACCESS),
    tips: NONDETERMINISTIC,
    syntax: "key [count [WITHVALUES]]",
    summary: "Random fields of a hash. A negative count allows repeats.",
    run: randomField,
  }),
  command({
    name: "hscan",
    arity: -3,
    flags: READONLY,
    keys: key(1, RO | ACCESS),
    tips: NONDETERMINISTIC,
    syntax: "key cursor [MATCH pattern] [COUNT count] [NOVALUES]",
    summary: "Walks the fields of a hash, a few at each call.",
    run: scan,
  }),
];
