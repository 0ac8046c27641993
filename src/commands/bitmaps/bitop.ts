import { Block } from "../../bytes/block.ts";
import { ANY_TYPE, Encoding, Type } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { MISSING } from "../../keyspace/records.ts";
import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import { command, DENY_OOM, WRITE } from "../../server/command.ts";
import { ACCESS, key, keyRange, OW, RO, UPDATE } from "../../server/key-spec.ts";

const OPERATIONS = new Map<string, (result: number, operand: number) => number>([
  ["and", (result, operand) => result & operand],
  ["or", (result, operand) => result | operand],
  ["xor", (result, operand) => result ^ operand],
  ["not", (_, operand) => ~operand],
]);

function combine(result: Block, operand: Block, operation: (result: number, operand: number) => number): void {
  const length = operand.bytes.length;
  let at = 0;
  for (; at + 4 <= length; at += 4) {
    result.view.setInt32(at, operation(result.view.getInt32(at, true), operand.view.getInt32(at, true)), true);
  }
  for (; at < length; at++) result.bytes[at] = operation(result.bytes[at], operand.bytes[at]);
}

export const bitopCommand = command({
  name: "bitop",
  arity: -4,
  flags: WRITE | DENY_OOM,
  keys: [key(2, OW | UPDATE), keyRange(3, -1, RO | ACCESS)],
  syntax: "AND|OR|XOR|NOT destkey key [key ...]",
  summary: "Combines strings bit by bit, and stores the result.",
  run({ db, args, reply }) {
    const { strings } = db.keyspace;
    const name = args.lower(1);
    const operation = OPERATIONS.get(name);
    if (!operation) throw SYNTAX_ERROR;
    if (name === "not" && args.count !== 4)
      throw new ReplyError("ERR BITOP NOT must be called with a single source key.");
    const operands = Array.from({ length: args.count - 3 }, (_, at) => {
      const record = db.read(args, at + 3, Type.String);
      return new Block(record === MISSING ? new Uint8Array(0) : strings.bytes(record));
    });
    const length = operands.reduce((longest, { bytes }) => Math.max(longest, bytes.length), 0);
    const old = db.write(args, 2, ANY_TYPE);
    if (length > 0) {
      const root = strings.allocateRaw(length);
      const result = new Block(strings.rawBytes(root).fill(name === "and" ? 0xff : 0));
      for (const operand of operands) {
        combine(result, operand, operation);
        if (name === "and") result.bytes.fill(0, operand.bytes.length);
      }
      db.changed(db.put(args, 2, old, Encoding.RawString, root), EventClass.String, "set");
    } else if (old !== MISSING) {
      db.remove(args, 2, old);
      db.keyChanged(args, 2, EventClass.Generic, "del");
    }
    reply.integer(length);
  },
});
