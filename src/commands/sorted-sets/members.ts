import { formatDouble } from "../../bytes/doubles.ts";
import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import { SYNTAX_ERROR, wrongArity } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { type CommandSpec, command, FAST, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, DELETE, key, RO, RW } from "../../server/key-spec.ts";
import { NONDETERMINISTIC } from "../../server/tips.ts";
import { NO_RANK, NO_SCORE } from "../../structures/sorted-set/form.ts";
import { nameMatches, parseCursor, parseScanOptions, replyWithScan } from "../scan-options.ts";
import { replyWithScore } from "./replies.ts";

/** The score of the member at `index`, or NO_SCORE. The record may be MISSING. */
export function scoreOfArgument({ db, args }: Client, record: KeyRecord, index: number): number {
  const { sortedSets } = db.keyspace;
  return record === MISSING ? NO_SCORE : sortedSets.score(record, sortedSets.argument.setArg(args, index));
}

function rankCommand(name: string, isReversed: boolean): CommandSpec {
  return {
    name,
    arity: -3,
    flags: READONLY | FAST,
    keys: key(1, RO | ACCESS),
    member: 2,
    syntax: "key member [WITHSCORE]",
    summary: `A member's position, counted from the ${isReversed ? "highest" : "lowest"} score.`,
    run({ client, db, args, reply }) {
      const { sortedSets } = db.keyspace;
      const withScore = args.count === 4;
      if (args.count > 4) throw wrongArity(name);
      if (withScore && !args.is(3, "withscore")) throw SYNTAX_ERROR;
      const record = db.read(args, 1, Type.SortedSet);
      const rank = record === MISSING ? NO_RANK : sortedSets.rank(record, sortedSets.argument.setArg(args, 2));
      if (rank === NO_RANK) return void (withScore ? reply.nilArray() : reply.nil());
      const position = isReversed ? sortedSets.length(record) - 1 - rank : rank;
      if (withScore)
        reply
          .array(2)
          .integer(position)
          .double(scoreOfArgument(client, record, 2));
      else reply.integer(position);
    },
  };
}

export const memberCommands = [
  command({
    name: "zcard",
    arity: 2,
    flags: READONLY | FAST,
    keys: key(1, RO),
    syntax: "key",
    summary: "The number of members in a sorted set.",
    run({ db, args, reply }) {
      const record = db.read(args, 1, Type.SortedSet);
      reply.integer(record === MISSING ? 0 : db.keyspace.sortedSets.length(record));
    },
  }),
  command({
    name: "zscore",
    arity: 3,
    flags: READONLY | FAST,
    keys: key(1, RO | ACCESS),
    member: 2,
    syntax: "key member",
    summary: "A member's score.",
    run({ client, db, args, reply }) {
      replyWithScore(reply, scoreOfArgument(client, db.read(args, 1, Type.SortedSet), 2));
    },
  }),
  command({
    name: "zmscore",
    arity: -3,
    flags: READONLY | FAST,
    keys: key(1, RO | ACCESS),
    member: 2,
    syntax: "key member [member ...]",
    summary: "The scores of several members.",
    run({ client, db, args, reply }) {
      const record = db.read(args, 1, Type.SortedSet);
      reply.array(args.count - 2);
      for (let at = 2; at < args.count; at++) replyWithScore(reply, scoreOfArgument(client, record, at));
    },
  }),
  rankCommand("zrank", false),
  rankCommand("zrevrank", true),
  command({
    name: "zrem",
    arity: -3,
    flags: WRITE | FAST,
    keys: key(1, RW | DELETE),
    member: 2,
    syntax: "key member [member ...]",
    summary: "Removes members from a sorted set.",
    run({ db, args, reply }) {
      const { sortedSets } = db.keyspace;
      const record = db.write(args, 1, Type.SortedSet);
      let removed = 0;
      for (let at = 2; at < args.count && record !== MISSING; at++) {
        if (sortedSets.remove(record, sortedSets.argument.setArg(args, at))) removed++;
      }
      reply.integer(removed);
      if (removed > 0) db.changed(record, EventClass.SortedSet, "zrem", removed);
    },
  }),
  command({
    name: "zscan",
    arity: -3,
    flags: READONLY,
    keys: key(1, RO | ACCESS),
    tips: NONDETERMINISTIC,
    syntax: "key cursor [MATCH pattern] [COUNT count]",
    summary: "Walks the members and scores of a sorted set, a few at each call.",
    run({ db, args, reply }) {
      const cursor = parseCursor(args, 2);
      const record = db.read(args, 1, Type.SortedSet);
      if (record === MISSING) return replyWithScan(reply, 0, []);
      const { count, pattern } = parseScanOptions(args, 3, "members");
      const items: string[] = [];
      const next = db.keyspace.sortedSets.scan(record, cursor, count, (entry) => {
        const name = entry.member.text();
        if (pattern === undefined || nameMatches(pattern, name)) items.push(name, formatDouble(entry.score));
      });
      replyWithScan(reply, next, items);
    },
  }),
];
