import { ANY_TYPE, Type } from "../../keyspace/encoding.ts";
import type { Keyspace } from "../../keyspace/keyspace.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import { ReplyError, SYNTAX_ERROR, WRONG_TYPE } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { type CommandSpec, command, DENY_OOM, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, countedKeys, key, OW, RO, UPDATE } from "../../server/key-spec.ts";
import { Element } from "../../structures/element.ts";
import type { Handle } from "../../structures/handle.ts";
import { NO_SCORE, type Scored, UPWARDS } from "../../structures/sorted-set/form.ts";
import { beginMembers } from "./replies.ts";
import { buildSortedSet, storeSortedSet } from "./storing.ts";

/** How many members are visited between checks for an early end. */
const SLICE_MEMBERS = 256;

type Aggregate = (total: number, score: number) => number;

const AGGREGATES = new Map<string, Aggregate>([
  ["sum", (total, score) => zeroIfNaN(total + score)],
  ["min", (total, score) => (Number.isNaN(score) ? total : Math.min(total, score))],
  ["max", (total, score) => (Number.isNaN(score) ? total : Math.max(total, score))],
]);

function zeroIfNaN(score: number): number {
  return Number.isNaN(score) ? 0 : score;
}

/** A sorted set, a plain set whose members all score 1, or a missing key. */
class Operand {
  readonly size: number;
  weight = 1;
  readonly #keyspace: Keyspace;
  readonly #record: KeyRecord;
  readonly #isSorted: boolean;

  constructor(keyspace: Keyspace, record: KeyRecord) {
    const type = record === MISSING ? Type.Set : keyspace.records.type(record);
    if (type !== Type.Set && type !== Type.SortedSet) throw WRONG_TYPE;
    this.#keyspace = keyspace;
    this.#record = record;
    this.#isSorted = type === Type.SortedSet;
    this.size = record === MISSING ? 0 : keyspace.valueType(record).length(record);
  }

  score(member: Element): number {
    if (this.#isSorted) return this.#keyspace.sortedSets.score(this.#record, member);
    return this.size > 0 && this.#keyspace.sets.has(this.#record, member) ? 1 : NO_SCORE;
  }

  /** Stops soon after `isDone` says so. */
  visit(visit: (member: Element, score: number) => void, isDone = (): boolean => false): void {
    const { sets, sortedSets } = this.#keyspace;
    const element = new Element();
    const visitScored = ({ member, score }: Scored): void => visit(member, score);
    for (let cursor = 0; this.size > 0 && !isDone(); ) {
      if (this.#isSorted) {
        sortedSets.walk(
          this.#record,
          cursor,
          Math.min(SLICE_MEMBERS, this.size - cursor),
          UPWARDS,
          visitScored,
          undefined,
        );
        cursor = cursor + SLICE_MEMBERS < this.size ? cursor + SLICE_MEMBERS : 0;
      } else {
        cursor = sets.scan(this.#record, cursor, SLICE_MEMBERS, (place) =>
          visit(sets.read(this.#record, place, element), 1),
        );
      }
      if (cursor === 0) return;
    }
  }
}

interface Request {
  readonly operands: Operand[];
  aggregate: Aggregate;
  withScores: boolean;
  limit: number;
}

type Option = "weights" | "aggregate" | "withscores" | "limit";

function parseRequest({ db, args, command }: Client, countIndex: number, options: readonly Option[]): Request {
  const count = args.integer(countIndex);
  if (count < 1) throw new ReplyError(`ERR at least 1 input key is needed for '${command.name}' command`);
  if (count >= args.count - countIndex) throw SYNTAX_ERROR;
  const operands = Array.from(
    { length: count },
    (_, i) => new Operand(db.keyspace, db.read(args, countIndex + 1 + i, ANY_TYPE)),
  );
  const request = { operands, aggregate: AGGREGATES.get("sum") as Aggregate, withScores: false, limit: 0 };
  for (let at = countIndex + 1 + count; at < args.count; at++) {
    const option = options.find((name) => args.is(at, name));
    const following = args.count - at - 1;
    if (option === "weights" && following >= count) {
      for (const operand of operands) operand.weight = args.double(++at, "ERR weight value is not a float");
    } else if (option === "aggregate" && following > 0 && AGGREGATES.has(args.lower(at + 1))) {
      request.aggregate = AGGREGATES.get(args.lower(++at)) as Aggregate;
    } else if (option === "limit" && following > 0) {
      request.limit = args.nonNegative(++at, "ERR LIMIT can't be negative");
    } else if (option === "withscores") {
      request.withScores = true;
    } else {
      throw SYNTAX_ERROR;
    }
  }
  return request;
}

/** Redis's order, which decides how a sum of scores is rounded. */
function smallestFirst(operands: readonly Operand[]): Operand[] {
  return operands.toSorted((a, b) => a.size - b.size);
}

type Operation = (keyspace: Keyspace, request: Request, result: Handle) => void;

const unite: Operation = ({ sortedSets: { trees } }, { operands, aggregate }, result) => {
  for (const operand of smallestFirst(operands)) {
    operand.visit((member, score) => {
      const weighted = zeroIfNaN(score * operand.weight);
      const total = trees.seek(result, member);
      trees.stageSought(result, member, Number.isNaN(total) ? weighted : aggregate(total, weighted));
    });
  }
  trees.orderStaged(result);
};

const intersect: Operation = ({ sortedSets: { trees } }, { operands, aggregate }, result) => {
  const [smallest, ...others] = smallestFirst(operands);
  smallest.visit((member, score) => {
    let total = zeroIfNaN(score * smallest.weight);
    for (const other of others) {
      const otherScore = other.score(member);
      if (Number.isNaN(otherScore)) return;
      total = aggregate(total, otherScore * other.weight);
    }
    trees.add(result, member, total);
  });
};

/** Either looks each member up in every other operand, or takes the others' members out of a copy: whichever is less. */
const subtract: Operation = ({ sortedSets: { trees } }, { operands: [first, ...others] }, result) => {
  const looksUp = first.size * others.length <= 4 * others.reduce((sum, { size }) => sum + size, first.size);
  first.visit((member, score) => {
    if (!looksUp || others.every((other) => Number.isNaN(other.score(member)))) trees.add(result, member, score);
  });
  for (const other of looksUp ? [] : others) {
    other.visit(
      (member) => Number.isNaN(trees.seek(result, member)) || trees.removeSought(result),
      () => trees.size(result) === 0,
    );
  }
};

function operationCommands(name: string, operation: Operation, what: string): CommandSpec[] {
  const options: Option[] = operation === subtract ? [] : ["weights", "aggregate"];
  const weighing = operation === subtract ? "" : " [WEIGHTS weight [weight ...]] [AGGREGATE SUM|MIN|MAX]";
  const compute = ({ db: { keyspace } }: Client, request: Request): Handle =>
    buildSortedSet(keyspace.sortedSets, (result) => operation(keyspace, request, result));
  return [
    {
      name,
      arity: -3,
      flags: READONLY,
      keys: countedKeys(1, RO | ACCESS),
      syntax: `numkeys key [key ...]${weighing} [WITHSCORES]`,
      summary: `The ${what}.`,
      run({ client, db, reply }) {
        const { sortedSets } = db.keyspace;
        const request = parseRequest(client, 1, [...options, "withscores"]);
        const result = compute(client, request);
        const size = sortedSets.trees.size(result);
        sortedSets.trees.walk(result, 0, size, UPWARDS, beginMembers(reply, size, request.withScores), reply);
        sortedSets.discard(result);
      },
    },
    {
      name: `${name}store`,
      arity: -4,
      flags: WRITE | DENY_OOM,
      keys: [key(1, OW | UPDATE), countedKeys(2, RO | ACCESS)],
      syntax: `destination numkeys key [key ...]${weighing}`,
      summary: `Stores the ${what}.`,
      run: (client) => storeSortedSet(client, 1, compute(client, parseRequest(client, 2, options)), `${name}store`),
    },
  ];
}

export const combiningCommands = [
  ...operationCommands("zunion", unite, "members that are in any of some sorted sets"),
  ...operationCommands("zinter", intersect, "members that are in all of some sorted sets"),
  ...operationCommands("zdiff", subtract, "members of a sorted set that are in none of some others"),
  command({
    name: "zintercard",
    arity: -3,
    flags: READONLY,
    keys: countedKeys(1, RO | ACCESS),
    syntax: "numkeys key [key ...] [LIMIT limit]",
    summary: "The number of members that are in all of some sorted sets.",
    run(client) {
      const request = parseRequest(client, 1, ["limit"]);
      const limit = request.limit || Number.POSITIVE_INFINITY;
      const [smallest, ...others] = smallestFirst(request.operands);
      let count = 0;
      const countShared = (member: Element): void => {
        if (count < limit && others.every((other) => !Number.isNaN(other.score(member)))) count++;
      };
      smallest.visit(countShared, () => count === limit);
      client.reply.integer(count);
    },
  }),
];
