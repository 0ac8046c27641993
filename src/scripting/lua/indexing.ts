import { callThen, metamethod, typeError } from "./calls.ts";
import { bareFault, READ_ONLY_MESSAGE, type Site } from "./errors.ts";
import type { Interpreter } from "./interpreter.ts";
import { checkTable } from "./library/arguments.ts";
import { Table } from "./table.ts";
import { type Argument, type Frame, first, LuaFunction, type Results, type Value } from "./values.ts";

const MAX_METATABLE_CHAIN = 100;

// The short functions are what the JIT inlines into a script. The rest is kept out of their way.

export function index(lua: Interpreter, object: Value, key: Value, site: Site): Value | Frame {
  if (object instanceof Table) {
    const value = object.get(key);
    if (value !== null || object.metatable === undefined) return value;
  }
  return indexInFull(lua, object, key, site);
}

export function field(lua: Interpreter, object: Value, name: string, hash: number, site: Site): Value | Frame {
  if (object instanceof Table) {
    const value = object.getField(name, hash);
    if (value !== null || object.metatable === undefined) return value;
  }
  return indexInFull(lua, object, name, site);
}

function indexInFull(lua: Interpreter, start: Value, key: Value, site: Site): Value | Frame {
  let object = start;
  for (let step = 0; step < MAX_METATABLE_CHAIN; step++) {
    const value = object instanceof Table ? object.get(key) : null;
    if (value !== null) return value;
    const handler = typeof object === "string" ? lua.stringMetatable.get("__index") : metamethod(object, "__index");
    if (handler instanceof LuaFunction) return callThen(lua, handler, [object, key], site, first);
    if (handler === null) {
      if (object instanceof Table) return null;
      throw typeError("index", object, step === 0 ? site.left : undefined, site);
    }
    object = handler;
  }
  throw site.error("loop in gettable");
}

/** Why a table cannot have this key. */
export function keyProblem(key: Value): string | undefined {
  if (key === null) return "table index is nil";
  return typeof key === "number" && Number.isNaN(key) ? "table index is NaN" : undefined;
}

/** Ignores metatables, as a constructor does. */
export function setRaw(table: Table, key: Value, value: Value, site: Site): void {
  const problem = keyProblem(key);
  if (problem !== undefined) throw site.error(problem);
  table.set(key, value);
}

function isOrdinaryTable(object: Value): object is Table {
  return object instanceof Table && object.metatable === undefined && !object.isReadOnly;
}

export function setIndex(lua: Interpreter, object: Value, key: Value, value: Value, site: Site): Frame | undefined {
  if (!isOrdinaryTable(object)) return setInFull(lua, object, key, value, site);
  setRaw(object, key, value, site);
  return undefined;
}

export function setField(
  lua: Interpreter,
  object: Value,
  name: string,
  hash: number,
  value: Value,
  site: Site,
): Frame | undefined {
  if (!isOrdinaryTable(object)) return setInFull(lua, object, name, value, site);
  object.setHashed(name, hash, value);
  return undefined;
}

function setInFull(lua: Interpreter, start: Value, key: Value, value: Value, site: Site): Frame | undefined {
  let object = start;
  for (let step = 0; step < MAX_METATABLE_CHAIN; step++) {
    const handler = metamethod(object, "__newindex");
    if (object instanceof Table) {
      if (object.isReadOnly) throw site.error(READ_ONLY_MESSAGE);
      if (handler === null || object.get(key) !== null || keyProblem(key) !== undefined) {
        setRaw(object, key, value, site);
        return undefined;
      }
      // Lua makes room for the key before it finds the metamethod, and that can change the table's layout.
      object.set(key, null);
    }
    if (handler === null) throw typeError("index", object, step === 0 ? site.left : undefined, site);
    if (handler instanceof LuaFunction) return callThen(lua, handler, [object, key, value], site, () => undefined);
    object = handler;
  }
  throw site.error("loop in settable");
}

function next(object: Argument, key: Argument = null): Results {
  const table = checkTable(object, 1);
  const previous = key === null ? -1 : table.positionOf(key);
  if (key !== null && previous < 0) throw bareFault("invalid key to 'next'");
  const position = table.seek(previous + 1);
  return position < 0 ? null : [table.keyAt(position), table.valueAt(position)];
}

export const NEXT = new LuaFunction(next, undefined, true);

/** Whether a `for` loop with these values may walk the table by position, without calling `next`. */
export function isTraversal(iterator: Value, state: Value, control: Value): boolean {
  return iterator === NEXT && state instanceof Table && control === null;
}
