import { Type } from "../../keyspace/encoding.ts";
import type { KeyRecord } from "../../keyspace/records.ts";
import type { Args } from "../../resp/args.ts";
import { SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Writer } from "../../resp/writer.ts";
import type { Client } from "../../server/client.ts";
import { type CommandSpec, command, DENY_OOM, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, key, RO, RW, UPDATE } from "../../server/key-spec.ts";
import { addMembers, addOptionAt, CH, NX, XX } from "../sorted-sets/adding.ts";
import { scoreOfArgument } from "../sorted-sets/members.ts";
import { cellAt, FINEST_LEVEL, geohashText, type Position, positionOfScore, scoreOfCell } from "./geohash.ts";
import { parsePosition, parseUnit, UNITS, writeDistance, writePosition } from "./notation.ts";
import { distanceMeters } from "./shapes.ts";

/** Where the member at `index` is. The record may be MISSING. */
export function positionOfArgument(client: Client, record: KeyRecord, index: number): Position | undefined {
  const score = scoreOfArgument(client, record, index);
  return Number.isNaN(score) ? undefined : positionOfScore(score);
}

function scoreBefore(args: Args, index: number): number {
  return scoreOfCell(cellAt(parsePosition(args, index - 2), FINEST_LEVEL));
}

function add(client: Client): void {
  const { args } = client;
  let options = 0;
  let first = 2;
  while (addOptionAt(args, first) & (NX | XX | CH)) options |= addOptionAt(args, first++);
  const count = (args.count - first) / 3;
  if (count === 0 || !Number.isInteger(count) || (options & NX && options & XX)) throw SYNTAX_ERROR;
  if (!addMembers(client, options, first + 2, 3, scoreBefore)) return;
  const effect = client.effect(first + 2 * count)?.text("ZADD");
  if (!effect) return;
  for (let at = 1; at < first; at++) effect.arg(args, at);
  for (let at = first + 2; at < args.count; at += 3) effect.bulkInteger(scoreBefore(args, at)).arg(args, at);
}

function lookupCommand(
  name: string,
  summary: string,
  write: (reply: Writer, position: Position | undefined) => void,
): CommandSpec {
  return {
    name,
    arity: -2,
    flags: READONLY,
    keys: key(1, RO | ACCESS),
    syntax: "key [member [member ...]]",
    summary,
    run({ client, db, args, reply }) {
      const record = db.read(args, 1, Type.SortedSet);
      reply.array(args.count - 2);
      for (let at = 2; at < args.count; at++) write(reply, positionOfArgument(client, record, at));
    },
  };
}

export const positionCommands = [
  command({
    name: "geoadd",
    arity: -5,
    flags: WRITE | DENY_OOM,
    keys: key(1, RW | UPDATE),
    syntax: "key [NX|XX] [CH] longitude latitude member [longitude latitude member ...]",
    summary: "Adds places to a sorted set, or moves them.",
    run: add,
  }),
  lookupCommand("geopos", "The longitudes and latitudes of places.", (reply, position) =>
    position ? writePosition(reply, position) : reply.nilArray(),
  ),
  lookupCommand("geohash", "The standard geohashes of places.", (reply, position) =>
    position ? reply.text(geohashText(position)) : reply.nil(),
  ),
  command({
    name: "geodist",
    arity: -4,
    flags: READONLY,
    keys: key(1, RO | ACCESS),
    syntax: `key member1 member2 [${UNITS}]`,
    summary: "The distance between two places.",
    run({ client, db, args, reply }) {
      if (args.count > 5) throw SYNTAX_ERROR;
      const unitMeters = args.count === 5 ? parseUnit(args, 4) : 1;
      const record = db.read(args, 1, Type.SortedSet);
      const from = positionOfArgument(client, record, 2);
      const to = positionOfArgument(client, record, 3);
      if (from && to) writeDistance(reply, distanceMeters(from, to) / unitMeters);
      else reply.nil();
    },
  }),
];
