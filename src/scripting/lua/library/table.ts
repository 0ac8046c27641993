import { callBack } from "../calls.ts";
import { fault } from "../errors.ts";
import type { Interpreter } from "../interpreter.ts";
import { toText } from "../numbers.ts";
import type { Table } from "../table.ts";
import { type Argument, first, type Results, type Steps, typeName, type Value } from "../values.ts";
import { checkFunction, checkInt, checkString, checkTable, writable } from "./arguments.ts";
import { isAbsent, library, stepwise } from "./define.ts";
import { sort } from "./sort.ts";
import { StringBuilder } from "./string-builder.ts";

/** What moving one element is charged as. */
const ELEMENT_BYTES = 16;

function concat(lua: Interpreter, list: Argument, separatorArgument: Argument, from: Argument, to: Argument): string {
  const separator = checkString(separatorArgument, 2, "");
  const table = checkTable(list, 1);
  const start = checkInt(from, 3, 1);
  const end = isAbsent(to) ? table.length : checkInt(to, 4);
  const result = new StringBuilder(lua);
  for (let key = start; key <= end; key++) {
    const text = toText(table.get(key));
    if (text === undefined) {
      throw fault(`invalid value (${typeName(table.get(key))}) at index ${key} in table for 'concat'`);
    }
    result.add(text);
    if (key < end && separator !== "") result.add(separator);
  }
  return result.finish();
}

function insert(lua: Interpreter, list: Argument, second: Argument, third: Argument, extra: Argument): undefined {
  const table = checkTable(list, 1);
  if (second === undefined || extra !== undefined) throw fault("wrong number of arguments to 'insert'");
  const end = table.length + 1;
  const position = third === undefined ? end : checkInt(second, 2);
  writable(table);
  if (position < end) lua.charge((end - position) * ELEMENT_BYTES);
  for (let key = end; key > position; key--) table.set(key, table.get(key - 1));
  table.set(position, third === undefined ? second : third);
}

function remove(lua: Interpreter, list: Argument, positionArgument: Argument): Results {
  const table = checkTable(list, 1);
  const end = table.length;
  const position = checkInt(positionArgument, 2, end);
  if (position < 1 || position > end) return undefined;
  const removed = writable(table).get(position);
  lua.charge((end - position) * ELEMENT_BYTES);
  for (let key = position; key < end; key++) table.set(key, table.get(key + 1));
  table.set(end, null);
  return removed;
}

function maxn(table: Argument): number {
  let most = 0;
  for (const [key] of checkTable(table, 1).entries()) if (typeof key === "number" && key > most) most = key;
  return most;
}

function* items(table: Table): Generator<[Value, Value]> {
  for (let key = 1, end = table.length; key <= end; key++) yield [key, table.get(key)];
}

/** Stops at the first result that is not nil. */
function* visit(lua: Interpreter, entries: Iterable<[Value, Value]>, visitor: Argument): Steps {
  const callee = checkFunction(visitor, 2);
  for (const entry of entries) {
    const result = first(yield* callBack(lua, callee, entry));
    if (result !== null) return result;
  }
  return undefined;
}

export function tableLibrary(lua: Interpreter): Table {
  return library({
    concat: (list, separator, from, to) => concat(lua, list, separator, from, to),
    foreach: stepwise((table, visitor) => visit(lua, checkTable(table, 1).entries(), visitor)),
    foreachi: stepwise((list, visitor) => visit(lua, items(checkTable(list, 1)), visitor)),
    getn: (list) => checkTable(list, 1).length,
    maxn,
    insert: (list, second, third, extra) => insert(lua, list, second, third, extra),
    remove: (list, position) => remove(lua, list, position),
    setn(list) {
      checkTable(list, 1);
      throw fault("'setn' is obsolete");
    },
    sort: stepwise((list, order) => sort(lua, checkTable(list, 1), isAbsent(order) ? null : checkFunction(order, 2))),
  });
}
