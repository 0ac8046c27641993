import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import { SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Writer } from "../../resp/writer.ts";
import { parseTimeoutMs } from "../../server/blocking.ts";
import type { Client } from "../../server/client.ts";
import { BLOCKING, type CommandSpec, command, FAST, WRITE } from "../../server/command.ts";
import { ACCESS, countedKeys, DELETE, key, keyRange, RW } from "../../server/key-spec.ts";
import { type Direction, DOWNWARDS, type ScoredVisitor, UPWARDS } from "../../structures/sorted-set/form.ts";
import { parseMultiPop } from "../multi-pop.ts";
import { beginMembers, writeMemberAndScore, writePair } from "./replies.ts";

const POPPED = RW | ACCESS | DELETE;

/** The end of a sorted set that members are taken from. */
interface End {
  /** Of the plain command, and of its event. */
  readonly name: string;
  readonly effect: string;
  readonly direction: Direction;
  readonly adjective: string;
}

const MIN: End = { name: "zpopmin", effect: "ZPOPMIN", direction: UPWARDS, adjective: "lowest" };
const MAX: End = { name: "zpopmax", effect: "ZPOPMAX", direction: DOWNWARDS, adjective: "highest" };

/** The set must have `count` members, and at least one. */
function pop({ db, reply }: Client, record: KeyRecord, end: End, count: number, write: ScoredVisitor<Writer>): void {
  db.keyspace.sortedSets.pop(record, count, end.direction, write, reply);
  db.changed(record, EventClass.SortedSet, end.name, count);
}

function popCommand(end: End): CommandSpec {
  return {
    name: end.name,
    arity: -2,
    flags: WRITE | FAST,
    keys: key(1, POPPED),
    syntax: "key [count]",
    summary: `Removes and returns the members with the ${end.adjective} scores.`,
    run({ client, db, args, reply }) {
      if (args.count > 3) throw SYNTAX_ERROR;
      const wanted = args.count === 3 ? args.nonNegative(2) : 1;
      const record = db.write(args, 1, Type.SortedSet);
      if (record === MISSING || wanted === 0) return void reply.array(0);
      if (args.count === 2) {
        reply.array(2);
        return pop(client, record, end, 1, writeMemberAndScore);
      }
      const count = Math.min(wanted, db.keyspace.sortedSets.length(record));
      pop(client, record, end, count, beginMembers(reply, count, true));
    },
  };
}

/** Gives the first of the keys that exists to `take`. Without one it waits, if it has a timeout and may. */
function takeFromFirst(
  client: Client,
  first: number,
  count: number,
  timeoutMs: number | undefined,
  take: (index: number, record: KeyRecord) => void,
): void {
  for (let index = first; index < first + count; index++) {
    const record = client.db.write(client.args, index, Type.SortedSet);
    if (record === MISSING) continue;
    take(index, record);
    return;
  }
  const waits =
    timeoutMs !== undefined &&
    client.server.blocking.waitForKeys(client, { first, count, type: Type.SortedSet, timeoutMs });
  if (!waits) client.reply.nilArray();
}

function blockingPopCommand(end: End): CommandSpec {
  return {
    name: `b${end.name}`,
    arity: -3,
    flags: WRITE | BLOCKING | FAST,
    keys: keyRange(1, -2, POPPED),
    syntax: "key [key ...] timeout",
    summary: `Removes and returns the member with the ${end.adjective} score, and waits for one if needed.`,
    run({ client, args, reply }) {
      takeFromFirst(client, 1, args.count - 2, parseTimeoutMs(client, args.count - 1, "seconds"), (index, record) => {
        reply.array(3).arg(args, index);
        pop(client, record, end, 1, writeMemberAndScore);
        client.effect(2)?.text(end.effect).arg(args, index);
      });
    },
  };
}

function popMany(client: Client, countIndex: number): void {
  const { db, args, reply } = client;
  const { firstKey, keyCount, isFirstEnd, count: wanted } = parseMultiPop(args, countIndex, "min", "max");
  const end = isFirstEnd ? MIN : MAX;
  const timeoutMs = countIndex === 2 ? parseTimeoutMs(client, 1, "seconds") : undefined;
  takeFromFirst(client, firstKey, keyCount, timeoutMs, (index, record) => {
    const count = Math.min(wanted, db.keyspace.sortedSets.length(record));
    reply.array(2).arg(args, index).array(count);
    pop(client, record, end, count, writePair);
    client.effect(3)?.text(end.effect).arg(args, index).bulkInteger(count);
  });
}

export const poppingCommands = [
  ...[MIN, MAX].flatMap((end) => [popCommand(end), blockingPopCommand(end)]),
  command({
    name: "zmpop",
    arity: -4,
    flags: WRITE,
    keys: countedKeys(1, POPPED),
    syntax: "numkeys key [key ...] MIN|MAX [COUNT count]",
    summary: "Removes and returns members from one end of the first sorted set that has any.",
    run: (client) => popMany(client, 1),
  }),
  command({
    name: "bzmpop",
    arity: -5,
    flags: WRITE | BLOCKING,
    keys: countedKeys(2, POPPED),
    syntax: "timeout numkeys key [key ...] MIN|MAX [COUNT count]",
    summary: "Like ZMPOP, and waits for members if needed.",
    run: (client) => popMany(client, 2),
  }),
];
