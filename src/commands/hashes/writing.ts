import { addInt64 } from "../../bytes/integers.ts";
import { addLongDoubles, formatLongDouble, isFiniteLongDouble, parseLongDouble } from "../../bytes/long-double.ts";
import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import { NOT_A_FLOAT, ReplyError, SUM_NOT_FINITE, SUM_OVERFLOWS, wrongArity } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { command, DENY_OOM, FAST, WRITE } from "../../server/command.ts";
import { ACCESS, DELETE, INSERT, key, RW, UPDATE } from "../../server/key-spec.ts";
import type { Element } from "../../structures/element.ts";
import { KEEP_DEADLINE, NO_DEADLINE } from "../../structures/fields.ts";
import { NOT_FOUND } from "../../structures/listpack-format.ts";
import { dropExpired, findField } from "./access.ts";

/** Sets the pairs of arguments from `first` on in a hash or a draft. Returns how many fields are new. */
export function setPairs({ db, args }: Client, hash: KeyRecord, first: number, deadline: number): number {
  const { hashes } = db.keyspace;
  hashes.reserve(hash, (args.count - first) >> 1);
  let added = 0;
  for (let at = first; at < args.count; at += 2) {
    if (hashes.set(hash, hashes.name.setArg(args, at), hashes.value.setArg(args, at + 1), deadline)) added++;
  }
  return added;
}

function set({ client, db, args }: Client): number {
  if (args.count % 2 === 1) throw wrongArity(client.command.name);
  const old = db.write(args, 1, Type.Hash);
  const hash = old === MISSING ? db.keyspace.hashes.create() : old;
  const added = setPairs(client, hash, 2, NO_DEADLINE);
  db.changed(db.store(args, 1, old, hash), EventClass.Hash, "hset", (args.count - 2) >> 1);
  return added;
}

/** For commands of the form `key field value`. */
function writeOneField(client: Client): KeyRecord {
  return dropExpired(client, client.db.write(client.args, 1, Type.Hash), 2, 2);
}

/** Gives the field at argument 2 a value. It keeps its deadline. */
function update({ db, args }: Client, old: KeyRecord, value: Element, event: string): void {
  const { hashes } = db.keyspace;
  const hash = old === MISSING ? hashes.create() : old;
  hashes.set(hash, hashes.name.setArg(args, 2), value, KEEP_DEADLINE);
  db.changed(db.store(args, 1, old, hash), EventClass.Hash, event);
}

function setIfNew({ client, db, args, reply }: Client): void {
  const hash = writeOneField(client);
  const isNew = findField(client, hash, 2) === NOT_FOUND;
  if (isNew) update(client, hash, db.keyspace.hashes.value.setArg(args, 3), "hset");
  reply.integer(isNew ? 1 : 0);
}

function incrementBy({ client, db, args, reply }: Client): void {
  const { hashes } = db.keyspace;
  const amount = args.int64(3);
  const hash = writeOneField(client);
  const place = findField(client, hash, 2);
  const current = place === NOT_FOUND ? 0 : hashes.readValue(hash, place, hashes.value).integer;
  if (current === undefined) throw new ReplyError("ERR hash value is not an integer");
  const sum = addInt64(current, amount);
  if (sum === undefined) throw SUM_OVERFLOWS;
  update(client, hash, hashes.value.setInteger(sum), "hincrby");
  reply.integer(sum);
}

function incrementByFloat({ client, db, args, reply }: Client): void {
  const { hashes } = db.keyspace;
  const amount = parseLongDouble(args.text(3));
  if (amount === undefined) throw NOT_A_FLOAT;
  if (!isFiniteLongDouble(amount)) throw new ReplyError("ERR value is NaN or Infinity");
  const hash = writeOneField(client);
  const place = findField(client, hash, 2);
  const current = place === NOT_FOUND ? 0 : parseLongDouble(hashes.readValue(hash, place, hashes.value).text());
  if (current === undefined) throw new ReplyError("ERR hash value is not a float");
  const sum = addLongDoubles(current, amount);
  if (!isFiniteLongDouble(sum)) throw SUM_NOT_FINITE;
  const text = formatLongDouble(sum);
  const hasDeadline = place !== NOT_FOUND && hashes.deadline(hash, place) !== NO_DEADLINE;
  update(client, hash, hashes.value.setText(text), "hincrbyfloat");
  reply.text(text);
  // Another server's floats may round differently, and HSET would drop the deadline there.
  const effect = hasDeadline
    ? client.effect(7)?.text("HSETEX").arg(args, 1).text("KEEPTTL").text("FIELDS").text("1")
    : client.effect(4)?.text("HSET").arg(args, 1);
  effect?.arg(args, 2).text(text);
}

function remove({ db, args, reply }: Client): void {
  const { hashes } = db.keyspace;
  const hash = db.write(args, 1, Type.Hash);
  let removed = 0;
  for (let at = 2; at < args.count && hash !== MISSING; at++) {
    if (hashes.remove(hash, hashes.name.setArg(args, at))) removed++;
  }
  reply.integer(removed);
  if (removed > 0) db.changed(hash, EventClass.Hash, "hdel", removed);
}

export const hashWritingCommands = [
  command({
    name: "hset",
    arity: -4,
    flags: WRITE | DENY_OOM | FAST,
    keys: key(1, RW | UPDATE),
    member: 2,
    syntax: "key field value [field value ...]",
    summary: "Sets hash fields, and counts the new ones.",
    run: (client) => void client.reply.integer(set(client)),
  }),
  command({
    name: "hmset",
    arity: -4,
    flags: WRITE | DENY_OOM | FAST,
    keys: key(1, RW | UPDATE),
    member: 2,
    syntax: "key field value [field value ...]",
    summary: "Sets hash fields.",
    run(client) {
      set(client);
      client.reply.ok();
    },
  }),
  command({
    name: "hsetnx",
    arity: 4,
    flags: WRITE | DENY_OOM | FAST,
    keys: key(1, RW | INSERT),
    member: 2,
    syntax: "key field value",
    summary: "Sets a hash field, unless it exists.",
    run: setIfNew,
  }),
  command({
    name: "hincrby",
    arity: 4,
    flags: WRITE | DENY_OOM | FAST,
    keys: key(1, RW | ACCESS | UPDATE),
    member: 2,
    syntax: "key field increment",
    summary: "Adds to the integer in a hash field.",
    run: incrementBy,
  }),
  command({
    name: "hincrbyfloat",
    arity: 4,
    flags: WRITE | DENY_OOM | FAST,
    keys: key(1, RW | ACCESS | UPDATE),
    member: 2,
    syntax: "key field increment",
    summary: "Adds to the floating-point number in a hash field.",
    run: incrementByFloat,
  }),
  command({
    name: "hdel",
    arity: -3,
    flags: WRITE | FAST,
    keys: key(1, RW | DELETE),
    member: 2,
    syntax: "key field [field ...]",
    summary: "Deletes hash fields.",
    run: remove,
  }),
];
