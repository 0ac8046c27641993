import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import { ReplyError, wrongArity } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { command, DENY_OOM, FAST, WRITE } from "../../server/command.ts";
import { ACCESS, DELETE, key, RW, UPDATE } from "../../server/key-spec.ts";
import { KEEP_DEADLINE, NO_DEADLINE } from "../../structures/fields.ts";
import { NOT_FOUND } from "../../structures/listpack-format.ts";
import { expiryOption } from "../expiry-argument.ts";
import { dropExpired, findField, replyWithField } from "./access.ts";
import { DeadlineChange } from "./deadline-change.ts";
import { FIELDS_SYNTAX, parseDeadline, parseFields } from "./field-arguments.ts";
import { setPairs } from "./writing.ts";

const EXPIRY_SYNTAX = "EX seconds|PX milliseconds|EXAT unix-time-seconds|PXAT unix-time-milliseconds";
const MAX_FIELDS = 2 ** 31 - 1;
const TWO_CONDITIONS = new ReplyError("ERR Only one of FXX or FNX arguments can be specified");
const TWO_EXPIRIES = new ReplyError("ERR Only one of EX, PX, EXAT, PXAT or KEEPTTL arguments can be specified");

interface SetRequest {
  /** Whether all the fields must exist, or none. */
  mustExist: boolean | undefined;
  deadline: number;
  /** The argument that names the deadline's unit. */
  unitAt: number;
  firstField: number;
}

function getAndDelete({ client, db, args, reply }: Client): void {
  const { hashes } = db.keyspace;
  const found = db.write(args, 1, Type.Hash);
  const first = parseFields(args, 2);
  const hash = dropExpired(client, found, first);
  let removed = 0;
  reply.array(args.count - first);
  for (let at = first; at < args.count; at++) {
    if (replyWithField(client, hash, at) !== NOT_FOUND && hashes.remove(hash, hashes.name)) removed++;
  }
  if (removed === 0) return;
  db.changed(hash, EventClass.Hash, "hdel", removed);
  const effect = client.effect(2 + args.count - first);
  effect?.text("HDEL").arg(args, 1);
  for (let at = first; at < args.count; at++) effect?.arg(args, at);
}

function getAndExpire({ client, db, args, reply }: Client): void {
  const found = db.write(args, 1, Type.Hash);
  const unit = expiryOption(args, 2);
  const persists = args.is(2, "persist");
  const deadline = unit ? parseDeadline(client, 3, unit) : NO_DEADLINE;
  const first = parseFields(args, unit ? 4 : persists ? 3 : 2);
  const hash = dropExpired(client, found, first);
  const change = new DeadlineChange(client, hash, deadline);
  reply.array(args.count - first);
  for (let at = first; at < args.count; at++) {
    const place = replyWithField(client, hash, at);
    if (place === NOT_FOUND) continue;
    if (unit || (persists && db.keyspace.hashes.deadline(hash, place) !== NO_DEADLINE)) change.apply(at);
  }
  change.finish();
}

function parseSetRequest({ client, args }: Client): SetRequest {
  const request: SetRequest = { mustExist: undefined, deadline: NO_DEADLINE, unitAt: 0, firstField: 0 };
  let at = 2;
  for (; at < args.count && !args.is(at, "fields"); at++) {
    const unit = expiryOption(args, at);
    if (args.is(at, "fxx") || args.is(at, "fnx")) {
      if (request.mustExist !== undefined) throw TWO_CONDITIONS;
      request.mustExist = args.is(at, "fxx");
    } else if (unit || args.is(at, "keepttl")) {
      if (request.deadline !== NO_DEADLINE) throw TWO_EXPIRIES;
      if (unit && at + 1 === args.count) throw new ReplyError("ERR missing expire time");
      request.unitAt = at;
      request.deadline = unit ? parseDeadline(client, ++at, unit) : KEEP_DEADLINE;
    } else {
      throw new ReplyError(`ERR unknown argument: ${args.text(at)}`);
    }
  }
  request.firstField = at + 2;
  const count =
    request.firstField + 1 < args.count
      ? args.integerBetween(at + 1, 1, MAX_FIELDS, "ERR invalid number of fields")
      : 1;
  if (2 * count !== args.count - request.firstField) throw wrongArity("hsetex");
  return request;
}

function meetsCondition(client: Client, hash: KeyRecord, { mustExist, firstField }: SetRequest): boolean {
  for (let at = firstField; at < client.args.count && mustExist !== undefined; at += 2) {
    if ((findField(client, hash, at) !== NOT_FOUND) !== mustExist) return false;
  }
  return true;
}

function passOnWithFixedDeadline({ client, args }: Client, { unitAt, deadline }: SetRequest): void {
  const effect = client.effect(args.count);
  for (let at = 0; effect && at < args.count; at++) {
    if (at === unitAt) effect.text("PXAT");
    else if (at === unitAt + 1) effect.bulkInteger(deadline);
    else effect.arg(args, at);
  }
}

function setAndExpire({ client, db, args, reply }: Client): void {
  const request = parseSetRequest(client);
  const { deadline, firstField } = request;
  const found = db.write(args, 1, Type.Hash);
  const readsFields = request.mustExist !== undefined || deadline === KEEP_DEADLINE;
  const old = readsFields ? dropExpired(client, found, firstField, 2) : found;
  if (!meetsCondition(client, old, request)) return void reply.integer(0);
  const value = old === MISSING ? db.keyspace.hashes.create() : old;
  setPairs(client, value, firstField, deadline);
  const hash = db.store(args, 1, old, value);
  db.changed(hash, EventClass.Hash, "hset", (args.count - firstField) >> 1);
  reply.integer(1);
  if (deadline === NO_DEADLINE || deadline === KEEP_DEADLINE) return;
  if (db.keyspace.isAlreadyDue(deadline)) {
    const deletion = new DeadlineChange(client, hash, deadline);
    for (let at = firstField; at < args.count; at += 2) deletion.apply(at);
    deletion.finish();
  } else {
    db.notify(args, 1, EventClass.Hash, "hexpire");
    passOnWithFixedDeadline(client, request);
  }
}

export const hashCombinedCommands = [
  command({
    name: "hgetdel",
    arity: -5,
    flags: WRITE | FAST,
    keys: key(1, RW | ACCESS | DELETE),
    syntax: `key ${FIELDS_SYNTAX}`,
    summary: "Returns the values of hash fields, and deletes the fields.",
    run: getAndDelete,
  }),
  command({
    name: "hgetex",
    arity: -5,
    flags: WRITE | FAST,
    keys: key(1, RW | ACCESS | UPDATE),
    syntax: `key [${EXPIRY_SYNTAX}|PERSIST] ${FIELDS_SYNTAX}`,
    summary: "Returns the values of hash fields, and changes when they expire.",
    run: getAndExpire,
  }),
  command({
    name: "hsetex",
    arity: -6,
    flags: WRITE | DENY_OOM | FAST,
    keys: key(1, RW | UPDATE),
    syntax: `key [FNX|FXX] [${EXPIRY_SYNTAX}|KEEPTTL] FIELDS numfields field value [field value ...]`,
    summary: "Sets hash fields, and when they expire.",
    run: setAndExpire,
  }),
];
