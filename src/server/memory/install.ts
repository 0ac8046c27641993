import { MISSING } from "../../keyspace/records.ts";
import { SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../client.ts";
import { type CommandSpec, READONLY } from "../command.ts";
import { helpCommand } from "../command-table.ts";
import { formatFields } from "../info.ts";
import { key, RO } from "../key-spec.ts";
import type { Server } from "../server.ts";
import { ON_ALL_SHARDS, REPORT_OF_EACH_SHARD } from "../tips.ts";
import { Compactor } from "./compactor.ts";
import { Eviction } from "./eviction.ts";
import { MemoryReport } from "./reports.ts";

const DEFAULT_SAMPLES = 5;
/** A key's entry in its table. */
const TABLE_SLOT_BYTES = 8;

function usage({ args, db, reply }: Client): void {
  let samples = DEFAULT_SAMPLES;
  for (let at = 3; at < args.count; at += 2) {
    if (!args.is(at, "samples") || at + 1 === args.count) throw SYNTAX_ERROR;
    samples = args.integer(at + 1);
    if (samples < 0) throw SYNTAX_ERROR;
  }
  const { keyspace } = db;
  const record = db.find(args, 2);
  if (record === MISSING) {
    reply.nil();
    return;
  }
  const valueBytes = keyspace.records.isInline(record) ? 0 : keyspace.valueType(record).memoryBytes(record, samples);
  reply.integer(Math.round(TABLE_SLOT_BYTES + keyspace.arena.capacity(record) + valueBytes));
}

function describeAllocator({ server, reply }: Client): void {
  const fields = Object.entries(new MemoryReport(server).infoFields());
  reply.verbatim(formatFields(Object.fromEntries(fields.filter(([name]) => name.includes("allocator")))));
}

function memoryCommands(compactor: Compactor): CommandSpec[] {
  const report = { arity: 2, flags: 0, tips: REPORT_OF_EACH_SHARD };
  return [
    { name: "memory", arity: -2, flags: 0, summary: "Inspects the use of memory." },
    {
      ...report,
      name: "memory|doctor",
      summary: "Names the problems that the figures show.",
      run: ({ server, reply }) => void reply.verbatim(new MemoryReport(server).diagnose()),
    },
    { ...report, name: "memory|malloc-stats", summary: "The arena's figures.", run: describeAllocator },
    {
      ...report,
      name: "memory|stats",
      summary: "Where the memory is.",
      run: ({ server, reply }) => new MemoryReport(server).writeStats(reply),
    },
    {
      name: "memory|purge",
      arity: 2,
      flags: 0,
      tips: ON_ALL_SHARDS,
      summary: "Gives free memory back to the system now, and starts a compaction.",
      run({ server: { keyspace, platform }, reply }) {
        keyspace.arena.trim(keyspace.arena.dirtyBytes);
        platform.memory.collectGarbage();
        compactor.start();
        reply.ok();
      },
    },
    {
      name: "memory|usage",
      arity: -3,
      flags: READONLY,
      keys: key(2, RO),
      syntax: "key [SAMPLES count]",
      summary: "The bytes that a key and its value take.",
      run: usage,
    },
    helpCommand("memory"),
  ];
}

/** The limits on memory, compaction, MEMORY and INFO's memory section. */
export function installMemory(server: Server): void {
  const { commands, hooks, info, keyspace, memory } = server;
  info.add("Memory", () => new MemoryReport(server).infoFields());
  hooks.tick.listen(() => memory.notePeak(keyspace.arena.usedBytes + memory.limitedFeatureBytes()));
  new Eviction(server);
  commands.add("server", memoryCommands(new Compactor(server)));
}
