import { Type } from "../../keyspace/encoding.ts";
import type { Client } from "../../server/client.ts";
import { type CommandSpec, command, FAST, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, key, RO, RW, UPDATE } from "../../server/key-spec.ts";
import { NONDETERMINISTIC } from "../../server/tips.ts";
import { NO_DEADLINE } from "../../structures/fields.ts";
import { NOT_FOUND } from "../../structures/listpack-format.ts";
import { EX, EXAT, type ExpiryUnit, PX, PXAT } from "../expiry-argument.ts";
import { findField } from "./access.ts";
import { DeadlineChange } from "./deadline-change.ts";
import { FIELDS_SYNTAX, parseDeadline, parseFields } from "./field-arguments.ts";

/** What these commands answer for a field, other than a time. */
const Outcome = { NoField: -2, NoDeadline: -1, Refused: 0, Changed: 1, Deleted: 2 } as const;

/** Whether a field's deadline may go from `old` to `wanted`. None counts as later than any. */
const CONDITIONS: readonly (readonly [string, (old: number, wanted: number) => boolean])[] = [
  ["nx", (old) => old === NO_DEADLINE],
  ["xx", (old) => old !== NO_DEADLINE],
  ["gt", (old, wanted) => old !== NO_DEADLINE && wanted > old],
  ["lt", (old, wanted) => old === NO_DEADLINE || wanted < old],
];

function expire({ client, db, args, reply }: Client, unit: ExpiryUnit): void {
  const hash = db.write(args, 1, Type.Hash);
  const deadline = parseDeadline(client, 2, unit);
  const allows = CONDITIONS.find(([keyword]) => args.is(3, keyword))?.[1];
  const first = parseFields(args, allows ? 4 : 3, "ERR Parameter `numFields` should be greater than 0");
  const change = new DeadlineChange(client, hash, deadline);
  reply.array(args.count - first);
  for (let at = first; at < args.count; at++) {
    const place = findField(client, hash, at);
    if (place === NOT_FOUND) {
      reply.integer(Outcome.NoField);
    } else if (allows && !allows(db.keyspace.hashes.deadline(hash, place), deadline)) {
      reply.integer(Outcome.Refused);
    } else {
      change.apply(at);
      reply.integer(change.deletes ? Outcome.Deleted : Outcome.Changed);
    }
  }
  change.finish(allows ? [3] : []);
}

function persist({ client, db, args, reply }: Client): void {
  const hash = db.write(args, 1, Type.Hash);
  const first = parseFields(args, 2);
  const change = new DeadlineChange(client, hash, NO_DEADLINE);
  reply.array(args.count - first);
  for (let at = first; at < args.count; at++) {
    const place = findField(client, hash, at);
    if (place === NOT_FOUND) {
      reply.integer(Outcome.NoField);
    } else if (db.keyspace.hashes.deadline(hash, place) === NO_DEADLINE) {
      reply.integer(Outcome.NoDeadline);
    } else {
      change.apply(at);
      reply.integer(Outcome.Changed);
    }
  }
  change.finish();
}

function reportDeadlines({ client, db, args, reply }: Client, { unitMs, isRelative }: ExpiryUnit): void {
  const { hashes, nowMs } = db.keyspace;
  const hash = db.read(args, 1, Type.Hash);
  const first = parseFields(args, 2);
  reply.array(args.count - first);
  for (let at = first; at < args.count; at++) {
    const place = findField(client, hash, at);
    const deadline = place === NOT_FOUND ? nowMs : hashes.deadline(hash, place);
    if (deadline === NO_DEADLINE) reply.integer(Outcome.NoDeadline);
    else if (deadline <= nowMs) reply.integer(Outcome.NoField);
    else reply.integer(Math.ceil((isRelative ? deadline - nowMs : deadline) / unitMs));
  }
}

/** The command that sets deadlines in a unit, and the one that reports them in it. */
function commandsInUnit(setter: string, getter: string, unit: ExpiryUnit): CommandSpec[] {
  const unitName = unit.unitMs === 1 ? "milliseconds" : "seconds";
  const described = unit.isRelative ? `in ${unitName} from now` : `as a Unix time in ${unitName}`;
  return [
    {
      name: setter,
      arity: -6,
      flags: WRITE | FAST,
      keys: key(1, RW | UPDATE),
      syntax: `key ${unit.isRelative ? "" : "unix-time-"}${unitName} [NX|XX|GT|LT] ${FIELDS_SYNTAX}`,
      summary: `Sets when hash fields expire, ${described}.`,
      run: (client) => expire(client, unit),
    },
    {
      name: getter,
      arity: -5,
      flags: READONLY | FAST,
      keys: key(1, RO | ACCESS),
      tips: unit.isRelative ? NONDETERMINISTIC : undefined,
      syntax: `key ${FIELDS_SYNTAX}`,
      summary: `When hash fields expire, ${described}.`,
      run: (client) => reportDeadlines(client, unit),
    },
  ];
}

export const hashExpiryCommands = [
  ...commandsInUnit("hexpire", "httl", EX),
  ...commandsInUnit("hpexpire", "hpttl", PX),
  ...commandsInUnit("hexpireat", "hexpiretime", EXAT),
  ...commandsInUnit("hpexpireat", "hpexpiretime", PXAT),
  command({
    name: "hpersist",
    arity: -5,
    flags: WRITE | FAST,
    keys: key(1, RW | UPDATE),
    syntax: `key ${FIELDS_SYNTAX}`,
    summary: "Keeps hash fields from expiring.",
    run: persist,
  }),
];
