import { parseDecimal, parsePlainDecimal } from "../../bytes/doubles.ts";
import type { KeyRecord } from "../../keyspace/records.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";

const EXCLUSIVE = "(".charCodeAt(0);
const INCLUSIVE = "[".charCodeAt(0);

export type Edge = "start" | "end";

/** A way to write the two ends of a range. Each end comes down to a rank. */
export interface Bounds {
  /** Throws if the argument is no bound. */
  check(args: Args, index: number): void;
  /** For "start", the rank of the range's first member; for "end", the rank after its last. */
  rank(client: Client, record: KeyRecord, index: number, edge: Edge): number;
}

function startsWith(args: Args, index: number, byte: number): boolean {
  return args.length(index) > 0 && args.block.bytes[args.start(index)] === byte;
}

function parseScoreBound(args: Args, index: number): number {
  const skipped = startsWith(args, index, EXCLUSIVE) ? 1 : 0;
  const start = args.start(index) + skipped;
  const length = args.length(index) - skipped;
  const plain = parsePlainDecimal(args.block.bytes, start, length);
  const score = Number.isNaN(plain) ? parseDecimal(args.block.text(start, length)) : plain;
  if (Number.isNaN(score)) throw new ReplyError("ERR min or max is not a float");
  return score;
}

export const BY_RANK: Bounds = {
  check: (args, index) => void args.integer(index),
  rank({ db, args }, record, index, edge) {
    const length = db.keyspace.sortedSets.length(record);
    const given = args.integer(index);
    const rank = (given < 0 ? given + length : given) + (edge === "end" ? 1 : 0);
    return Math.min(Math.max(rank, 0), length);
  },
};

export const BY_SCORE: Bounds = {
  check: (args, index) => void parseScoreBound(args, index),
  rank({ db, args }, record, index, edge) {
    const passesEqual = startsWith(args, index, EXCLUSIVE) === (edge === "start");
    return db.keyspace.sortedSets.countBelowScore(record, parseScoreBound(args, index), passesEqual);
  },
};

export const BY_LEX: Bounds = {
  check(args, index) {
    if (startsWith(args, index, EXCLUSIVE) || startsWith(args, index, INCLUSIVE)) return;
    if (!args.is(index, "-") && !args.is(index, "+"))
      throw new ReplyError("ERR min or max not valid string range item");
  },
  rank({ db, args }, record, index, edge) {
    const { sortedSets } = db.keyspace;
    if (args.is(index, "-")) return 0;
    if (args.is(index, "+")) return sortedSets.length(record);
    const member = sortedSets.argument.setString(args.block, args.start(index) + 1, args.length(index) - 1);
    return sortedSets.countBelowMember(record, member, startsWith(args, index, EXCLUSIVE) === (edge === "start"));
  },
};
