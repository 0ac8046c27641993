import { byteOfBit } from "../../bytes/bits.ts";
import { narrow } from "../../bytes/integers.ts";
import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { MISSING } from "../../keyspace/records.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { command, DENY_OOM, FAST, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, key, RO, RW, UPDATE, VARIABLE_FLAGS } from "../../server/key-spec.ts";
import { parseBitOffset } from "./bits.ts";

interface Operation {
  readonly kind: string;
  readonly isSigned: boolean;
  readonly width: number;
  readonly offset: number;
  readonly operand: bigint;
  readonly overflow: string;
}

/** The words that each clause takes, with its name. */
const CLAUSE_WORDS = new Map([
  ["get", 3],
  ["set", 4],
  ["incrby", 4],
  ["overflow", 2],
]);

function parseOperations(client: Client): Operation[] {
  const { args } = client;
  const operations: Operation[] = [];
  let overflow = "wrap";
  for (let at = 2, words = 0; at < args.count; at += words) {
    const kind = args.lower(at);
    words = CLAUSE_WORDS.get(kind) ?? args.count;
    if (at + words > args.count) throw SYNTAX_ERROR;
    if (kind === "overflow") {
      overflow = args.lower(at + 1);
      if (!["wrap", "sat", "fail"].includes(overflow)) throw new ReplyError("ERR Invalid OVERFLOW type specified");
      continue;
    }
    const [, sign, digits] = /^([iu])([1-9]\d?)$/.exec(args.text(at + 1)) ?? [];
    const width = Number(digits);
    if (!(width <= (sign === "i" ? 64 : 63))) {
      throw new ReplyError(
        "ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not supported but i64 is.",
      );
    }
    const offset = parseBitOffset(client, at + 2, width);
    const operand = kind === "get" ? 0n : BigInt(args.int64(at + 3));
    operations.push({ kind, isSigned: sign === "i", width, offset, operand, overflow });
  }
  return operations;
}

function wrap({ isSigned, width }: Operation, value: bigint): bigint {
  return isSigned ? BigInt.asIntN(width, value) : BigInt.asUintN(width, value);
}

/** The bytes that hold a field, as one number, and how many of its low bits lie after the field. */
function load(bytes: Uint8Array, { offset, width }: Operation): { window: bigint; spareBits: bigint } {
  let window = 0n;
  for (let at = byteOfBit(offset); at <= byteOfBit(offset + width - 1); at++)
    window = (window << 8n) | BigInt(bytes[at] ?? 0);
  return { window, spareBits: BigInt(-(offset + width) & 7) };
}

function store(bytes: Uint8Array, operation: Operation, value: bigint): void {
  const { offset, width } = operation;
  const { window, spareBits } = load(bytes, operation);
  let changed = window ^ (BigInt.asUintN(width, (window >> spareBits) ^ value) << spareBits);
  for (let at = byteOfBit(offset + width - 1); at >= byteOfBit(offset); at--, changed >>= 8n)
    bytes[at] = Number(changed & 0xffn);
}

/** Undefined if the value does not fit and the policy is FAIL. */
function nextValue(operation: Operation, current: bigint): bigint | undefined {
  const { kind, isSigned, width, operand, overflow } = operation;
  const exact = kind === "incrby" ? current + operand : isSigned ? operand : BigInt.asUintN(64, operand);
  if (overflow === "wrap" || wrap(operation, exact) === exact) return wrap(operation, exact);
  if (overflow === "fail") return undefined;
  const max = (1n << BigInt(isSigned ? width - 1 : width)) - 1n;
  return exact > max ? max : isSigned ? ~max : 0n;
}

function run(client: Client, mayWrite: boolean): void {
  const { db, args, reply } = client;
  const { strings } = db.keyspace;
  const operations = parseOperations(client);
  const neededBytes = operations.reduce(
    (most, { kind, offset, width }) => (kind === "get" ? most : Math.max(most, byteOfBit(offset + width - 1) + 1)),
    0,
  );
  if (neededBytes > 0 && !mayWrite) throw new ReplyError("ERR BITFIELD_RO only supports the GET subcommand");
  let record = neededBytes > 0 ? db.write(args, 1, Type.String) : db.read(args, 1, Type.String);
  const grows = neededBytes > (record === MISSING ? 0 : strings.length(record));
  if (neededBytes > 0) record = db.growString(args, 1, record, neededBytes);
  const bytes = record === MISSING ? new Uint8Array(0) : strings.bytes(record);
  let changes = 0;
  reply.array(operations.length);
  for (const operation of operations) {
    const { window, spareBits } = load(bytes, operation);
    const current = wrap(operation, window >> spareBits);
    const next = operation.kind === "get" ? current : nextValue(operation, current);
    if (next === undefined) {
      reply.nil();
      continue;
    }
    reply.integer(narrow(operation.kind === "incrby" ? next : current));
    if (next === current) continue;
    store(bytes, operation, next);
    changes++;
  }
  if (grows || changes > 0) db.changed(record, EventClass.String, "setbit", Math.max(changes, 1));
}

function onlyReads(args: Args): boolean {
  let at = 2;
  while (args.is(at, "get") || args.is(at, "overflow")) at += CLAUSE_WORDS.get(args.lower(at)) as number;
  return at === args.count;
}

export const bitfieldCommands = [
  command({
    name: "bitfield",
    arity: -2,
    flags: WRITE | DENY_OOM,
    keys: key(1, RW | ACCESS | UPDATE | VARIABLE_FLAGS),
    findKeys: (args, visit) => visit(1, onlyReads(args) ? RO | ACCESS : RW | ACCESS | UPDATE),
    syntax:
      "key [GET encoding offset|[OVERFLOW WRAP|SAT|FAIL] SET encoding offset value|INCRBY encoding offset increment ...]",
    summary: "Reads and changes integers of any width inside a string.",
    run: (client) => run(client, true),
  }),
  command({
    name: "bitfield_ro",
    arity: -2,
    flags: READONLY | FAST,
    keys: key(1, RO | ACCESS),
    syntax: "key [GET encoding offset ...]",
    summary: "Reads integers of any width inside a string.",
    run: (client) => run(client, false),
  }),
];
