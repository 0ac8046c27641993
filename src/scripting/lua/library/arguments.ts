import { argumentFault, bareFault, type Fault, READ_ONLY_MESSAGE } from "../errors.ts";
import { toNumber, toText, truncate, upToNul } from "../numbers.ts";
import { Table } from "../table.ts";
import { type Argument, LuaFunction, typeName, type Value } from "../values.ts";

// `position` counts from 1. A `fallback` makes the argument optional.

function wrongType(value: Argument, position: number, expected: string): Fault {
  return argumentFault(position, `${expected} expected, got ${value === undefined ? "no value" : typeName(value)}`);
}

export function checkAny(value: Argument, position: number): Value {
  if (value === undefined) throw argumentFault(position, "value expected");
  return value;
}

export function checkNumber(value: Argument, position: number, fallback?: number): number {
  if (typeof value === "number") return value;
  const number = toNumber(value ?? fallback);
  if (number === undefined) throw wrongType(value, position, "number");
  return number;
}

/** As a 64-bit integer. */
export function checkInteger(value: Argument, position: number, fallback?: number): number {
  const number = checkNumber(value, position, fallback);
  return (number | 0) === number ? number | 0 : truncate(number);
}

/** As a C `int`, which wraps around. */
export function checkInt(value: Argument, position: number, fallback?: number): number {
  return checkInteger(value, position, fallback) | 0;
}

export function checkString(value: Argument, position: number, fallback?: string): string {
  const text = toText(value ?? fallback);
  if (text === undefined) throw wrongType(value, position, "string");
  return text;
}

export function checkOption<Option extends string>(
  value: Argument,
  position: number,
  options: readonly Option[],
  fallback?: Option,
): Option {
  const name = upToNul(checkString(value, position, fallback));
  const option = options.find((each) => each === name);
  if (option === undefined) throw argumentFault(position, `invalid option '${name}'`);
  return option;
}

export function checkTable(value: Argument, position: number): Table {
  if (value instanceof Table) return value;
  throw wrongType(value, position, "table");
}

export function checkFunction(value: Argument, position: number): LuaFunction {
  if (value instanceof LuaFunction) return value;
  throw wrongType(value, position, "function");
}

export function writable(table: Table): Table {
  if (table.isReadOnly) throw bareFault(READ_ONLY_MESSAGE);
  return table;
}
