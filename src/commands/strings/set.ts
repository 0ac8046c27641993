import type { Int64 } from "../../bytes/integers.ts";
import { ANY_TYPE, Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { type KeyRecord, MISSING, NO_EXPIRY } from "../../keyspace/records.ts";
import type { Args } from "../../resp/args.ts";
import { SYNTAX_ERROR, wrongArity } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { BRIEF, type CommandSpec, command, DENY_OOM, FAST, WRITE } from "../../server/command.ts";
import { ACCESS, INSERT, key, keyRange, OW, RW, UPDATE, VARIABLE_FLAGS } from "../../server/key-spec.ts";
import { EX, type ExpiryUnit, expiryOption, PX, PXAT, parsePositiveExpiryMs } from "../expiry-argument.ts";
import { replyWithString } from "./get.ts";

const NX = 1;
const XX = 2;
const GET = 4;
const KEEP_TTL = 8;

const store = ({ db, args }: Client, keyIndex: number, old: KeyRecord, valueIndex: number, expiryMs: Int64): void => {
  const record = db.putString(
    args,
    keyIndex,
    old,
    args.block,
    args.start(valueIndex),
    args.length(valueIndex),
    expiryMs,
  );
  db.changed(record, EventClass.String, "set");
};

const overwrite = (client: Client, keyIndex: number): void => {
  store(client, keyIndex, client.db.write(client.args, keyIndex, ANY_TYPE), keyIndex + 1, NO_EXPIRY);
};

function storeExpiring(client: Client, old: KeyRecord, valueIndex: number, expiryMs: Int64): void {
  store(client, 1, old, valueIndex, expiryMs);
  client.db.notify(client.args, 1, EventClass.Generic, "expire");
}

function passOnWithTime({ client, args }: Client, valueIndex: number, expiryMs: Int64): void {
  client.effect(5)?.text("SET").arg(args, 1).arg(args, valueIndex).text("PXAT").bulkInteger(expiryMs);
}

function setWithOptions(client: Client): void {
  const { db, args, reply } = client;
  let options = 0;
  let unit: ExpiryUnit | undefined;
  let timeIndex = 0;
  for (let at = 3; at < args.count; at++) {
    const option = expiryOption(args, at);
    if (option && !(options & KEEP_TTL) && (unit ?? option) === option && at + 1 < args.count) {
      unit = option;
      timeIndex = ++at;
    } else if (args.is(at, "nx") && !(options & XX)) options |= NX;
    else if (args.is(at, "xx") && !(options & NX)) options |= XX;
    else if (args.is(at, "get")) options |= GET;
    else if (args.is(at, "keepttl") && !unit) options |= KEEP_TTL;
    else throw SYNTAX_ERROR;
  }
  const expiryMs = unit ? parsePositiveExpiryMs(client, timeIndex, unit) : NO_EXPIRY;
  const old = options & GET ? db.readToWrite(args, 1, Type.String) : db.write(args, 1, ANY_TYPE);
  const applies = (options & (old === MISSING ? XX : NX)) === 0;
  if (options & GET) replyWithString(client, old);
  else if (applies) reply.ok();
  else reply.nil();
  if (!applies) return;
  if (unit) {
    storeExpiring(client, old, 2, expiryMs);
    if (unit !== PXAT || options & GET) passOnWithTime(client, 2, expiryMs);
    return;
  }
  store(client, 1, old, 2, options & KEEP_TTL && old !== MISSING ? db.keyspace.records.expiryMs(old) : NO_EXPIRY);
  if (!(options & GET)) return;
  const effect = client
    .effect(options & KEEP_TTL ? 4 : 3)
    ?.text("SET")
    .arg(args, 1)
    .arg(args, 2);
  if (options & KEEP_TTL) effect?.text("KEEPTTL");
}

function hasGetOption(args: Args): boolean {
  for (let at = 3; at < args.count; at++) if (args.is(at, "get")) return true;
  return false;
}

function setExpiringCommand(name: string, unit: ExpiryUnit, time: string): CommandSpec {
  return {
    name,
    arity: 4,
    flags: WRITE | DENY_OOM | BRIEF,
    keys: key(1, OW | UPDATE),
    syntax: `key ${time} value`,
    summary: `Sets a string that expires after some ${time}.`,
    run(client) {
      const expiryMs = parsePositiveExpiryMs(client, 2, unit);
      storeExpiring(client, client.db.write(client.args, 1, ANY_TYPE), 3, expiryMs);
      passOnWithTime(client, 3, expiryMs);
      client.reply.ok();
    },
  };
}

/** Returns false, and sets nothing, if `onlyNew` and one of the keys exists. */
function setPairs(client: Client, onlyNew: boolean): boolean {
  const { db, args } = client;
  if (args.count % 2 === 0) throw wrongArity(client.command.name);
  for (let index = 1; onlyNew && index < args.count; index += 2) {
    if (db.write(args, index, ANY_TYPE) !== MISSING) return false;
  }
  for (let index = 1; index < args.count; index += 2) overwrite(client, index);
  return true;
}

export const setCommands = [
  command({
    name: "set",
    arity: -3,
    flags: WRITE | DENY_OOM | BRIEF,
    keys: key(1, RW | ACCESS | UPDATE | VARIABLE_FLAGS),
    findKeys: (args, visit) => visit(1, hasGetOption(args) ? RW | ACCESS | UPDATE : OW | UPDATE),
    syntax:
      "key value [NX|XX] [GET] [EX seconds|PX milliseconds|EXAT unix-time-seconds|PXAT unix-time-milliseconds|KEEPTTL]",
    summary: "Sets a key to a string, whatever it held.",
    run(client) {
      if (client.args.count > 3) return setWithOptions(client);
      overwrite(client, 1);
      client.reply.ok();
    },
  }),
  setExpiringCommand("setex", EX, "seconds"),
  setExpiringCommand("psetex", PX, "milliseconds"),
  command({
    name: "setnx",
    arity: 3,
    flags: WRITE | DENY_OOM | FAST,
    keys: key(1, OW | INSERT),
    syntax: "key value",
    summary: "Sets a string, unless the key exists.",
    run: (client) => void client.reply.integer(setPairs(client, true) ? 1 : 0),
  }),
  command({
    name: "getset",
    arity: 3,
    flags: WRITE | DENY_OOM | FAST,
    keys: key(1, RW | ACCESS | UPDATE),
    syntax: "key value",
    summary: "Sets a string and returns the one before.",
    run(client) {
      const { db, args } = client;
      const old = db.readToWrite(args, 1, Type.String);
      replyWithString(client, old);
      store(client, 1, old, 2, NO_EXPIRY);
      client.effect(3)?.text("SET").arg(args, 1).arg(args, 2);
    },
  }),
  command({
    name: "mset",
    arity: -3,
    flags: WRITE | DENY_OOM | BRIEF,
    keys: keyRange(1, -1, OW | UPDATE, 2),
    tips: "request_policy:multi_shard response_policy:all_succeeded",
    syntax: "key value [key value ...]",
    summary: "Sets several strings at once.",
    run(client) {
      setPairs(client, false);
      client.reply.ok();
    },
  }),
  command({
    name: "msetnx",
    arity: -3,
    flags: WRITE | DENY_OOM | BRIEF,
    keys: keyRange(1, -1, OW | INSERT, 2),
    syntax: "key value [key value ...]",
    summary: "Sets several strings, unless one of the keys exists.",
    run: (client) => void client.reply.integer(setPairs(client, true) ? 1 : 0),
  }),
];
