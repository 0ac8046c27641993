import { writeInteger } from "../../../bytes/integers.ts";
import { type Fault, fault } from "../errors.ts";
import { MAX_DATA_DEPTH } from "../limits.ts";
import { formatNumber } from "../numbers.ts";
import { Table } from "../table.ts";
import { JSON_NULL, typeName, type Value } from "../values.ts";
import { BACKSLASH, CLOSE_ARRAY, CLOSE_OBJECT, COLON, COMMA, OPEN_ARRAY, OPEN_OBJECT, QUOTE } from "./json-syntax.ts";
import type { StringBuilder } from "./string-builder.ts";

export interface EncodeSettings {
  /** Whether an array with too many holes becomes an object, or an error. */
  convertsSparse: boolean;
  /** Too many is when the largest key is above this many times the count, and above `sparseSafe`. 0 is never. */
  sparseRatio: number;
  sparseSafe: number;
  encodeMaxDepth: number;
  precision: number;
  /** What becomes of NaN and the infinities. */
  encodesInvalid: boolean | "null";
}

const NOT_AN_ARRAY = -1;
const SLASH = 0x2f;
const DELETE = 0x7f;
const MAX_INT32_DIGITS = 10;

function escapeByte(byte: number): string {
  if (byte === SLASH) return "\\/";
  return byte === DELETE ? "\\u007f" : JSON.stringify(String.fromCharCode(byte)).slice(1, -1);
}

const ESCAPES = Array.from({ length: DELETE + 1 }, (_, byte) => escapeByte(byte));

function encodeString(out: StringBuilder, text: string): void {
  out.reserve(text.length + 2);
  let { bytes, length } = out;
  bytes[length++] = QUOTE;
  for (let i = 0; i < text.length; i++) {
    const byte = text.charCodeAt(i);
    if (byte >= 0x20 && byte !== QUOTE && byte !== SLASH && byte !== BACKSLASH && byte !== DELETE) {
      bytes[length++] = byte;
      continue;
    }
    out.length = length;
    out.add(ESCAPES[byte]);
    out.reserve(text.length - i);
    ({ bytes, length } = out);
  }
  bytes[length] = QUOTE;
  out.length = length + 1;
}

function unserialisable(value: Value, reason: string): Fault {
  return fault(`Cannot serialise ${typeName(value)}: ${reason}`);
}

function numberText(value: number, { encodesInvalid, precision }: EncodeSettings): string {
  if (!Number.isFinite(value)) {
    if (encodesInvalid === false) throw unserialisable(value, "must not be NaN or Inf");
    if (encodesInvalid === "null") return "null";
    if (Number.isNaN(value)) return "nan";
  }
  return formatNumber(value, precision);
}

function encodeNumber(out: StringBuilder, value: number, settings: EncodeSettings): void {
  if (value > 0 && (value | 0) === value && settings.precision >= MAX_INT32_DIGITS) {
    out.reserve(MAX_INT32_DIGITS);
    out.length = writeInteger(out.bytes, out.length, value);
  } else {
    out.add(numberText(value, settings));
  }
}

function arrayLength(table: Table, settings: EncodeSettings): number {
  let largest = 0;
  let count = 0;
  for (let at = table.seek(0); at >= 0; at = table.seek(at + 1), count++) {
    const key = table.keyAt(at);
    if (typeof key !== "number" || key < 1 || Math.floor(key) !== key) return NOT_AN_ARRAY;
    if (key > largest) largest = key;
  }
  const { sparseRatio, sparseSafe, convertsSparse } = settings;
  if (sparseRatio === 0 || largest <= count * sparseRatio || largest <= sparseSafe) return largest;
  if (!convertsSparse) throw unserialisable(table, "excessively sparse array");
  return NOT_AN_ARRAY;
}

function encodeTable(out: StringBuilder, table: Table, settings: EncodeSettings, depth: number): void {
  if (depth > Math.min(settings.encodeMaxDepth, MAX_DATA_DEPTH)) {
    throw fault(`Cannot serialise, excessive nesting (${depth})`);
  }
  const length = arrayLength(table, settings);
  if (length > 0) {
    for (let key = 1; key <= length; key++) {
      out.addByte(key === 1 ? OPEN_ARRAY : COMMA);
      encodeJson(out, table.get(key), settings, depth);
    }
    out.addByte(CLOSE_ARRAY);
    return;
  }
  out.addByte(OPEN_OBJECT);
  for (let at = table.seek(0); at >= 0; ) {
    const key = table.keyAt(at);
    if (typeof key !== "string" && typeof key !== "number") {
      throw unserialisable(key, "table key must be a number or string");
    }
    encodeString(out, typeof key === "string" ? key : numberText(key, settings));
    out.addByte(COLON);
    encodeJson(out, table.valueAt(at), settings, depth);
    at = table.seek(at + 1);
    if (at >= 0) out.addByte(COMMA);
  }
  out.addByte(CLOSE_OBJECT);
}

export function encodeJson(out: StringBuilder, value: Value, settings: EncodeSettings, depth: number): void {
  if (typeof value === "string") {
    encodeString(out, value);
  } else if (typeof value === "number") encodeNumber(out, value, settings);
  else if (value instanceof Table) encodeTable(out, value, settings, depth + 1);
  else if (typeof value === "boolean") out.add(value ? "true" : "false");
  else if (value === null || value === JSON_NULL) out.add("null");
  else throw unserialisable(value, "type not supported");
}
