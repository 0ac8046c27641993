import { ANY_TYPE, Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import { SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { command, FAST, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, DELETE, key, keyRange, RO, RW, UPDATE } from "../../server/key-spec.ts";
import { type ExpiryUnit, expiryOption, parsePositiveExpiryMs } from "../expiry-argument.ts";
import { applyExpiry, removeExpiry } from "../keys/expiry.ts";

export const replyWithString = ({ db, reply }: Client, record: KeyRecord): void => {
  if (record === MISSING) reply.nil();
  else db.keyspace.strings.write(record, reply);
};

function getAndExpire(client: Client): void {
  const { db, args } = client;
  let unit: ExpiryUnit | undefined;
  let persists = false;
  for (let at = 2; at < args.count; at++) {
    const option = expiryOption(args, at);
    if (args.is(at, "persist") && !unit) persists = true;
    else if (option && !persists && (unit ?? option) === option && ++at < args.count) unit = option;
    else throw SYNTAX_ERROR;
  }
  const record = db.readToWrite(args, 1, Type.String);
  replyWithString(client, record);
  if (record === MISSING) return;
  if (unit) applyExpiry(client, record, parsePositiveExpiryMs(client, args.count - 1, unit));
  else if (persists && removeExpiry(client, record)) client.effect(2)?.text("PERSIST").arg(args, 1);
}

export const getCommands = [
  command({
    name: "get",
    arity: 2,
    flags: READONLY | FAST,
    keys: key(1, RO | ACCESS),
    syntax: "key",
    summary: "The value of a string.",
    run(client) {
      replyWithString(client, client.db.read(client.args, 1, Type.String));
    },
  }),
  command({
    name: "mget",
    arity: -2,
    flags: READONLY | FAST,
    keys: keyRange(1, -1, RO | ACCESS),
    tips: "request_policy:multi_shard",
    syntax: "key [key ...]",
    summary: "The values of several strings.",
    run(client) {
      const { db, args, reply } = client;
      reply.array(args.count - 1);
      for (let index = 1; index < args.count; index++) {
        const record = db.read(args, index, ANY_TYPE);
        replyWithString(
          client,
          record !== MISSING && db.keyspace.records.type(record) === Type.String ? record : MISSING,
        );
      }
    },
  }),
  command({
    name: "getdel",
    arity: 2,
    flags: WRITE | FAST,
    keys: key(1, RW | ACCESS | DELETE),
    syntax: "key",
    summary: "Returns a string and deletes it.",
    run(client) {
      const { db, args } = client;
      const record = db.readToWrite(args, 1, Type.String);
      replyWithString(client, record);
      if (record === MISSING) return;
      db.remove(args, 1, record);
      db.keyChanged(args, 1, EventClass.Generic, "del");
      client.effect(2)?.text("DEL").arg(args, 1);
    },
  }),
  command({
    name: "getex",
    arity: -2,
    flags: WRITE | FAST,
    keys: key(1, RW | ACCESS | UPDATE),
    syntax: "key [EX seconds|PX milliseconds|EXAT unix-time-seconds|PXAT unix-time-milliseconds|PERSIST]",
    summary: "Returns a string and changes its expiry.",
    run: getAndExpire,
  }),
];
