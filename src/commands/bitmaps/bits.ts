import { byteOfBit, countOnes, findBit, maskOfBit } from "../../bytes/bits.ts";
import { parseInt64 } from "../../bytes/integers.ts";
import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { MISSING } from "../../keyspace/records.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { command, DENY_OOM, FAST, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, key, RO, RW, UPDATE } from "../../server/key-spec.ts";
import { maxStringBytes } from "../strings/ranges.ts";

const HASH_SIGN = 0x23;

/** With `fieldBits`, "#n" stands for the nth field of that width. */
export function parseBitOffset(client: Client, index: number, fieldBits = 0): number {
  const { args } = client;
  const skipped = fieldBits > 0 && args.length(index) > 0 && args.block.bytes[args.start(index)] === HASH_SIGN ? 1 : 0;
  const given = parseInt64(args.block.bytes, args.start(index) + skipped, args.length(index) - skipped);
  const offset = Number(given) * (skipped ? fieldBits : 1);
  if (offset >= 0 && byteOfBit(offset) < maxStringBytes(client)) return offset;
  throw new ReplyError("ERR bit offset is not an integer or out of range");
}

function parseUnitBits(args: Args, index: number): number {
  if (index >= args.count || args.is(index, "byte")) return 8;
  if (args.is(index, "bit")) return 1;
  throw SYNTAX_ERROR;
}

/** The first and last bit of a range whose ends may count from the back. The first may lie past the last. */
function resolveRange(start: number, end: number, unitBits: number, byteLength: number): [number, number] {
  const units = (byteLength * 8) / unitBits;
  const first = start < 0 ? Math.max(start + units, 0) : start;
  const last = Math.min(end < 0 ? Math.max(end + units, 0) : end, units - 1);
  return [first * unitBits, (last + 1) * unitBits - 1];
}

function setBit(client: Client): void {
  const { db, args, reply } = client;
  const { strings } = db.keyspace;
  const offset = parseBitOffset(client, 2);
  const bit = args.integerBetween(3, 0, 1, "ERR bit is not an integer or out of range");
  const old = db.write(args, 1, Type.String);
  const grows = old === MISSING || strings.length(old) <= byteOfBit(offset);
  const record = db.growString(args, 1, old, byteOfBit(offset) + 1);
  const bytes = strings.block(record).bytes;
  const at = strings.start(record) + byteOfBit(offset);
  const previous = bytes[at] & maskOfBit(offset) ? 1 : 0;
  if (previous !== bit) bytes[at] ^= maskOfBit(offset);
  if (grows || previous !== bit) db.changed(record, EventClass.String, "setbit");
  reply.integer(previous);
}

function countBits({ db, args, reply }: Client): void {
  const { strings } = db.keyspace;
  if (args.count === 3 || args.count > 5) throw SYNTAX_ERROR;
  const start = args.count > 2 ? args.integer(2) : 0;
  const end = args.count > 2 ? args.integer(3) : -1;
  const unitBits = parseUnitBits(args, 4);
  const record = db.read(args, 1, Type.String);
  const [first, last] = resolveRange(start, end, unitBits, record === MISSING ? 0 : strings.length(record));
  const isEmpty = first > last || (start < 0 && end < 0 && args.int64(2) > args.int64(3));
  reply.integer(isEmpty ? 0 : countOnes(strings.block(record), strings.start(record), first, last));
}

function findFirstBit({ db, args }: Client): number {
  const { strings } = db.keyspace;
  const bit = args.integer(2);
  if (bit !== 0 && bit !== 1) throw new ReplyError("ERR The bit argument must be 1 or 0.");
  if (args.count > 6) throw SYNTAX_ERROR;
  const start = args.count > 3 ? args.integer(3) : 0;
  const unitBits = parseUnitBits(args, 5);
  const hasEnd = args.count > 4;
  const end = hasEnd ? args.integer(4) : -1;
  const record = db.read(args, 1, Type.String);
  if (record === MISSING) return bit === 1 ? -1 : 0;
  const [first, last] = resolveRange(start, end, unitBits, strings.length(record));
  if (first > last) return -1;
  const position = findBit(strings.block(record), strings.start(record), first, last, bit);
  // With no end given, the string counts as padded with zeros.
  return position < 0 && bit === 0 && !hasEnd ? last + 1 : position;
}

export const bitCommands = [
  command({
    name: "setbit",
    arity: 4,
    flags: WRITE | DENY_OOM,
    keys: key(1, RW | ACCESS | UPDATE),
    syntax: "key offset value",
    summary: "Sets or clears one bit of a string, and returns what it was.",
    run: setBit,
  }),
  command({
    name: "getbit",
    arity: 3,
    flags: READONLY | FAST,
    keys: key(1, RO | ACCESS),
    syntax: "key offset",
    summary: "One bit of a string.",
    run(client) {
      const { db, args, reply } = client;
      const { strings } = db.keyspace;
      const offset = parseBitOffset(client, 2);
      const record = db.read(args, 1, Type.String);
      const isInside = record !== MISSING && byteOfBit(offset) < strings.length(record);
      const byte = isInside ? strings.block(record).bytes[strings.start(record) + byteOfBit(offset)] : 0;
      reply.integer(byte & maskOfBit(offset) ? 1 : 0);
    },
  }),
  command({
    name: "bitcount",
    arity: -2,
    flags: READONLY,
    keys: key(1, RO | ACCESS),
    syntax: "key [start end [BYTE|BIT]]",
    summary: "The number of set bits in a string.",
    run: countBits,
  }),
  command({
    name: "bitpos",
    arity: -3,
    flags: READONLY,
    keys: key(1, RO | ACCESS),
    syntax: "key bit [start [end [BYTE|BIT]]]",
    summary: "The position of the first set or clear bit in a string.",
    run: (client) => void client.reply.integer(findFirstBit(client)),
  }),
];
