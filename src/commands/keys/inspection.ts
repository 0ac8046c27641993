import { TYPE_NAMES } from "../../keyspace/encoding.ts";
import type { Keyspace } from "../../keyspace/keyspace.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import type { Value } from "../../resp/writer.ts";
import { type CommandSpec, command, FAST, READONLY } from "../../server/command.ts";
import { helpCommand } from "../../server/command-table.ts";
import { key, keyRange, RO } from "../../server/key-spec.ts";
import { NONDETERMINISTIC } from "../../server/tips.ts";

const SWITCHING_NOTE = "After a change of policy, the figures take some time to adjust.";

function countingCommand(name: "exists" | "touch", summary: string): CommandSpec {
  return {
    name,
    arity: -2,
    flags: READONLY | FAST,
    keys: keyRange(1, -1, RO),
    tips: "request_policy:multi_shard response_policy:agg_sum",
    syntax: "key [key ...]",
    summary,
    run({ db, args, reply }) {
      let found = 0;
      for (let index = 1; index < args.count; index++) {
        const record = db.peek(args, index);
        if (record === MISSING) continue;
        if (name === "touch") db.keyspace.access.markUsed(record);
        found++;
      }
      reply.integer(found);
    },
  };
}

function objectCommand(
  name: string,
  summary: string,
  inspect: (keyspace: Keyspace, record: KeyRecord) => Value,
): CommandSpec {
  return {
    name: `object|${name}`,
    arity: 3,
    flags: READONLY,
    keys: key(2, RO),
    tips: NONDETERMINISTIC,
    syntax: "key",
    summary,
    run({ db, args, reply }) {
      const record = db.peek(args, 2);
      reply.value(record === MISSING ? null : inspect(db.keyspace, record));
    },
  };
}

export const inspectionCommands = [
  countingCommand("exists", "How many of the keys exist."),
  countingCommand("touch", "Marks keys as just used, and counts those that exist."),
  command({
    name: "type",
    arity: 2,
    flags: READONLY | FAST,
    keys: key(1, RO),
    syntax: "key",
    summary: "The type of a key's value.",
    run({ db, args, reply }) {
      const record = db.peek(args, 1);
      reply.status(record === MISSING ? "none" : TYPE_NAMES[db.keyspace.records.type(record)]);
    },
  }),
  command({ name: "object", arity: -2, flags: 0, summary: "Looks at how a key is stored." }),
  objectCommand("encoding", "Redis's name for the form in which a value is stored.", (keyspace, record) =>
    keyspace.valueType(record).encodingName(record),
  ),
  objectCommand("freq", "A key's logarithmic count of uses.", ({ access }, record) => {
    if (access.countsFrequency) return access.frequency(record);
    throw new ReplyError(
      `ERR An LFU maxmemory policy is not selected, access frequency not tracked. ${SWITCHING_NOTE}`,
    );
  }),
  objectCommand("idletime", "Seconds since a key was last used.", ({ access }, record) => {
    if (!access.countsFrequency) return access.idleSeconds(record);
    throw new ReplyError(`ERR An LFU maxmemory policy is selected, idle time not tracked. ${SWITCHING_NOTE}`);
  }),
  objectCommand("refcount", "How many keys share a value: always 1.", () => 1),
  helpCommand("object"),
];
