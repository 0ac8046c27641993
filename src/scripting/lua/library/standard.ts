import { fault } from "../errors.ts";
import type { Interpreter } from "../interpreter.ts";
import { toText, upToNul } from "../numbers.ts";
import type { Table } from "../table.ts";
import type { Argument } from "../values.ts";
import { baseFunctions } from "./base.ts";
import { bitLibrary } from "./bit.ts";
import { cjsonLibrary } from "./cjson.ts";
import { cmsgpackLibrary } from "./cmsgpack.ts";
import { coroutineLibrary } from "./coroutine.ts";
import { library, type Members } from "./define.ts";
import { loadingFunctions } from "./loading.ts";
import { mathLibrary } from "./math.ts";
import { stringLibrary } from "./string.ts";
import { structLibrary } from "./struct.ts";
import { tableLibrary } from "./table.ts";

/** A read-only table in which reading a missing field is an error. */
export function strictTable(members: Members): Table {
  const table = library(members);
  table.metatable = library({
    __index(_: Argument, key: Argument) {
      const name = toText(key);
      if (name === undefined) throw fault("Second argument to luaProtectedTableError must be a string or number");
      throw fault(`Script attempted to access nonexistent global variable '${upToNul(name)}'`);
    },
  });
  return table;
}

/** Gives the interpreter the libraries that Redis has, and the host's own globals. */
export function installGlobals(lua: Interpreter, cpuSeconds: () => number, hostGlobals: Members): void {
  const string = stringLibrary(lua);
  lua.stringMetatable = library({ __index: string });
  lua.globals = strictTable({
    ...baseFunctions(lua),
    ...loadingFunctions(lua),
    bit: bitLibrary(),
    cjson: cjsonLibrary(lua),
    cmsgpack: cmsgpackLibrary(lua),
    coroutine: coroutineLibrary(lua),
    math: mathLibrary(),
    os: library({ clock: cpuSeconds }),
    string,
    struct: structLibrary(lua),
    table: tableLibrary(lua),
    ...hostGlobals,
  });
  lua.globals.set("_G", lua.globals);
}
