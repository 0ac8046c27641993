import type { Int64 } from "../../bytes/integers.ts";
import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { MISSING } from "../../keyspace/records.ts";
import type { Client } from "../../server/client.ts";
import { command, DENY_OOM, FAST, MAY_REPLICATE, READONLY, WRITE } from "../../server/command.ts";
import { ACCESS, INSERT, key, keyRange, RO, RW } from "../../server/key-spec.ts";
import { estimateFromRegisters, INDEX_BITS, observe, REGISTERS } from "../../structures/hyperloglog/estimate.ts";
import { Sketch } from "./sketch.ts";

function add(client: Client): void {
  const { db, args, reply } = client;
  const record = db.write(args, 1, Type.String);
  const sketch = record === MISSING ? Sketch.create(client, 1) : new Sketch(client, 1, record);
  let changes = record === MISSING ? 1 : 0;
  try {
    for (let at = 2; at < args.count; at++) {
      const observation = observe(args.block, args.start(at), args.length(at));
      if (sketch.raise(observation & (REGISTERS - 1), observation >> INDEX_BITS)) changes++;
    }
  } finally {
    // Damage may come to light half way. What was changed by then must still reach replicas.
    if (changes > 0) {
      sketch.markStale();
      db.changed(sketch.record, EventClass.String, "pfadd", changes);
    }
  }
  reply.integer(changes > 0 ? 1 : 0);
}

function mergeAllKeys(client: Client): { registers: Uint8Array; anyIsDense: boolean } {
  const { db, args } = client;
  const registers = new Uint8Array(REGISTERS);
  let anyIsDense = false;
  for (let at = 1; at < args.count; at++) {
    const record = db.read(args, at, Type.String);
    if (record === MISSING) continue;
    const sketch = new Sketch(client, at, record);
    sketch.mergeInto(registers);
    anyIsDense ||= sketch.isDense;
  }
  return { registers, anyIsDense };
}

function countOneKey(client: Client): Int64 {
  const { db, args } = client;
  const record = db.read(args, 1, Type.String);
  if (record === MISSING) return 0;
  const cached = new Sketch(client, 1, record).cachedEstimate;
  if (cached !== undefined) return cached;
  const estimate = new Sketch(client, 1, db.write(args, 1, Type.String)).refreshEstimate();
  db.changed(record, EventClass.String, "");
  return estimate;
}

function merge(client: Client): void {
  const { db, args, reply } = client;
  const { registers, anyIsDense } = mergeAllKeys(client);
  const record = db.write(args, 1, Type.String);
  const sketch = record === MISSING ? Sketch.create(client, 1) : new Sketch(client, 1, record);
  for (let index = 0; index < REGISTERS && !anyIsDense && !sketch.isDense; index++) {
    if (registers[index] > 0) sketch.raise(index, registers[index]);
  }
  if (anyIsDense || sketch.isDense) sketch.makeDense(registers);
  sketch.markStale();
  db.changed(sketch.record, EventClass.String, "pfadd");
  reply.ok();
}

export const countingCommands = [
  command({
    name: "pfadd",
    arity: -2,
    flags: WRITE | DENY_OOM | FAST,
    keys: key(1, RW | INSERT),
    syntax: "key [element [element ...]]",
    summary: "Shows elements to a HyperLogLog.",
    run: add,
  }),
  command({
    name: "pfcount",
    arity: -2,
    flags: READONLY | MAY_REPLICATE,
    keys: keyRange(1, -1, RW | ACCESS),
    syntax: "key [key ...]",
    summary: "Estimates how many different elements some HyperLogLogs have seen.",
    run({ client, args, reply }) {
      reply.integer(args.count === 2 ? countOneKey(client) : estimateFromRegisters(mergeAllKeys(client).registers));
    },
  }),
  command({
    name: "pfmerge",
    arity: -2,
    flags: WRITE | DENY_OOM,
    keys: [key(1, RW | ACCESS | INSERT), keyRange(2, -1, RO | ACCESS)],
    syntax: "destkey [sourcekey [sourcekey ...]]",
    summary: "Makes a HyperLogLog count what others have seen too.",
    run: merge,
  }),
];
