import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import { wrongArity } from "../../resp/reply-error.ts";
import { parseTimeoutMs } from "../../server/blocking.ts";
import type { Client } from "../../server/client.ts";
import { BLOCKING, type CommandSpec, command, DENY_OOM, FAST, WRITE } from "../../server/command.ts";
import { ACCESS, countedKeys, DELETE, INSERT, key, keyRange, RW } from "../../server/key-spec.ts";
import { parseMultiPop } from "../multi-pop.ts";

export const HEAD = true;
export const TAIL = false;

function push({ db, args, reply }: Client, atHead: boolean, mustExist: boolean): void {
  const { lists } = db.keyspace;
  const old = db.write(args, 1, Type.List);
  if (old === MISSING && mustExist) return void reply.integer(0);
  const list = old === MISSING ? lists.create() : old;
  let bytes = 0;
  for (let at = 2; at < args.count; at++) bytes += args.length(at);
  lists.reserve(list, args.count - 2, bytes);
  for (let at = 2; at < args.count; at++) lists.push(list, atHead, lists.element.setArg(args, at));
  const length = lists.length(list);
  reply.integer(length);
  db.grew(db.store(args, 1, old, list), length, EventClass.List, atHead ? "lpush" : "rpush", args.count - 2);
}

function popOne({ db, reply }: Client, list: KeyRecord, atHead: boolean): void {
  db.keyspace.lists.pop(list, atHead, reply);
  db.changed(list, EventClass.List, atHead ? "lpop" : "rpop");
}

/** Replies with an array of up to `limit` elements, and returns how many. */
function popSeveral({ db, reply }: Client, list: KeyRecord, atHead: boolean, limit: number): number {
  const { lists } = db.keyspace;
  const length = lists.length(list);
  const count = Math.min(limit, length);
  reply.array(count);
  if (count === 0) return 0;
  if (atHead) lists.writeRange(list, 0, count, reply);
  else lists.walk(list, length - 1, count, -1, (element) => element.writeTo(reply));
  lists.removeRange(list, atHead ? 0 : length - count, count);
  db.changed(list, EventClass.List, atHead ? "lpop" : "rpop", count);
  return count;
}

function pop(client: Client, atHead: boolean): void {
  const { db, args, reply } = client;
  if (args.count > 3) throw wrongArity(client.command.name);
  const hasCount = args.count === 3;
  const limit = hasCount ? args.nonNegative(2) : 1;
  const list = db.write(args, 1, Type.List);
  if (list === MISSING) void (hasCount ? reply.nilArray() : reply.nil());
  else if (hasCount) popSeveral(client, list, atHead, limit);
  else popOne(client, list, atHead);
}

/** Pops from the first list that exists: one element, or with `limit` an array. Returns false if there is none. */
function popFirstList(client: Client, firstKey: number, keyCount: number, atHead: boolean, limit?: number): boolean {
  const { db, args, reply } = client;
  const name = atHead ? "LPOP" : "RPOP";
  for (let at = firstKey; at < firstKey + keyCount; at++) {
    const list = db.write(args, at, Type.List);
    if (list === MISSING) continue;
    reply.array(2).arg(args, at);
    if (limit === undefined) {
      popOne(client, list, atHead);
      client.effect(2)?.text(name).arg(args, at);
    } else {
      const count = popSeveral(client, list, atHead, limit);
      client.effect(3)?.text(name).arg(args, at).bulkInteger(count);
    }
    return true;
  }
  return false;
}

/** Returns false where blocking is not allowed. */
export function waitForLists(client: Client, first: number, count: number, timeoutMs: number): boolean {
  return client.server.blocking.waitForKeys(client, { first, count, type: Type.List, timeoutMs });
}

function pushCommand(name: string, atHead: boolean, mustExist: boolean): CommandSpec {
  return {
    name,
    arity: -3,
    flags: WRITE | DENY_OOM | FAST,
    keys: key(1, RW | INSERT),
    syntax: "key element [element ...]",
    summary: `Adds elements at the ${atHead ? "head" : "tail"} of a list${mustExist ? " that exists" : ""}.`,
    run: (client) => push(client, atHead, mustExist),
  };
}

function popCommand(name: string, atHead: boolean): CommandSpec {
  return {
    name,
    arity: -2,
    flags: WRITE | FAST,
    keys: key(1, RW | ACCESS | DELETE),
    syntax: "key [count]",
    summary: `Takes elements from the ${atHead ? "head" : "tail"} of a list.`,
    run: (client) => pop(client, atHead),
  };
}

function blockingPopCommand(name: string, atHead: boolean): CommandSpec {
  return {
    name,
    arity: -3,
    flags: WRITE | BLOCKING,
    keys: keyRange(1, -2, RW | ACCESS | DELETE),
    syntax: "key [key ...] timeout",
    summary: `Takes the ${atHead ? "head" : "tail"} of the first list that has one, waiting if none has.`,
    run({ client, args, reply }) {
      const timeoutMs = parseTimeoutMs(client, args.count - 1, "seconds");
      const keyCount = args.count - 2;
      if (!popFirstList(client, 1, keyCount, atHead) && !waitForLists(client, 1, keyCount, timeoutMs)) reply.nilArray();
    },
  };
}

export const listEndCommands = [
  pushCommand("lpush", HEAD, false),
  pushCommand("rpush", TAIL, false),
  pushCommand("lpushx", HEAD, true),
  pushCommand("rpushx", TAIL, true),
  popCommand("lpop", HEAD),
  popCommand("rpop", TAIL),
  blockingPopCommand("blpop", HEAD),
  blockingPopCommand("brpop", TAIL),
  command({
    name: "lmpop",
    arity: -4,
    flags: WRITE,
    keys: countedKeys(1, RW | ACCESS | DELETE),
    syntax: "numkeys key [key ...] LEFT|RIGHT [COUNT count]",
    summary: "Takes elements from one end of the first list that has any.",
    run({ client, args, reply }) {
      const { firstKey, keyCount, isFirstEnd, count } = parseMultiPop(args, 1, "left", "right");
      if (!popFirstList(client, firstKey, keyCount, isFirstEnd, count)) reply.nilArray();
    },
  }),
  command({
    name: "blmpop",
    arity: -5,
    flags: WRITE | BLOCKING,
    keys: countedKeys(2, RW | ACCESS | DELETE),
    syntax: "timeout numkeys key [key ...] LEFT|RIGHT [COUNT count]",
    summary: "Like LMPOP, but waits if no list has elements.",
    run({ client, args, reply }) {
      const { firstKey, keyCount, isFirstEnd, count } = parseMultiPop(args, 2, "left", "right");
      const timeoutMs = parseTimeoutMs(client, 1, "seconds");
      if (popFirstList(client, firstKey, keyCount, isFirstEnd, count)) return;
      if (!waitForLists(client, firstKey, keyCount, timeoutMs)) reply.nilArray();
    },
  }),
];
