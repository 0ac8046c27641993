import { type LuaError, NATIVE_SITE, type Origin, type Site } from "./errors.ts";
import type { Interpreter } from "./interpreter.ts";
import { MAX_ARGUMENTS } from "./limits.ts";
import { Table } from "./table.ts";
import { CHECKPOINT, Frame, LuaFunction, listOf, type Results, type Steps, typeName, type Value } from "./values.ts";

export function typeError(action: string, value: Value, origin: Origin | undefined, site: Site): LuaError {
  const kind = `a ${typeName(value)} value`;
  return site.error(`attempt to ${action} ${origin ? `${origin.kind} '${origin.name}' (${kind})` : kind}`);
}

/** Nil if there is none. Strings have only `__index`, which indexing deals with. */
export function metamethod(value: Value, event: string): Value {
  return value instanceof Table && value.metatable !== undefined ? value.metatable.get(event) : null;
}

export function callable(callee: Value, site: Site): LuaFunction {
  return callee instanceof LuaFunction ? callee : throughMetamethod(callee, site);
}

function throughMetamethod(callee: Value, site: Site): LuaFunction {
  const handler = metamethod(callee, "__call");
  if (!(handler instanceof LuaFunction)) throw typeError("call", callee, site.left, site);
  return new LuaFunction((...args) => handler.run(callee, ...args));
}

/** Results that are about to become arguments, or part of a longer list. */
export function spread(results: Results, site: Site): readonly Value[] {
  const values = listOf(results);
  if (values.length > MAX_ARGUMENTS) throw site.error("stack overflow");
  return values;
}

/** Calls a function once, for an operator or a library function, and hands `finish` the results now or later. */
export function callThen<Result extends Results>(
  lua: Interpreter,
  callee: Value,
  args: readonly Value[],
  site: Site,
  finish: (results: Results) => Result,
): Result | Frame {
  lua.site = site.unnamed;
  const outcome = callable(callee, lua.site).run(...args);
  return outcome instanceof Frame ? new Frame(finishLater(outcome, finish), "metamethod") : finish(outcome);
}

function* finishLater(frame: Frame, finish: (results: Results) => Results): Steps {
  return finish(yield frame);
}

/** How a library function that has a frame calls back into the script. */
export function* callBack(lua: Interpreter, callee: Value, args: readonly Value[]): Steps<Results> {
  const { site } = lua;
  lua.site = NATIVE_SITE;
  const outcome = callable(callee, NATIVE_SITE).run(...args);
  if (outcome instanceof Frame) return yield outcome;
  lua.site = site;
  // A library function that calls back in a loop must reach checkpoints too.
  if (--lua.fuel < 0) yield CHECKPOINT;
  return outcome;
}
