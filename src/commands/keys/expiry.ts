import { type Int64, narrow } from "../../bytes/integers.ts";
import { ANY_TYPE } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { type KeyRecord, MISSING, NO_EXPIRY } from "../../keyspace/records.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { type CommandSpec, command, FAST, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, key, RO, RW, UPDATE } from "../../server/key-spec.ts";
import { NONDETERMINISTIC } from "../../server/tips.ts";
import { EX, EXAT, type ExpiryUnit, PX, PXAT, parseExpiryMs } from "../expiry-argument.ts";
import { deleteAsDue } from "./deletion.ts";

const NX = 1;
const XX = 2;
const GT = 4;
const LT = 8;
const CONDITIONS = ["nx", "xx", "gt", "lt"];

function parseConditions(args: Args): number {
  let conditions = 0;
  for (let at = 3; at < args.count; at++) {
    const bit = CONDITIONS.indexOf(args.lower(at));
    if (bit < 0) throw new ReplyError(`ERR Unsupported option ${args.text(at)}`);
    conditions |= 1 << bit;
  }
  if (conditions & NX && conditions !== NX) {
    throw new ReplyError("ERR NX and XX, GT or LT options at the same time are not compatible");
  }
  if (conditions & GT && conditions & LT)
    throw new ReplyError("ERR GT and LT options at the same time are not compatible");
  return conditions;
}

/** No expiry counts as the latest of all. */
function meets(conditions: number, currentMs: Int64, expiryMs: Int64): boolean {
  if (currentMs === NO_EXPIRY) return (conditions & (XX | GT)) === 0;
  return !(conditions & NX || (conditions & GT && expiryMs <= currentMs) || (conditions & LT && expiryMs >= currentMs));
}

/** Gives the key at argument 1 an expiry, or deletes it if that has passed. */
export function applyExpiry(client: Client, record: KeyRecord, expiryMs: Int64): void {
  const { db, args } = client;
  if (db.keyspace.isAlreadyDue(expiryMs)) {
    deleteAsDue(client, 1, record);
    return;
  }
  // A replica keeps a key that is already due, and must not take -1 for no expiry.
  db.changed(db.setExpiry(args, 1, record, expiryMs < 0 ? 0 : expiryMs), EventClass.Generic, "expire");
  client.effect(3)?.text("PEXPIREAT").arg(args, 1).bulkInteger(expiryMs);
}

/** Returns whether the key at argument 1 had an expiry. */
export function removeExpiry({ db, args }: Client, record: KeyRecord): boolean {
  if (!db.keyspace.records.hasExpiry(record)) return false;
  db.changed(db.setExpiry(args, 1, record, NO_EXPIRY), EventClass.Generic, "persist");
  return true;
}

function expireCommand(name: string, unit: ExpiryUnit, time: string): CommandSpec {
  return {
    name,
    arity: -3,
    flags: WRITE | FAST,
    keys: key(1, RW | UPDATE),
    syntax: `key ${time} [NX|XX|GT|LT]`,
    summary: `Sets when a key expires, as ${time.replaceAll("-", " ")}.`,
    run(client) {
      const { db, args, reply } = client;
      const conditions = parseConditions(args);
      const expiryMs = parseExpiryMs(client, 2, unit);
      const record = db.write(args, 1, ANY_TYPE);
      const applies = record !== MISSING && meets(conditions, db.keyspace.records.expiryMs(record), expiryMs);
      if (applies) applyExpiry(client, record, expiryMs);
      reply.integer(applies ? 1 : 0);
    },
  };
}

function timeLeftCommand(name: string, { unitMs, isRelative }: ExpiryUnit, summary: string): CommandSpec {
  return {
    name,
    arity: 2,
    flags: READONLY | FAST,
    keys: key(1, RO | ACCESS),
    tips: isRelative ? NONDETERMINISTIC : undefined,
    syntax: "key",
    summary,
    run({ db, args, reply }) {
      const record = db.peek(args, 1);
      const expiryMs = record === MISSING ? -2 : db.keyspace.records.expiryMs(record);
      const originMs = isRelative ? db.keyspace.nowMs : 0;
      if (expiryMs < 0) reply.integer(expiryMs);
      else if (typeof expiryMs === "number") reply.integer(Math.round(Math.max(0, expiryMs - originMs) / unitMs));
      else reply.integer(narrow((expiryMs - BigInt(originMs - (unitMs >> 1))) / BigInt(unitMs)));
    },
  };
}

export const expiryCommands = [
  expireCommand("expire", EX, "seconds"),
  expireCommand("pexpire", PX, "milliseconds"),
  expireCommand("expireat", EXAT, "unix-time-seconds"),
  expireCommand("pexpireat", PXAT, "unix-time-milliseconds"),
  timeLeftCommand("ttl", EX, "Seconds until a key expires."),
  timeLeftCommand("pttl", PX, "Milliseconds until a key expires."),
  timeLeftCommand("expiretime", EXAT, "When a key expires, in Unix seconds."),
  timeLeftCommand("pexpiretime", PXAT, "When a key expires, in Unix milliseconds."),
  command({
    name: "persist",
    arity: 2,
    flags: WRITE | FAST,
    keys: key(1, RW | UPDATE),
    syntax: "key",
    summary: "Removes a key's expiry.",
    run(client) {
      const record = client.db.write(client.args, 1, ANY_TYPE);
      client.reply.integer(record !== MISSING && removeExpiry(client, record) ? 1 : 0);
    },
  }),
];
