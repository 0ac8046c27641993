import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import type { Client } from "../../server/client.ts";
import { command, DENY_OOM, FAST, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, DELETE, INSERT, key, RO, RW } from "../../server/key-spec.ts";
import { NONDETERMINISTIC, UNORDERED } from "../../server/tips.ts";
import { nameMatches, parseCursor, parseScanOptions, replyWithScan } from "../scan-options.ts";

/** The set may be MISSING. */
export function replyWithMembers({ db, reply }: Client, set: KeyRecord): void {
  const { sets } = db.keyspace;
  reply.set(set === MISSING ? 0 : sets.length(set));
  if (set !== MISSING) sets.visitAll(set, (place) => sets.read(set, place, sets.member).writeTo(reply));
}

function replyWithMembership({ db, args, reply }: Client, set: KeyRecord, index: number): void {
  const { sets } = db.keyspace;
  reply.integer(set !== MISSING && sets.has(set, sets.member.setArg(args, index)) ? 1 : 0);
}

/** Adds the arguments from `first` on to the key at `keyIndex`, for which `write` gave `old`. Returns how many were new. */
function addArguments({ db, args }: Client, keyIndex: number, old: KeyRecord, first: number): number {
  const { sets } = db.keyspace;
  const set = old === MISSING ? sets.create(args.count - first, args.tryInt64(first) !== undefined) : old;
  sets.reserve(set, args.count - first);
  let added = 0;
  for (let at = first; at < args.count; at++) if (sets.add(set, sets.member.setArg(args, at))) added++;
  if (added > 0) db.changed(db.store(args, keyIndex, old, set), EventClass.Set, "sadd", added);
  return added;
}

function remove({ db, args, reply }: Client): void {
  const { sets } = db.keyspace;
  const set = db.write(args, 1, Type.Set);
  let removed = 0;
  for (let at = 2; at < args.count && set !== MISSING; at++) {
    if (sets.remove(set, sets.member.setArg(args, at))) removed++;
  }
  reply.integer(removed);
  if (removed > 0) db.changed(set, EventClass.Set, "srem", removed);
}

function move({ client, db, args, reply }: Client): void {
  const { sets } = db.keyspace;
  const source = db.write(args, 1, Type.Set);
  if (source === MISSING) return void reply.integer(0);
  const target = db.write(args, 2, Type.Set);
  if (target === source) {
    replyWithMembership(client, source, 3);
  } else if (sets.remove(source, sets.member.setArg(args, 3))) {
    db.changed(source, EventClass.Set, "srem");
    addArguments(client, 2, target, 3);
    reply.integer(1);
  } else {
    reply.integer(0);
  }
}

function scan({ db, args, reply }: Client): void {
  const { sets } = db.keyspace;
  const cursor = parseCursor(args, 2);
  const set = db.read(args, 1, Type.Set);
  if (set === MISSING) return void replyWithScan(reply, 0, []);
  const { count, pattern } = parseScanOptions(args, 3, "members");
  const members: string[] = [];
  const next = sets.scan(set, cursor, count, (place) => {
    const member = sets.read(set, place, sets.member).text();
    if (pattern === undefined || nameMatches(pattern, member)) members.push(member);
  });
  replyWithScan(reply, next, members);
}

export const setMemberCommands = [
  command({
    name: "sadd",
    arity: -3,
    flags: WRITE | DENY_OOM | FAST,
    keys: key(1, RW | INSERT),
    member: 2,
    syntax: "key member [member ...]",
    summary: "Adds members to a set.",
    run: ({ client, db, args, reply }) => void reply.integer(addArguments(client, 1, db.write(args, 1, Type.Set), 2)),
  }),
  command({
    name: "srem",
    arity: -3,
    flags: WRITE | FAST,
    keys: key(1, RW | DELETE),
    member: 2,
    syntax: "key member [member ...]",
    summary: "Removes members from a set.",
    run: remove,
  }),
  command({
    name: "smove",
    arity: 4,
    flags: WRITE | FAST,
    keys: [key(1, RW | ACCESS | DELETE), key(2, RW | INSERT)],
    syntax: "source destination member",
    summary: "Moves a member from one set to another.",
    run: move,
  }),
  command({
    name: "scard",
    arity: 2,
    flags: READONLY | FAST,
    keys: key(1, RO),
    syntax: "key",
    summary: "The number of members in a set.",
    run({ db, args, reply }) {
      const set = db.read(args, 1, Type.Set);
      reply.integer(set === MISSING ? 0 : db.keyspace.sets.length(set));
    },
  }),
  command({
    name: "sismember",
    arity: 3,
    flags: READONLY | FAST,
    keys: key(1, RO),
    member: 2,
    syntax: "key member",
    summary: "Whether a set holds a member.",
    run: ({ client, db, args }) => replyWithMembership(client, db.read(args, 1, Type.Set), 2),
  }),
  command({
    name: "smismember",
    arity: -3,
    flags: READONLY | FAST,
    keys: key(1, RO | ACCESS),
    member: 2,
    syntax: "key member [member ...]",
    summary: "Whether a set holds each of several members.",
    run({ client, db, args, reply }) {
      const set = db.read(args, 1, Type.Set);
      reply.array(args.count - 2);
      for (let at = 2; at < args.count; at++) replyWithMembership(client, set, at);
    },
  }),
  command({
    name: "smembers",
    arity: 2,
    flags: READONLY,
    keys: key(1, RO | ACCESS),
    tips: UNORDERED,
    syntax: "key",
    summary: "All members of a set.",
    run: ({ client, db, args }) => replyWithMembers(client, db.read(args, 1, Type.Set)),
  }),
  command({
    name: "sscan",
    arity: -3,
    flags: READONLY,
    keys: key(1, RO | ACCESS),
    tips: NONDETERMINISTIC,
    syntax: "key cursor [MATCH pattern] [COUNT count]",
    summary: "Walks the members of a set, a few at each call.",
    run: scan,
  }),
];
