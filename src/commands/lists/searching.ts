import { INT64_MAX } from "../../bytes/integers.ts";
import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { command, DENY_OOM, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, DELETE, INSERT, key, RO, RW } from "../../server/key-spec.ts";
import { parseEnd } from "../multi-pop.ts";

interface Search {
  /** Which match is the first to count; from the tail if negative. */
  rank: number;
  /** How many matches are wanted. Undefined asks for one, and not in an array. */
  count: number | undefined;
  maxCompared: number;
}

const UNLIMITED = Number.POSITIVE_INFINITY;
const FIRST_MATCH: Readonly<Search> = { rank: 1, count: undefined, maxCompared: UNLIMITED };
const ZERO_RANK = new ReplyError(
  "ERR RANK can't be zero: use 1 to start from the first match, 2 from the second ... " +
    "or use negative to start from the end of the list",
);

function parseSearch(args: Args): Search {
  const search = { ...FIRST_MATCH };
  for (let at = 3; at < args.count; at += 2) {
    if (at + 1 === args.count) throw SYNTAX_ERROR;
    if (args.is(at, "rank")) search.rank = args.integerBetween(at + 1, -INT64_MAX, INT64_MAX);
    else if (args.is(at, "count")) search.count = args.nonNegative(at + 1, "ERR COUNT can't be negative") || UNLIMITED;
    else if (!args.is(at, "maxlen")) throw SYNTAX_ERROR;
    else search.maxCompared = args.nonNegative(at + 1, "ERR MAXLEN can't be negative") || UNLIMITED;
    if (search.rank === 0) throw ZERO_RANK;
  }
  return search;
}

/** The indexes at which the list holds an argument. */
function findIndexes({ db, args }: Client, list: KeyRecord, argument: number, search: Search): number[] {
  const { lists } = db.keyspace;
  const { rank, count = 1, maxCompared } = search;
  const wanted = lists.element.setArg(args, argument);
  const length = lists.length(list);
  const indexes: number[] = [];
  let matches = 0;
  lists.walk(list, rank > 0 ? 0 : length - 1, Math.min(length, maxCompared), rank > 0 ? 1 : -1, (element, index) => {
    if (element.equals(wanted) && ++matches >= Math.abs(rank)) indexes.push(index);
    return indexes.length < count;
  });
  return indexes;
}

function position({ client, db, args, reply }: Client): void {
  const search = parseSearch(args);
  const list = db.read(args, 1, Type.List);
  const indexes = list === MISSING ? [] : findIndexes(client, list, 2, search);
  reply.value(search.count === undefined ? (indexes[0] ?? null) : indexes);
}

function insert({ client, db, args, reply }: Client): void {
  const { lists } = db.keyspace;
  const isBefore = parseEnd(args, 2, "before", "after");
  const list = db.write(args, 1, Type.List);
  if (list === MISSING) return void reply.integer(0);
  const [pivot] = findIndexes(client, list, 3, FIRST_MATCH);
  if (pivot === undefined) return void reply.integer(-1);
  lists.reserve(list, 1, args.length(4));
  lists.insert(list, isBefore ? pivot : pivot + 1, lists.element.setArg(args, 4));
  reply.integer(lists.length(list));
  db.changed(list, EventClass.List, "linsert");
}

function remove({ db, args, reply }: Client): void {
  const { lists } = db.keyspace;
  const count = args.integerBetween(2, -INT64_MAX, INT64_MAX);
  const list = db.write(args, 1, Type.List);
  if (list === MISSING) return void reply.integer(0);
  const removed = lists.removeMatching(list, lists.element.setArg(args, 3), Math.abs(count) || UNLIMITED, count < 0);
  reply.integer(removed);
  if (removed > 0) db.changed(list, EventClass.List, "lrem", removed);
}

export const listSearchCommands = [
  command({
    name: "lpos",
    arity: -3,
    flags: READONLY,
    keys: key(1, RO | ACCESS),
    syntax: "key element [RANK rank] [COUNT num-matches] [MAXLEN len]",
    summary: "The indexes at which a list holds an element.",
    run: position,
  }),
  command({
    name: "linsert",
    arity: 5,
    flags: WRITE | DENY_OOM,
    keys: key(1, RW | INSERT),
    syntax: "key BEFORE|AFTER pivot element",
    summary: "Adds an element to a list next to another.",
    run: insert,
  }),
  command({
    name: "lrem",
    arity: 4,
    flags: WRITE,
    keys: key(1, RW | DELETE),
    syntax: "key count element",
    summary: "Removes the elements of a list that equal a given one.",
    run: remove,
  }),
];
