import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { BRIEF, type CommandSpec, command, DENY_OOM, FAST, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, DELETE, key, OW, RO, RW, UPDATE } from "../../server/key-spec.ts";
import { type Direction, DOWNWARDS, type Scored, UPWARDS } from "../../structures/sorted-set/form.ts";
import { type Bounds, BY_LEX, BY_RANK, BY_SCORE } from "./bounds.ts";
import { beginMembers } from "./replies.ts";
import { buildSortedSet, storeSortedSet } from "./storing.ts";

const NO_LIMIT = -1;

interface Query {
  /** The two bounds follow the key. */
  readonly keyIndex: number;
  readonly bounds: Bounds;
  readonly direction: Direction;
  readonly withScores: boolean;
  readonly offset: number;
  readonly limit: number;
}

/** `count` members from `rank` on, in the query's direction. */
interface Selection {
  readonly rank: number;
  readonly count: number;
}

/** What the command's name has fixed cannot be given as an option. */
function parseQuery(args: Args, keyIndex: number, fixedBounds?: Bounds, fixedDirection?: Direction): Query {
  let bounds = fixedBounds;
  let direction = fixedDirection;
  let withScores = false;
  let offset = 0;
  let limit = NO_LIMIT;
  for (let at = keyIndex + 3; at < args.count; at++) {
    if (keyIndex === 1 && args.is(at, "withscores")) {
      withScores = true;
    } else if (args.is(at, "limit") && at + 2 < args.count) {
      offset = args.integer(++at);
      limit = args.integer(++at);
    } else if (!direction && args.is(at, "rev")) {
      direction = DOWNWARDS;
    } else if (!bounds && (args.is(at, "bylex") || args.is(at, "byscore"))) {
      bounds = args.is(at, "bylex") ? BY_LEX : BY_SCORE;
    } else {
      throw SYNTAX_ERROR;
    }
  }
  bounds ??= BY_RANK;
  if (limit !== NO_LIMIT && bounds === BY_RANK) {
    throw new ReplyError("ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX");
  }
  if (withScores && bounds === BY_LEX) {
    throw new ReplyError("ERR syntax error, WITHSCORES not supported in combination with BYLEX");
  }
  bounds.check(args, keyIndex + 1);
  bounds.check(args, keyIndex + 2);
  return { keyIndex, bounds, direction: direction ?? UPWARDS, withScores, offset, limit };
}

function select(client: Client, record: KeyRecord, { keyIndex, bounds, direction, offset, limit }: Query): Selection {
  const isHighFirst = direction === DOWNWARDS && bounds !== BY_RANK;
  const start = bounds.rank(client, record, keyIndex + (isHighFirst ? 2 : 1), "start");
  const end = bounds.rank(client, record, keyIndex + (isHighFirst ? 1 : 2), "end");
  if (bounds === BY_RANK) {
    const rank = direction === UPWARDS ? start : client.db.keyspace.sortedSets.length(record) - 1 - start;
    return { rank, count: Math.max(end - start, 0) };
  }
  const available = offset < 0 ? 0 : Math.max(end - start - offset, 0);
  const rank = direction === UPWARDS ? start + offset : end - 1 - offset;
  return { rank, count: limit < 0 ? available : Math.min(limit, available) };
}

function rangeCommand(
  name: string,
  syntax: string,
  summary: string,
  bounds?: Bounds,
  direction?: Direction,
): CommandSpec {
  return {
    name,
    arity: -4,
    flags: READONLY | BRIEF,
    keys: key(1, RO | ACCESS),
    syntax,
    summary,
    run({ client, db, args, reply }) {
      const query = parseQuery(args, 1, bounds, direction);
      const record = db.read(args, 1, Type.SortedSet);
      if (record === MISSING) return void reply.array(0);
      const { rank, count } = select(client, record, query);
      const write = beginMembers(reply, count, query.withScores);
      db.keyspace.sortedSets.walk(record, rank, count, query.direction, write, reply);
    },
  };
}

function storeRange(client: Client): void {
  const { db, args } = client;
  const { sortedSets } = db.keyspace;
  const query = parseQuery(args, 2);
  const record = db.read(args, 2, Type.SortedSet);
  const result = buildSortedSet(sortedSets, (set) => {
    if (record === MISSING) return;
    const { rank, count } = select(client, record, query);
    const add = ({ member, score }: Scored): void => void sortedSets.trees.add(set, member, score);
    sortedSets.walk(record, rank, count, query.direction, add, undefined);
  });
  storeSortedSet(client, 1, result, "zrangestore");
}

function countCommand(name: string, bounds: Bounds, summary: string): CommandSpec {
  return {
    name,
    arity: 4,
    flags: READONLY | FAST,
    keys: key(1, RO | ACCESS),
    syntax: "key min max",
    summary,
    run({ client, db, args, reply }) {
      const query = parseQuery(args, 1, bounds);
      const record = db.read(args, 1, Type.SortedSet);
      reply.integer(record === MISSING ? 0 : select(client, record, query).count);
    },
  };
}

function removalCommand(name: string, bounds: Bounds, summary: string): CommandSpec {
  return {
    name,
    arity: 4,
    flags: WRITE,
    keys: key(1, RW | DELETE),
    syntax: bounds === BY_RANK ? "key start stop" : "key min max",
    summary,
    run({ client, db, args, reply }) {
      const query = parseQuery(args, 1, bounds);
      const record = db.write(args, 1, Type.SortedSet);
      if (record === MISSING) return void reply.integer(0);
      const { rank, count } = select(client, record, query);
      reply.integer(count);
      if (count === 0) return;
      db.keyspace.sortedSets.removeRange(record, rank, count);
      db.changed(record, EventClass.SortedSet, name, count);
    },
  };
}

const LIMIT = "[LIMIT offset count]";

export const rangeCommands = [
  rangeCommand(
    "zrange",
    `key start stop [BYSCORE|BYLEX] [REV] ${LIMIT} [WITHSCORES]`,
    "The members in a range of ranks, scores or names.",
  ),
  rangeCommand(
    "zrevrange",
    "key start stop [WITHSCORES]",
    "The members in a range of ranks, highest first.",
    BY_RANK,
    DOWNWARDS,
  ),
  rangeCommand(
    "zrangebyscore",
    `key min max [WITHSCORES] ${LIMIT}`,
    "The members in a range of scores.",
    BY_SCORE,
    UPWARDS,
  ),
  rangeCommand(
    "zrevrangebyscore",
    `key max min [WITHSCORES] ${LIMIT}`,
    "The members in a range of scores, highest first.",
    BY_SCORE,
    DOWNWARDS,
  ),
  rangeCommand("zrangebylex", `key min max ${LIMIT}`, "The members in a range of names.", BY_LEX, UPWARDS),
  rangeCommand(
    "zrevrangebylex",
    `key max min ${LIMIT}`,
    "The members in a range of names, last first.",
    BY_LEX,
    DOWNWARDS,
  ),
  command({
    name: "zrangestore",
    arity: -5,
    flags: WRITE | DENY_OOM,
    keys: [key(1, OW | UPDATE), key(2, RO | ACCESS)],
    syntax: `dst src min max [BYSCORE|BYLEX] [REV] ${LIMIT}`,
    summary: "Copies a range of a sorted set to a key.",
    run: storeRange,
  }),
  countCommand("zcount", BY_SCORE, "The number of members in a range of scores."),
  countCommand("zlexcount", BY_LEX, "The number of members in a range of names."),
  removalCommand("zremrangebyrank", BY_RANK, "Removes the members in a range of ranks."),
  removalCommand("zremrangebyscore", BY_SCORE, "Removes the members in a range of scores."),
  removalCommand("zremrangebylex", BY_LEX, "Removes the members in a range of names."),
];
