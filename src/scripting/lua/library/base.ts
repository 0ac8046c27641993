import { callBack, callThen, metamethod } from "../calls.ts";
import { argumentFault, bareFault, Fault, fault, LuaError, toLuaError } from "../errors.ts";
import { keyProblem, NEXT } from "../indexing.ts";
import type { Interpreter } from "../interpreter.ts";
import { MAX_NESTING, MAX_RESULTS } from "../limits.ts";
import { toNumber, toText, upToNul } from "../numbers.ts";
import { Table } from "../table.ts";
import {
  type Argument,
  first,
  isTruthy,
  JSON_NULL,
  LuaFunction,
  listOf,
  type Outcome,
  type Results,
  type Steps,
  typeName,
  type Value,
} from "../values.ts";
import { checkAny, checkInt, checkOption, checkString, checkTable, writable } from "./arguments.ts";
import { isAbsent, type Members, pausable, plain, stepwise } from "./define.ts";

const UINT64_LIMIT = 2n ** 64n;
const COLLECTOR_OPTIONS = ["stop", "restart", "collect", "count", "step", "setpause", "setstepmul"] as const;
/** What Lua's two collector settings start as. They have no effect here. */
const COLLECTOR_PERCENT = 200;

/** C's `strtoul`. */
function parseInBase(text: string, base: number): number | null {
  const pattern =
    base === 16 ? /^[ \t-\r]*([+-]?)(?:0x)?([0-9a-z]+)[ \t-\r]*$/ : /^[ \t-\r]*([+-]?)([0-9a-z]+)[ \t-\r]*$/;
  const [, sign, digits] = pattern.exec(upToNul(text).toLowerCase()) ?? [];
  if (digits === undefined) return null;
  let value = 0n;
  for (const character of digits) {
    const digit = Number.parseInt(character, base);
    if (Number.isNaN(digit)) return null;
    if (value < UINT64_LIMIT) value = value * BigInt(base) + BigInt(digit);
  }
  return Number(value >= UINT64_LIMIT ? UINT64_LIMIT : BigInt.asUintN(64, sign === "-" ? -value : value));
}

function tonumber(value: Argument, baseArgument: Argument): Value {
  const base = checkInt(baseArgument, 2, 10);
  if (base === 10) return toNumber(checkAny(value, 1)) ?? null;
  const text = checkString(value, 1);
  if (base < 2 || base > 36) throw argumentFault(2, "base out of range");
  return parseInBase(text, base);
}

function unpack(list: Argument, fromArgument: Argument, toArgument: Argument): Results {
  const table = checkTable(list, 1);
  const from = checkInt(fromArgument, 2, 1);
  const to = isAbsent(toArgument) ? table.length : checkInt(toArgument, 3);
  const argumentCount = toArgument !== undefined ? 3 : fromArgument !== undefined ? 2 : 1;
  if (to - from + 1 + argumentCount > MAX_RESULTS) throw fault("too many results to unpack");
  const values: Value[] = [];
  for (let key = from; key <= to; key++) values.push(table.get(key));
  return values;
}

function select(selector: Argument, ...values: Value[]): Results {
  if (typeof selector === "string" && selector[0] === "#") return values.length;
  const position = checkInt(selector, 1);
  if (position === 0 || position < -values.length) throw argumentFault(1, "index out of range");
  return values.slice(position < 0 ? position : position - 1);
}

function setmetatable(target: Argument, metatable: Argument): Value {
  const table = checkTable(target, 1);
  if (metatable !== null && !(metatable instanceof Table)) throw argumentFault(2, "nil or table expected");
  if (metamethod(table, "__metatable") !== null) throw fault("cannot change a protected metatable");
  writable(table).metatable = metatable ?? undefined;
  return table;
}

function rawset(target: Argument, keyArgument: Argument, valueArgument: Argument): Value {
  const table = checkTable(target, 1);
  const key = checkAny(keyArgument, 2);
  const value = checkAny(valueArgument, 3);
  const problem = keyProblem(key);
  writable(table);
  if (problem !== undefined) throw bareFault(problem);
  table.set(key, value);
  return table;
}

const NEXT_ITEM = plain((list: Argument, previous: Argument) => {
  const key = checkInt(previous, 2) + 1;
  const value = checkTable(list, 1).get(key);
  return value === null ? undefined : [key, value];
});

function raise(lua: Interpreter, value: Value, level: number): Fault {
  const message = toText(value);
  if (message === undefined || level <= 0) return bareFault(value);
  return new Fault((site) => ((level === 1 ? site : lua.thread?.siteAt(level))?.position ?? "") + message);
}

/** Gives the error that the call raised, in place of its results. */
function* attempt(lua: Interpreter, callee: Value, args: readonly Value[]): Steps<Results | LuaError> {
  try {
    return yield* callBack(lua, callee, args);
  } catch (thrown) {
    return toLuaError(thrown, lua.site);
  }
}

function* pcall(lua: Interpreter, callee: Argument, args: readonly Value[]): Steps {
  const outcome = yield* attempt(lua, checkAny(callee, 1), args);
  if (!(outcome instanceof LuaError)) return [true, ...listOf(outcome)];
  if (!(outcome.value instanceof Table)) return [false, outcome.value];
  // Redis hands on the text of an error reply, and leaves whatever else it finds there as a further result.
  const message = outcome.value.get("err");
  return toText(message) === undefined ? [false, outcome.value, message] : [false, message];
}

function* xpcall(lua: Interpreter, callee: Argument, handlerArgument: Argument): Steps {
  const handler = checkAny(handlerArgument, 2);
  let outcome = yield* attempt(lua, callee ?? null, []);
  if (!(outcome instanceof LuaError)) return [true, ...listOf(outcome)];
  // An error in the handler is handed to the handler.
  for (let tries = 0; tries < MAX_NESTING && handler instanceof LuaFunction; tries++) {
    outcome = yield* attempt(lua, handler, [outcome.value]);
    if (!(outcome instanceof LuaError)) return [false, first(outcome)];
  }
  return [false, "error in error handling"];
}

function createTostring(lua: Interpreter): (value: Argument) => Outcome {
  // Scripts use these as identities. Real addresses would tell them about the server.
  const addresses = new WeakMap<WeakKey, number>();
  let lastAddress = 0x10000000;
  return (argument) => {
    const value = checkAny(argument, 1);
    if (value === JSON_NULL) return "userdata: (nil)";
    if (value === null || typeof value !== "object") return toText(value) ?? String(value ?? "nil");
    const handler = metamethod(value, "__tostring");
    if (handler !== null) return callThen(lua, handler, [value], lua.site, first);
    if (!addresses.has(value)) {
      lastAddress += 0x40;
      addresses.set(value, lastAddress);
    }
    return `${typeName(value)}: 0x${addresses.get(value)?.toString(16)}`;
  };
}

export function baseFunctions(lua: Interpreter): Members {
  return {
    _VERSION: "Lua 5.1",
    assert(...values) {
      if (isTruthy(checkAny(values[0], 1))) return values;
      throw fault(upToNul(checkString(values[1], 2, "assertion failed!")));
    },
    collectgarbage(optionArgument: Argument) {
      const option = checkOption(optionArgument, 1, COLLECTOR_OPTIONS, "collect");
      if (option === "count") return lua.heapBytes / 1024;
      return option === "step" ? true : option.startsWith("set") ? COLLECTOR_PERCENT : 0;
    },
    // Not plain, so that its callers have the frames that levels count.
    error: pausable((value: Argument, level: Argument) => {
      throw raise(lua, value ?? null, checkInt(level, 2, 1));
    }),
    gcinfo: () => Math.floor(lua.heapBytes / 1024),
    getmetatable(argument: Argument) {
      const value = checkAny(argument, 1);
      if (typeof value === "string") return lua.stringMetatable;
      return metamethod(value, "__metatable") ?? (value instanceof Table ? (value.metatable ?? null) : null);
    },
    ipairs: (list: Argument) => [NEXT_ITEM, checkTable(list, 1), 0],
    next: NEXT,
    pairs: (table: Argument) => [NEXT, checkTable(table, 1), null],
    pcall: stepwise((callee: Argument, ...args) => pcall(lua, callee, args)),
    rawequal: (a: Argument, b: Argument) => checkAny(a, 1) === checkAny(b, 2),
    rawget: (table: Argument, key: Argument) => checkTable(table, 1).get(checkAny(key, 2)),
    rawset,
    select,
    setmetatable,
    tonumber,
    tostring: pausable(createTostring(lua)),
    type: (value: Argument) => typeName(checkAny(value, 1)),
    unpack,
    xpcall: stepwise((callee: Argument, handler: Argument) => xpcall(lua, callee, handler)),
  };
}
