import { callBack } from "../calls.ts";
import { compile } from "../compiler/compile.ts";
import { toLuaError } from "../errors.ts";
import type { Interpreter } from "../interpreter.ts";
import { toText, upToNul } from "../numbers.ts";
import { LuaSyntaxError } from "../syntax/lexer.ts";
import { parse } from "../syntax/parser.ts";
import { type Argument, first, type Results, type Steps, type Value } from "../values.ts";
import { checkFunction, checkString } from "./arguments.ts";
import { type Members, stepwise } from "./define.ts";
import { StringBuilder } from "./string-builder.ts";

/** About how much memory compiling takes for each byte of source. */
const COMPILED_BYTES_PER_BYTE = 4;

function loadSource(lua: Interpreter, source: string, chunkName: string): Results {
  lua.charge(source.length * COMPILED_BYTES_PER_BYTE);
  try {
    return compile(lua, parse(source, upToNul(chunkName)), { globals: lua.globals, isShared: true }).main;
  } catch (error) {
    if (error instanceof LuaSyntaxError) return [null, error.message];
    throw error;
  }
}

function* loadPieces(lua: Interpreter, reader: Value, chunkName: string): Steps {
  const source = new StringBuilder(lua);
  const { site } = lua;
  try {
    for (;;) {
      const piece = toText(first(yield* callBack(lua, reader, [])) ?? "");
      if (piece === undefined) throw site.error("reader function must return a string");
      if (piece === "") break;
      source.add(piece);
    }
  } catch (thrown) {
    return [null, toLuaError(thrown, lua.site).value];
  }
  return loadSource(lua, source.finish(), chunkName);
}

/** Both take source code only: there is no bytecode. */
export function loadingFunctions(lua: Interpreter): Members {
  return {
    load: stepwise((reader: Argument, name: Argument) =>
      loadPieces(lua, checkFunction(reader, 1), checkString(name, 2, "=(load)")),
    ),
    loadstring(sourceArgument: Argument, name: Argument) {
      const source = checkString(sourceArgument, 1);
      return loadSource(lua, source, checkString(name, 2, source));
    },
  };
}
