import { Type } from "../../keyspace/encoding.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import { randomBelow } from "../../platform/random.ts";
import type { Writer } from "../../resp/writer.ts";
import type { Client } from "../../server/client.ts";
import { command, READONLY } from "../../server/command.ts";
import { ACCESS, key, RO } from "../../server/key-spec.ts";
import { NONDETERMINISTIC } from "../../server/tips.ts";
import { DOWNWARDS, type Scored, type ScoredVisitor, UPWARDS } from "../../structures/sorted-set/form.ts";
import { parseSampleCount } from "../sampling.ts";
import { beginMembers, writeMember } from "./replies.ts";

/** Choosing ranks is quicker than a pass over the set when no more than this share of it is wanted. */
const FEW = 1 / 8;

function writeWithRepeats({ db, reply }: Client, record: KeyRecord, count: number, write: ScoredVisitor<Writer>): void {
  const { sortedSets, random } = db.keyspace;
  const length = sortedSets.length(record);
  for (let left = count; left > 0 && !reply.isAbandoned; left--) {
    sortedSets.walk(record, randomBelow(random, length), 1, UPWARDS, write, reply);
  }
}

function writeDistinct({ db, reply }: Client, record: KeyRecord, count: number, write: ScoredVisitor<Writer>): void {
  const { sortedSets, random } = db.keyspace;
  const length = sortedSets.length(record);
  if (count <= length * FEW) {
    const ranks = new Set<number>();
    while (ranks.size < count) ranks.add(randomBelow(random, length));
    for (const rank of ranks) sortedSets.walk(record, rank, 1, UPWARDS, write, reply);
    return;
  }
  let wanted = count;
  let left = length;
  const consider = (entry: Scored): void => {
    if (random.fraction() * left-- >= wanted) return;
    wanted--;
    write(entry, reply);
  };
  sortedSets.walk(record, length - 1, length, DOWNWARDS, consider, undefined);
}

export const samplingCommand = command({
  name: "zrandmember",
  arity: -2,
  flags: READONLY,
  keys: key(1, RO | ACCESS),
  tips: NONDETERMINISTIC,
  syntax: "key [count [WITHSCORES]]",
  summary: "Random members of a sorted set. With a negative count they may repeat.",
  run({ client, db, args, reply }) {
    const wanted = args.count > 2 ? parseSampleCount(args, "withscores") : undefined;
    const withScores = args.count > 3;
    const record = db.read(args, 1, Type.SortedSet);
    if (record === MISSING) return void (wanted === undefined ? reply.nil() : reply.array(0));
    if (wanted === undefined) return writeWithRepeats(client, record, 1, writeMember);
    const count = wanted < 0 ? -wanted : Math.min(wanted, db.keyspace.sortedSets.length(record));
    (wanted < 0 ? writeWithRepeats : writeDistinct)(client, record, count, beginMembers(reply, count, withScores));
  },
});
