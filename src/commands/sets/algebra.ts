import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import type { Sets } from "../../keyspace/values/sets.ts";
import { SYNTAX_ERROR, TOO_MANY_KEYS } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { type CommandSpec, command, DENY_OOM, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, countedKeys, key, keyRange, OW, RO, UPDATE } from "../../server/key-spec.ts";
import { UNORDERED } from "../../server/tips.ts";
import type { Element } from "../../structures/element.ts";
import { parseKeyCount } from "../multi-pop.ts";
import { storeResult } from "../storing.ts";
import { replyWithMembers } from "./members.ts";

/** Makes a draft from some sets, of which any may be MISSING. */
type Operation = (sets: Sets, operands: KeyRecord[]) => KeyRecord;

/** How many members SINTERCARD looks at before it checks its limit again. */
const STEP_MEMBERS = 64;

function readOperands({ db, args }: Client, first: number, end: number): KeyRecord[] {
  const operands: KeyRecord[] = [];
  for (let at = first; at < end; at++) operands.push(db.read(args, at, Type.Set));
  return operands;
}

function present(operands: KeyRecord[]): KeyRecord[] {
  return [...new Set(operands)].filter((set) => set !== MISSING);
}

function visitMembers(sets: Sets, set: KeyRecord, visit: (member: Element) => void): void {
  sets.visitAll(set, (place) => visit(sets.read(set, place, sets.member)));
}

/** Visits the members that all operands share, until it has seen `limit` or a few more. Returns how many. */
function visitShared(sets: Sets, operands: KeyRecord[], limit: number, visit?: (member: Element) => void): number {
  if (operands.includes(MISSING)) return 0;
  const [smallest, ...others] = present(operands).sort((a, b) => sets.length(a) - sets.length(b));
  let count = 0;
  let cursor = 0;
  do {
    cursor = sets.scan(smallest, cursor, STEP_MEMBERS, (place) => {
      const member = sets.read(smallest, place, sets.member);
      for (const other of others) if (!sets.has(other, member)) return;
      count++;
      visit?.(member);
    });
  } while (cursor !== 0 && count < limit);
  return count;
}

function intersection(sets: Sets, operands: KeyRecord[]): KeyRecord {
  const result = sets.create(0);
  visitShared(sets, operands, Number.POSITIVE_INFINITY, (member) => sets.add(result, member));
  return result;
}

function union(sets: Sets, operands: KeyRecord[]): KeyRecord {
  const result = sets.create(0);
  for (const set of present(operands)) visitMembers(sets, set, (member) => sets.add(result, member));
  return result;
}

/** Either looks each member of the first set up in the others, or takes the others from a copy: whichever is less work. */
function difference(sets: Sets, [first, ...rest]: KeyRecord[]): KeyRecord {
  const result = sets.create(0);
  if (first === MISSING || rest.includes(first)) return result;
  const others = present(rest).sort((a, b) => sets.length(b) - sets.length(a));
  const lookUps = sets.length(first) * (others.length + 1);
  const removals = others.reduce((sum, set) => sum + sets.length(set), sets.length(first));
  const looksUp = lookUps / 2 <= removals;
  visitMembers(sets, first, (member) => {
    if (!looksUp || !others.some((other) => sets.has(other, member))) sets.add(result, member);
  });
  if (!looksUp) for (const set of others) visitMembers(sets, set, (member) => sets.remove(result, member));
  return result;
}

function countShared({ client, db, args, reply }: Client): void {
  const end = 2 + parseKeyCount(args, 1);
  if (end > args.count) throw TOO_MANY_KEYS;
  let limit = Number.POSITIVE_INFINITY;
  for (let at = end; at < args.count; at += 2) {
    if (!args.is(at, "limit") || at + 1 === args.count) throw SYNTAX_ERROR;
    limit = args.nonNegative(at + 1, "ERR LIMIT can't be negative") || Number.POSITIVE_INFINITY;
  }
  reply.integer(Math.min(visitShared(db.keyspace.sets, readOperands(client, 2, end), limit), limit));
}

/** The command that replies with the result, and the one that stores it. */
function operationCommands(name: string, result: string, operate: Operation): CommandSpec[] {
  const replying = command({
    name,
    arity: -2,
    flags: READONLY,
    keys: keyRange(1, -1, RO | ACCESS),
    tips: UNORDERED,
    syntax: "key [key ...]",
    summary: `Lists ${result}.`,
    run({ client, db, args }) {
      const draft = operate(db.keyspace.sets, readOperands(client, 1, args.count));
      replyWithMembers(client, draft);
      db.keyspace.freeRecord(draft, false);
    },
  });
  const storing = command({
    name: `${name}store`,
    arity: -3,
    flags: WRITE | DENY_OOM,
    keys: [key(1, OW | UPDATE), keyRange(2, -1, RO | ACCESS)],
    syntax: "destination key [key ...]",
    summary: `Stores ${result}.`,
    run({ client, db, args }) {
      const draft = operate(db.keyspace.sets, readOperands(client, 2, args.count));
      storeResult(client, 1, draft, EventClass.Set, `${name}store`);
    },
  });
  return [replying, storing];
}

export const setAlgebraCommands = [
  ...operationCommands("sinter", "the members that all the sets share", intersection),
  ...operationCommands("sunion", "the members that any of the sets holds", union),
  ...operationCommands("sdiff", "the members that only the first of the sets holds", difference),
  command({
    name: "sintercard",
    arity: -3,
    flags: READONLY,
    keys: countedKeys(1, RO | ACCESS),
    syntax: "numkeys key [key ...] [LIMIT limit]",
    summary: "Counts the members that all the sets share.",
    run: countShared,
  }),
];
