import { argumentFault, bareFault, fault } from "../errors.ts";
import { keyProblem } from "../indexing.ts";
import type { Interpreter } from "../interpreter.ts";
import { DECODED_BYTES_PER_TABLE, MAX_DATA_DEPTH, MAX_RESULTS } from "../limits.ts";
import { Table } from "../table.ts";
import type { Argument, Value } from "../values.ts";
import { checkInt, checkString } from "./arguments.ts";
import { packFloat, packInteger, unpackFloat, unpackInteger } from "./binary.ts";
import { library } from "./define.ts";
import { StringBuilder } from "./string-builder.ts";

/** A table nested more deeply is packed as nil, which also ends cycles. */
const MAX_PACKED_DEPTH = 16;

// The first byte of a value. Each family with a length goes on with the one whose length field is twice as wide.
const FIXED_MAP = 0x80;
const FIXED_ARRAY = 0x90;
const FIXED_STRING = 0xa0;
const NIL = 0xc0;
const FALSE = 0xc2;
const TRUE = 0xc3;
const FLOAT_32 = 0xca;
const FLOAT_64 = 0xcb;
const UINT_8 = 0xcc;
const INT_8 = 0xd0;
const STRING_8 = 0xd9;
const ARRAY_16 = 0xdc;
const MAP_16 = 0xde;
const NEGATIVE = 0xe0;

const byte = String.fromCharCode;

/** In the narrowest member of the family that holds it. */
function tagged(tag: number, size: number, value: number, isSigned = false): string {
  const fits = isSigned ? value >= -(256 ** size) / 2 : value < 256 ** size;
  return fits ? byte(tag) + packInteger(value, size) : tagged(tag + 1, 2 * size, value, isSigned);
}

function packNumber(value: number): string {
  if (!Number.isInteger(value) || value >= 2 ** 63 || value < -(2 ** 63)) {
    return Math.fround(value) === value ? byte(FLOAT_32) + packFloat(value, 4) : byte(FLOAT_64) + packFloat(value, 8);
  }
  if (value >= -32 && value < 128) return byte(value & 0xff);
  return value > 0 ? tagged(UINT_8, 1, value) : tagged(INT_8, 1, value, true);
}

function packTable(out: StringBuilder, table: Table, depth: number): void {
  let count = 0;
  let largestKey = 0;
  for (let at = table.seek(0); at >= 0; at = table.seek(at + 1), count++) {
    const key = table.keyAt(at);
    const isIndex = typeof key === "number" && Number.isInteger(key) && key > 0;
    largestKey = Math.max(largestKey, isIndex ? key : Number.POSITIVE_INFINITY);
  }
  if (largestKey === count) {
    out.add(count < 16 ? byte(FIXED_ARRAY + count) : tagged(ARRAY_16, 2, count));
    for (let key = 1; key <= count; key++) packValue(out, table.get(key), depth);
    return;
  }
  out.add(count < 16 ? byte(FIXED_MAP + count) : tagged(MAP_16, 2, count));
  for (let at = table.seek(0); at >= 0; at = table.seek(at + 1)) {
    packValue(out, table.keyAt(at), depth);
    packValue(out, table.valueAt(at), depth);
  }
}

function packValue(out: StringBuilder, value: Value, depth: number): void {
  if (typeof value === "string") {
    out.add(value.length < 32 ? byte(FIXED_STRING + value.length) : tagged(STRING_8, 1, value.length));
    out.add(value);
  } else if (value instanceof Table && depth < MAX_PACKED_DEPTH) {
    packTable(out, value, depth + 1);
  } else {
    out.add(
      typeof value === "number" ? packNumber(value) : byte(value === true ? TRUE : value === false ? FALSE : NIL),
    );
  }
}

class Unpacker {
  offset: number;
  readonly #lua: Interpreter;
  readonly #input: string;

  constructor(lua: Interpreter, input: string, offset: number) {
    this.#lua = lua;
    this.#input = input;
    this.offset = offset;
  }

  value(depth: number): Value {
    const tag = this.#take(1).charCodeAt(0);
    if (tag < FIXED_MAP) return tag;
    if (tag < FIXED_ARRAY) return this.#table(tag - FIXED_MAP, true, depth);
    if (tag < FIXED_STRING) return this.#table(tag - FIXED_ARRAY, false, depth);
    if (tag < NIL) return this.#take(tag - FIXED_STRING);
    if (tag >= NEGATIVE) return tag - 0x100;
    if (tag >= MAP_16) return this.#table(this.#integer(2 << (tag - MAP_16)), true, depth);
    if (tag >= ARRAY_16) return this.#table(this.#integer(2 << (tag - ARRAY_16)), false, depth);
    if (tag >= STRING_8) return this.#take(this.#integer(1 << (tag - STRING_8)));
    if (tag >= UINT_8 && tag < INT_8 + 4) return this.#integer(1 << (tag & 3), tag >= INT_8);
    if (tag === FLOAT_32 || tag === FLOAT_64) return unpackFloat(this.#take(tag === FLOAT_32 ? 4 : 8));
    if (tag === NIL || tag === FALSE || tag === TRUE) return tag === NIL ? null : tag === TRUE;
    throw fault("Bad data format in input.");
  }

  #take(size: number): string {
    if (size > this.#input.length - this.offset) throw fault("Missing bytes in input.");
    this.offset += size;
    return this.#input.slice(this.offset - size, this.offset);
  }

  #integer(size: number, isSigned = false): number {
    return unpackInteger(this.#take(size), isSigned);
  }

  #table(count: number, isMap: boolean, depth: number): Table {
    if (depth >= MAX_DATA_DEPTH) throw fault("stack overflow (MessagePack data is nested too deeply)");
    this.#lua.charge(DECODED_BYTES_PER_TABLE);
    const table = new Table();
    for (let position = 1; position <= count; position++) {
      const key = isMap ? this.value(depth + 1) : position;
      const value = this.value(depth + 1);
      const problem = keyProblem(key);
      if (problem !== undefined) throw bareFault(problem);
      table.set(key, value);
    }
    return table;
  }
}

/** Unless everything is asked for, the first result is where to go on, or -1 at the end. */
function unpack(lua: Interpreter, data: Argument, limit: number, offset: number): Value[] {
  const input = checkString(data, 1);
  // Redis shows the input's length in place of the limit.
  if (offset < 0 || limit < 0) {
    throw fault(`Invalid request to unpack with offset of ${offset} and limit of ${input.length}.`);
  }
  if (offset > input.length) throw fault(`Start offset ${offset} greater than input length ${input.length}.`);
  const wantsAll = limit === 0 && offset === 0;
  const unpacker = new Unpacker(lua, input, offset);
  const values: Value[] = [];
  while (unpacker.offset < input.length && (wantsAll || values.length < limit)) {
    if (values.push(unpacker.value(0)) >= MAX_RESULTS) {
      throw fault("stack overflow (too many return values at once; use unpack_one or unpack_limit instead.)");
    }
  }
  lua.charge(unpacker.offset - offset);
  return wantsAll ? values : [unpacker.offset === input.length ? -1 : unpacker.offset, ...values];
}

export function cmsgpackLibrary(lua: Interpreter): Table {
  return library({
    pack(...values) {
      if (values.length === 0) throw argumentFault(0, "MessagePack pack needs input.");
      const out = new StringBuilder(lua);
      for (const value of values) packValue(out, value, 0);
      return out.finish();
    },
    unpack: (input: Argument) => unpack(lua, input, 0, 0),
    unpack_one: (input, offset) => unpack(lua, input, 1, checkInt(offset, 2, 0)),
    unpack_limit: (input, limit, offset) => unpack(lua, input, checkInt(limit, 2), checkInt(offset, 3, 0)),
    _NAME: "cmsgpack",
    _VERSION: "lua-cmsgpack 0.4.0",
  });
}
