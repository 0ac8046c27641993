import { Block } from "../../bytes/block.ts";
import { addInt64, INT64_MIN, type Int64, writeInteger } from "../../bytes/integers.ts";
import { addLongDoubles, formatLongDouble, isFiniteLongDouble, parseLongDouble } from "../../bytes/long-double.ts";
import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { type KeyRecord, MISSING, NO_EXPIRY } from "../../keyspace/records.ts";
import { NOT_A_FLOAT, NOT_AN_INTEGER, ReplyError, SUM_NOT_FINITE, SUM_OVERFLOWS } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { type CommandSpec, DENY_OOM, FAST, type Handler, WRITE } from "../../server/command.ts";
import { ACCESS, key, RW, UPDATE } from "../../server/key-spec.ts";

function storeKeepingExpiry({ db, args }: Client, old: KeyRecord, value: Block, length: number, event: string): void {
  const expiryMs = old === MISSING ? NO_EXPIRY : db.keyspace.records.expiryMs(old);
  db.changed(db.putString(args, 1, old, value, 0, length, expiryMs), EventClass.String, event);
}

function incrementBy(client: Client, amount: Int64): void {
  const { db, args, reply } = client;
  const { strings, scratch } = db.keyspace;
  const old = db.write(args, 1, Type.String);
  const current = old === MISSING ? 0 : strings.integer(old);
  if (current === undefined) throw NOT_AN_INTEGER;
  const sum = addInt64(current, amount);
  if (sum === undefined) throw SUM_OVERFLOWS;
  storeKeepingExpiry(client, old, scratch, writeInteger(scratch.bytes, 0, sum), "incrby");
  reply.integer(sum);
}

function decrementBy(client: Client): void {
  const amount = client.args.int64(2);
  if (amount === INT64_MIN) throw new ReplyError("ERR decrement would overflow");
  incrementBy(client, amount === 0 ? 0 : -amount);
}

function incrementByFloat(client: Client): void {
  const { db, args, reply } = client;
  const old = db.write(args, 1, Type.String);
  const current = old === MISSING ? 0 : parseLongDouble(db.keyspace.strings.text(old));
  const amount = parseLongDouble(args.text(2));
  if (current === undefined || amount === undefined) throw NOT_A_FLOAT;
  const sum = addLongDoubles(current, amount);
  if (!isFiniteLongDouble(sum)) throw SUM_NOT_FINITE;
  const text = formatLongDouble(sum);
  storeKeepingExpiry(client, old, Block.ofText(text), text.length, "incrbyfloat");
  reply.text(text);
  // Another server's floats may round differently.
  client.effect(4)?.text("SET").arg(args, 1).text(text).text("KEEPTTL");
}

function counterCommand(name: string, syntax: string, summary: string, run: Handler): CommandSpec {
  const arity = syntax.split(" ").length + 1;
  return { name, arity, flags: WRITE | DENY_OOM | FAST, keys: key(1, RW | ACCESS | UPDATE), syntax, summary, run };
}

export const counterCommands = [
  counterCommand("incr", "key", "Adds 1 to an integer.", (client) => incrementBy(client, 1)),
  counterCommand("decr", "key", "Takes 1 from an integer.", (client) => incrementBy(client, -1)),
  counterCommand("incrby", "key increment", "Adds to an integer.", (client) =>
    incrementBy(client, client.args.int64(2)),
  ),
  counterCommand("decrby", "key decrement", "Takes from an integer.", decrementBy),
  counterCommand("incrbyfloat", "key increment", "Adds to a floating-point number.", incrementByFloat),
];
