import { Block } from "../../bytes/block.ts";
import { Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { MISSING } from "../../keyspace/records.ts";
import type { Random } from "../../platform/random.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { ADMIN, command, DENY_OOM, WRITE } from "../../server/command.ts";
import { ACCESS, key, RW } from "../../server/key-spec.ts";
import { DENSE_BYTES, mergeDense, raiseDense } from "../../structures/hyperloglog/dense.ts";
import {
  estimateFromRegisters,
  INDEX_BITS,
  observe,
  REGISTER_VALUES,
  REGISTERS,
} from "../../structures/hyperloglog/estimate.ts";
import { Sketch } from "./sketch.ts";

const SELF_TEST_ELEMENTS = 1_000_000;
/** Six standard errors. */
const TOLERANCE = (6 * 1.04) / Math.sqrt(REGISTERS);

/** Returns whether it was sparse. */
function densify({ db }: Client, sketch: Sketch): boolean {
  if (sketch.isDense) return false;
  sketch.makeDense();
  db.changed(sketch.record, EventClass.String, "");
  return true;
}

function describeRuns(sketch: Sketch): string {
  if (sketch.isDense) throw new ReplyError("ERR HLL encoding is not sparse");
  const runs: string[] = [];
  sketch.visitRuns((_first, length, value, encodedBytes) => {
    runs.push(value > 0 ? `v:${value},${length}` : `${encodedBytes === 1 ? "z" : "Z"}:${length}`);
  });
  return runs.join(" ");
}

function debug(client: Client): void {
  const { db, args, reply } = client;
  if (args.is(1, "simd")) {
    if (!args.is(2, "on") && !args.is(2, "off")) throw new ReplyError("ERR Argument must be ON or OFF");
    reply.status("disabled");
    return;
  }
  const record = db.write(args, 2, Type.String);
  if (record === MISSING) throw new ReplyError("ERR The specified key does not exist");
  const sketch = new Sketch(client, 2, record);
  if (args.is(1, "getreg")) {
    densify(client, sketch);
    reply.value([...sketch.mergeInto(new Uint8Array(REGISTERS))]);
  } else if (args.is(1, "decode")) {
    reply.text(describeRuns(sketch));
  } else if (args.is(1, "encoding")) {
    reply.status(sketch.isDense ? "dense" : "sparse");
  } else if (args.is(1, "todense")) {
    reply.integer(densify(client, sketch) ? 1 : 0);
  } else {
    throw new ReplyError(`ERR Unknown PFDEBUG subcommand '${args.text(1, 128)}'`);
  }
}

function testPacking(random: Random): void {
  const written = new Uint8Array(REGISTERS).map(() => random.fraction() * REGISTER_VALUES);
  const packed = new Uint8Array(DENSE_BYTES);
  const read = new Uint8Array(REGISTERS);
  for (let index = 0; index < REGISTERS; index++) raiseDense(packed, 0, index, written[index]);
  mergeDense(packed, 0, read);
  const wrong = read.findIndex((value, index) => value !== written[index]);
  if (wrong >= 0)
    throw new ReplyError(`TESTFAILED Register ${wrong} should be ${written[wrong]} but is ${read[wrong]}`);
}

function testAccuracy(random: Random): void {
  const registers = new Uint8Array(REGISTERS);
  const element = Block.ofSize(8);
  random.fill(element.bytes);
  for (let count = 1, checkpoint = 1; count <= SELF_TEST_ELEMENTS; count++) {
    element.view.setInt32(0, count);
    const observation = observe(element, 0, element.bytes.length);
    const index = observation & (REGISTERS - 1);
    registers[index] = Math.max(registers[index], observation >> INDEX_BITS);
    if (count < checkpoint) continue;
    checkpoint *= 10;
    const error = Math.abs(Number(estimateFromRegisters(registers)) - count);
    if (error > Math.ceil(count * TOLERANCE))
      throw new ReplyError(`TESTFAILED Too big error. card:${count} abserr:${error}`);
  }
}

export const diagnosticCommands = [
  command({
    name: "pfdebug",
    arity: 3,
    flags: WRITE | DENY_OOM | ADMIN,
    keys: key(2, RW | ACCESS),
    syntax: "GETREG|DECODE|ENCODING|TODENSE key",
    summary: "Shows or changes how a HyperLogLog is stored.",
    run: debug,
  }),
  command({
    name: "pfselftest",
    arity: 1,
    flags: ADMIN,
    summary: "Checks the packing of HyperLogLog registers and the accuracy of estimates.",
    run({ db, reply }) {
      testPacking(db.keyspace.random);
      testAccuracy(db.keyspace.random);
      reply.ok();
    },
  }),
];
