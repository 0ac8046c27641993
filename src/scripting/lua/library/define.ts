import { Table } from "../table.ts";
import { type Argument, type Callable, Frame, LuaFunction, type Results, type Steps, type Value } from "../values.ts";

/** A function among the members is one that gives its results at once. */
export type Members = Record<string, Value | ((...args: Value[]) => Results)>;

export function plain(run: (...args: Value[]) => Results): LuaFunction {
  return new LuaFunction(run, undefined, true);
}

/** A function that sometimes returns a frame. */
export function pausable(run: Callable): LuaFunction {
  return new LuaFunction(run);
}

/** A function that always has a frame. */
export function stepwise(steps: (...args: Value[]) => Steps): LuaFunction {
  return pausable((...args) => new Frame(steps(...args), "native"));
}

export function tableOf(members: Members): Table {
  const table = new Table();
  for (const [name, member] of Object.entries(members)) {
    table.set(name, typeof member === "function" ? plain(member) : member);
  }
  return table;
}

/** A table that all scripts share, and none can change. */
export function library(members: Members): Table {
  const table = tableOf(members);
  table.isReadOnly = true;
  return table;
}

export function isAbsent(value: Argument): value is null | undefined {
  return value === undefined || value === null;
}
