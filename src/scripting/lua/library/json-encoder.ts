import { type Fault, fault } from "../errors.ts";
import { MAX_DATA_DEPTH } from "../limits.ts";
import { formatNumber } from "../numbers.ts";
import { Table } from "../table.ts";
import { JSON_NULL, typeName, type Value } from "../values.ts";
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

const NEEDS_ESCAPE = /[^ !#-.0-[\]-~\x80-\xff]/;
const TO_ESCAPE = new RegExp(NEEDS_ESCAPE, "g");
const NOT_AN_ARRAY = -1;

function escapeByte(byte: string): string {
  return byte === "/" ? "\\/" : byte === "\x7f" ? "\\u007f" : JSON.stringify(byte).slice(1, -1);
}

function escaped(text: string): string {
  return NEEDS_ESCAPE.test(text) ? text.replace(TO_ESCAPE, escapeByte) : text;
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
      out.add(key === 1 ? "[" : ",");
      encodeJson(out, table.get(key), settings, depth);
    }
    out.add("]");
    return;
  }
  let before = '{"';
  for (let at = table.seek(0); at >= 0; at = table.seek(at + 1), before = ',"') {
    const key = table.keyAt(at);
    if (typeof key !== "string" && typeof key !== "number") {
      throw unserialisable(key, "table key must be a number or string");
    }
    out.add(before);
    out.add(typeof key === "string" ? escaped(key) : numberText(key, settings));
    out.add('":');
    encodeJson(out, table.valueAt(at), settings, depth);
  }
  out.add(length === 0 ? "{}" : "}");
}

export function encodeJson(out: StringBuilder, value: Value, settings: EncodeSettings, depth: number): void {
  if (typeof value === "string") {
    out.add('"');
    out.add(escaped(value));
    out.add('"');
  } else if (typeof value === "number") out.add(numberText(value, settings));
  else if (value instanceof Table) encodeTable(out, value, settings, depth + 1);
  else if (typeof value === "boolean") out.add(value ? "true" : "false");
  else if (value === null || value === JSON_NULL) out.add("null");
  else throw unserialisable(value, "type not supported");
}
