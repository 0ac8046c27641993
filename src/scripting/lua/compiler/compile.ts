import { callable, spread } from "../calls.ts";
import { field, index, isTraversal, setField, setIndex, setRaw } from "../indexing.ts";
import type { Factory, Interpreter } from "../interpreter.ts";
import { arithmetic, concatenate, equals, lengthOf, lessOrEqual, lessThan, loopNumber, power } from "../operators.ts";
import { LuaSyntaxError } from "../syntax/lexer.ts";
import type { Chunk } from "../syntax/tree.ts";
import { Table } from "../table.ts";
import { CHECKPOINT, Frame, first, isSingle, LuaFunction, listOf, nth, type Value } from "../values.ts";
import { compileFunction } from "./functions.ts";
import { type Environment, Unit } from "./unit.ts";

/** Scripts share nothing that they can change, so one that names none of these never meets a metamethod in Lua. */
const WAYS_TO_METATABLES = ["setmetatable", "_G", "load", "loadstring"];

function legacyArguments(values: Value[]): Table {
  const table = new Table(values, 1);
  table.set("n", values.length);
  return table;
}

/** All that generated code refers to, besides `Math`. */
const RUNTIME = {
  ...{ CHECKPOINT, Frame, LuaFunction, Table },
  ...{ callable, first, isSingle, legacyArguments, listOf, nth, spread },
  ...{ field, index, isTraversal, setField, setIndex, setRaw },
  ...{ arithmetic, concatenate, equals, lengthOf, lessOrEqual, lessThan, loopNumber, power },
};
const PRELUDE = `"use strict";const{${Object.keys(RUNTIME)}}=runtime;`;

const MAX_FACTORIES = 64;
const MAX_SHARED_CODE_BYTES = 8192;

/** Some applications put their values into a script's text. The engine then compiles the shape only once. */
function factoryFor(code: string, factories: Map<string, Factory>): Factory {
  const known = factories.get(code);
  if (known !== undefined) return known;
  const factory = new Function("runtime", "lua", "constants", "sites", PRELUDE + code) as Factory;
  if (factories.size === MAX_FACTORIES) factories.clear();
  if (code.length <= MAX_SHARED_CODE_BYTES) factories.set(code, factory);
  return factory;
}

export interface Program {
  readonly main: LuaFunction;
  /** The length of the JavaScript that it was compiled to. */
  readonly codeBytes: number;
}

/** Throws a LuaSyntaxError if the chunk is more than the JavaScript engine can take. */
export function compile(lua: Interpreter, chunk: Chunk, environment: Environment): Program {
  const mayMeetMetamethods = environment.isShared || WAYS_TO_METATABLES.some((name) => chunk.globalNames.has(name));
  const unit = new Unit(chunk.name, environment, mayMeetMetamethods);
  try {
    const main = compileFunction(unit, chunk.body);
    const constants = unit.constants.map((_, position) => `const k${position}=constants[${position}];`);
    const code = `${constants.join("")}\n${unit.functions.join("\n")}\nreturn ${main.code}`;
    return { main: factoryFor(code, lua.factories)(RUNTIME, lua, unit.constants, unit.sites), codeBytes: code.length };
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new LuaSyntaxError(chunk.name, 1, "function or expression too complex");
  }
}
