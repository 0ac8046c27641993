import { argumentFault, fault } from "../errors.ts";
import type { Interpreter } from "../interpreter.ts";
import { MAX_RESULTS } from "../limits.ts";
import { toNumber, toUint64, upToNul } from "../numbers.ts";
import type { Table } from "../table.ts";
import type { Argument, Results, Value } from "../values.ts";
import { checkInteger, checkNumber, checkString } from "./arguments.ts";
import { packFloat, packInteger, unpackFloat, unpackInteger } from "./binary.ts";
import { library } from "./define.ts";
import { StringBuilder } from "./string-builder.ts";

const MAX_INTEGER_BYTES = 32;
const NATIVE_ALIGNMENT = 8;
const OPTION = /([iIc!])(\d*)|[\s\S]/g;
const SIZES = new Map(
  Object.entries({ b: 1, B: 1, h: 2, H: 2, i: 4, I: 4, l: 8, L: 8, T: 8, f: 4, d: 8, x: 1, c: 1, s: 0 }),
);

interface Field {
  readonly option: string;
  readonly size: number;
  readonly alignment: number;
  readonly isBigEndian: boolean;
}

function* fieldsOf(layout: Argument): Generator<Field> {
  let isBigEndian = false;
  let maxAlignment = 1;
  for (const [[option], , digits] of upToNul(checkString(layout, 1)).matchAll(OPTION)) {
    if (Number(digits) >= 2 ** 31) throw fault("integral size overflow");
    const size = digits ? Number(digits) : SIZES.get(option);
    if (option === "!") {
      maxAlignment = size ?? NATIVE_ALIGNMENT;
      if (!Number.isInteger(Math.log2(maxAlignment))) throw fault(`alignment ${maxAlignment} is not a power of 2`);
    } else if (option === "<" || option === ">") {
      isBigEndian = option === ">";
    } else if (size !== undefined) {
      if (option !== "c" && size > MAX_INTEGER_BYTES) {
        throw fault(`integral size ${size} is larger than limit of ${MAX_INTEGER_BYTES}`);
      }
      yield { option, size, alignment: size === 0 || option === "c" ? 1 : Math.min(size, maxAlignment), isBigEndian };
    } else if (option !== " ") {
      throw argumentFault(1, `invalid format option '${option}'`);
    }
  }
}

function paddingBefore({ alignment }: Field, offset: number): number {
  return (alignment - (offset & (alignment - 1))) & (alignment - 1);
}

function inOrder({ isBigEndian }: Field, bytes: string): string {
  return isBigEndian ? bytes : [...bytes].reverse().join("");
}

function packField(field: Field, argument: Argument, position: number): string {
  const { option, size } = field;
  if (option === "s" || option === "c") {
    const text = checkString(argument, position);
    if (text.length < size) throw argumentFault(position + 1, "string too short");
    return option === "s" ? `${text}\0` : text.slice(0, size || undefined);
  }
  const value = checkNumber(argument, position);
  return inOrder(field, option === "f" || option === "d" ? packFloat(value, size) : packInteger(toUint64(value), size));
}

function pack(lua: Interpreter, args: readonly Value[]): string {
  const result = new StringBuilder(lua);
  let position = 1;
  for (const field of fieldsOf(args[0])) {
    result.add("\0".repeat(paddingBefore(field, result.length)));
    result.add(field.option === "x" ? "\0" : packField(field, args[position++] ?? null, position));
  }
  return result.finish();
}

function unpack(layout: Argument, dataArgument: Argument, start: Argument): Results {
  const isEmpty = checkString(layout, 1) === "";
  const data = checkString(dataArgument, 2);
  let offset = checkInteger(start, 3, 1) - 1;
  if (offset === -1) throw argumentFault(3, "offset must be 1 or greater");
  const values: Value[] = [];
  const take = (size: number): string => {
    if (offset < 0 || size < 0 || offset + size > data.length) throw argumentFault(2, "data string too short");
    offset += size;
    return data.slice(offset - size, offset);
  };
  if (!isEmpty) take(0);
  for (const field of fieldsOf(layout)) {
    const { option } = field;
    offset += paddingBefore(field, offset);
    const bytes = take(field.size);
    if (values.length >= MAX_RESULTS) throw fault("stack overflow (too many results)");
    if (option === "s") {
      const end = data.indexOf("\0", offset);
      if (end < 0) throw fault("unfinished string in data");
      values.push(take(end + 1 - offset).slice(0, -1));
    } else if (option === "c") {
      const size = field.size === 0 ? toNumber(values.pop()) : 0;
      if (size === undefined) throw fault("format 'c0' needs a previous size");
      values.push(bytes + take(checkInteger(size, 2)));
    } else if (option === "f" || option === "d") {
      values.push(unpackFloat(inOrder(field, bytes)));
    } else if (option !== "x") {
      values.push(unpackInteger(inOrder(field, bytes), option >= "a"));
    }
  }
  return [...values, offset + 1];
}

function size(layout: Argument): number {
  let total = 0;
  for (const field of fieldsOf(layout)) {
    if (field.option === "s") throw argumentFault(1, "option 's' has no fixed size");
    if (field.option === "c" && field.size === 0) throw argumentFault(1, "option 'c0' has no fixed size");
    total += paddingBefore(field, total) + field.size;
  }
  return total;
}

export function structLibrary(lua: Interpreter): Table {
  return library({ pack: (...args) => pack(lua, args), unpack, size });
}
