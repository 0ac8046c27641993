import { callThen, metamethod, typeError } from "./calls.ts";
import type { LuaError, Site } from "./errors.ts";
import type { Interpreter } from "./interpreter.ts";
import { toNumber, toText } from "./numbers.ts";
import { Table } from "./table.ts";
import { type Frame, first, isTruthy, type Results, typeName, type Value } from "./values.ts";

// Compiled code deals with two numbers by itself, and comes here for everything else.

/** Shorter strings are not worth counting. */
const CHARGED_STRING_BYTES = 1024;

export function power(base: number, exponent: number): number {
  // The two cases where C and JavaScript disagree.
  return base === 1 || (base === -1 && Math.abs(exponent) === Number.POSITIVE_INFINITY) ? 1 : base ** exponent;
}

const ARITHMETIC = {
  __add: (a: number, b: number) => a + b,
  __sub: (a: number, b: number) => a - b,
  __mul: (a: number, b: number) => a * b,
  __div: (a: number, b: number) => a / b,
  __mod: (a: number, b: number) => a - Math.floor(a / b) * b,
  __pow: power,
  __unm: (a: number) => -a,
};
export type ArithmeticEvent = keyof typeof ARITHMETIC;

export function arithmetic(lua: Interpreter, event: ArithmeticEvent, a: Value, b: Value, site: Site): Value | Frame {
  const left = toNumber(a);
  const right = toNumber(b);
  if (left !== undefined && right !== undefined) return ARITHMETIC[event](left, right);
  const handler = metamethod(a, event) ?? metamethod(b, event);
  if (handler !== null) return callThen(lua, handler, [a, b], site, first);
  const action = "perform arithmetic on";
  throw left === undefined ? typeError(action, a, site.left, site) : typeError(action, b, site.right, site);
}

export function concatenate(lua: Interpreter, a: Value, b: Value, site: Site): Value | Frame {
  const left = toText(a);
  const right = toText(b);
  if (left !== undefined && right !== undefined) {
    if (left.length + right.length > CHARGED_STRING_BYTES) {
      lua.site = site;
      lua.chargeString(left.length + right.length);
    }
    return left + right;
  }
  const handler = metamethod(a, "__concat") ?? metamethod(b, "__concat");
  if (handler !== null) return callThen(lua, handler, [a, b], site, first);
  throw left === undefined
    ? typeError("concatenate", a, site.left, site)
    : typeError("concatenate", b, site.right, site);
}

export function lengthOf(value: Value, site: Site): number {
  if (typeof value === "string") return value.length;
  if (value instanceof Table) return value.length;
  throw typeError("get length of", value, site.left, site);
}

export function equals(lua: Interpreter, a: Value, b: Value, site: Site): boolean | Frame {
  if (a === b) return true;
  const handler = sharedMetamethod(a, b, "__eq");
  return handler !== null && callThen(lua, handler, [a, b], site, isTrue);
}

export function lessThan(lua: Interpreter, a: Value, b: Value, site: Site): boolean | Frame {
  if (typeof a === "number" && typeof b === "number") return a < b;
  if (typeof a === "string" && typeof b === "string") return a < b;
  const handler = sharedMetamethod(a, b, "__lt");
  if (handler === null) throw orderError(a, b, site);
  return callThen(lua, handler, [a, b], site, isTrue);
}

export function lessOrEqual(lua: Interpreter, a: Value, b: Value, site: Site): boolean | Frame {
  if (typeof a === "string" && typeof b === "string") return a <= b;
  const handler = sharedMetamethod(a, b, "__le");
  if (handler !== null) return callThen(lua, handler, [a, b], site, isTrue);
  const opposite = sharedMetamethod(a, b, "__lt");
  if (opposite === null) throw orderError(a, b, site);
  return callThen(lua, opposite, [b, a], site, (results) => !isTrue(results));
}

/** One of a numeric `for` loop's three values. */
export function loopNumber(value: Value, role: string, site: Site): number {
  const number = toNumber(value);
  if (number === undefined) throw site.error(`'for' ${role} must be a number`);
  return number;
}

export function isTrue(results: Results): boolean {
  return isTruthy(first(results));
}

function sharedMetamethod(a: Value, b: Value, event: string): Value {
  const handler = metamethod(a, event);
  return handler !== null && handler === metamethod(b, event) ? handler : null;
}

function orderError(a: Value, b: Value, site: Site): LuaError {
  const [left, right] = [typeName(a), typeName(b)];
  // Lua 5.1 compares only the third letters, and so takes a string and a thread for two of a kind.
  return site.error(`attempt to compare ${left[2] === right[2] ? `two ${left} values` : `${left} with ${right}`}`);
}
