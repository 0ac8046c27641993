import { Encoding, Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { MISSING } from "../../keyspace/records.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { command, DENY_OOM, FAST, WRITE } from "../../server/command.ts";
import { ACCESS, key, RW, UPDATE } from "../../server/key-spec.ts";
import { NO_SCORE } from "../../structures/sorted-set/form.ts";
import { replyWithScore } from "./replies.ts";

export const NX = 1 << 0;
export const XX = 1 << 1;
export const CH = 1 << 2;
const GT = 1 << 3;
const LT = 1 << 4;
const INCR = 1 << 5;

/** 0 if the argument is no option. */
export function addOptionAt(args: Args, index: number): number {
  if (index >= args.count || args.length(index) !== 2) return args.is(index, "incr") ? INCR : 0;
  if (args.is(index, "nx")) return NX;
  if (args.is(index, "xx")) return XX;
  if (args.is(index, "ch")) return CH;
  return args.is(index, "gt") ? GT : args.is(index, "lt") ? LT : 0;
}

/** The score that a member gets, or NO_SCORE if the options leave it alone. */
function chooseScore(options: number, old: number, given: number): number {
  if (Number.isNaN(old)) return options & XX ? NO_SCORE : given;
  if (options & NX) return NO_SCORE;
  const score = options & INCR ? old + given : given;
  if (Number.isNaN(score)) throw new ReplyError("ERR resulting score is not a number (NaN)");
  return (options & GT && score <= old) || (options & LT && score >= old) ? NO_SCORE : score;
}

/**
 * Adds the members at `first` and every `stride` arguments after it, and replies. `scoreOf` is given a member's index,
 * and throws if its score is bad. Returns whether anything changed.
 */
export function addMembers(
  { db, args, reply }: Client,
  options: number,
  first: number,
  stride: number,
  scoreOf: (args: Args, index: number) => number,
): boolean {
  const { sortedSets } = db.keyspace;
  const firstScore = scoreOf(args, first);
  for (let at = first + stride; at < args.count; at += stride) scoreOf(args, at);
  let record = db.write(args, 1, Type.SortedSet);
  if (record === MISSING && (options & XX) === 0) {
    record = db.put(args, 1, MISSING, Encoding.PackedSortedSet, sortedSets.packed.listpacks.create());
  }
  if (record !== MISSING) sortedSets.expect(record, Math.ceil((args.count - first) / stride));
  let added = 0;
  let updated = 0;
  let score = NO_SCORE;
  for (let at = first; at < args.count && record !== MISSING; at += stride) {
    const member = sortedSets.argument.setArg(args, at);
    const old = sortedSets.seek(record, member);
    score = chooseScore(options, old, at === first ? firstScore : scoreOf(args, at));
    if (Number.isNaN(score) || score === old) continue;
    if (Number.isNaN(old)) {
      sortedSets.insertSought(record, member, score);
      added++;
    } else {
      sortedSets.rescoreSought(record, member, score);
      updated++;
    }
  }
  if (options & INCR) replyWithScore(reply, score);
  else reply.integer(options & CH ? added + updated : added);
  if (added + updated === 0) return false;
  db.changed(record, EventClass.SortedSet, options & INCR ? "zincr" : "zadd", added + updated);
  return true;
}

function scoreBefore(args: Args, index: number): number {
  return args.double(index - 1);
}

function add(client: Client, implied: number): void {
  const { args } = client;
  let options = implied;
  let at = 2;
  for (let option = addOptionAt(args, at); option !== 0; option = addOptionAt(args, ++at)) options |= option;
  const words = args.count - at;
  if (words === 0 || words % 2 !== 0) throw SYNTAX_ERROR;
  if (options & NX && options & XX) throw new ReplyError("ERR XX and NX options at the same time are not compatible");
  const conditions = options & (NX | GT | LT);
  if ((conditions & (conditions - 1)) !== 0) {
    throw new ReplyError("ERR GT, LT, and/or NX options at the same time are not compatible");
  }
  if (options & INCR && words > 2) throw new ReplyError("ERR INCR option supports a single increment-element pair");
  addMembers(client, options, at + 1, 2, scoreBefore);
}

export const addingCommands = [
  command({
    name: "zadd",
    arity: -4,
    flags: WRITE | DENY_OOM | FAST,
    keys: key(1, RW | UPDATE),
    member: -1,
    syntax: "key [NX|XX] [GT|LT] [CH] [INCR] score member [score member ...]",
    summary: "Adds members to a sorted set, or changes their scores.",
    run: (client) => add(client, 0),
  }),
  command({
    name: "zincrby",
    arity: 4,
    flags: WRITE | DENY_OOM | FAST,
    keys: key(1, RW | ACCESS | UPDATE),
    member: -1,
    syntax: "key increment member",
    summary: "Adds to a member's score.",
    run: (client) => add(client, INCR),
  }),
];
