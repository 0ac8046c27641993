import { humanBytes, type InfoFields } from "../server/info.ts";
import type { Server } from "../server/server.ts";
import { Functions } from "./functions.ts";
import { Libraries, type LibrarySet } from "./libraries.ts";
import { Runner } from "./runner.ts";
import type { ScriptCache } from "./script-cache.ts";
import { Scripts } from "./scripts.ts";

/** There is no separate Lua heap to measure. The `vm` fields give the size of the generated code. */
function memoryFields(cache: ScriptCache, libraries: LibrarySet): InfoFields {
  const codeBytes = cache.codeBytes + libraries.codeBytes;
  const sourceBytes = cache.sourceBytes + libraries.sourceBytes;
  return {
    used_memory_lua: cache.codeBytes,
    used_memory_vm_eval: cache.codeBytes,
    used_memory_lua_human: humanBytes(cache.codeBytes),
    used_memory_scripts_eval: cache.sourceBytes,
    number_of_cached_scripts: cache.count,
    number_of_functions: libraries.functions.size,
    number_of_libraries: libraries.byName.size,
    used_memory_vm_functions: libraries.codeBytes,
    used_memory_vm_total: codeBytes,
    used_memory_vm_total_human: humanBytes(codeBytes),
    used_memory_functions: libraries.sourceBytes,
    used_memory_scripts: sourceBytes,
    used_memory_scripts_human: humanBytes(sourceBytes),
  };
}

/**
 * Adds EVAL, FUNCTION and their families. Nothing of Lua exists until a script needs it. Returns the function
 * libraries, which persistence saves and loads.
 */
export function installScripting(server: Server): Libraries {
  const { commands, debug, hooks, info, memory } = server;
  const runner = new Runner(server);
  const scripts = new Scripts(server, runner);
  const libraries = new Libraries(server, runner);
  const { cache } = scripts;
  commands.add("scripting", [...scripts.commands(), ...new Functions(libraries, runner).commands()]);
  info.add("Memory", () => memoryFields(cache, libraries.current));
  info.add("Stats", () => ({ evicted_scripts: cache.evictions }));
  memory.add({ name: "lua.caches", bytes: () => cache.sourceBytes });
  memory.add({ name: "functions.caches", bytes: () => libraries.current.sourceBytes });
  hooks.resetStats.listen(() => {
    cache.evictions = 0;
  });
  debug.add([
    {
      name: "set-disable-deny-scripts",
      arity: 3,
      syntax: "<0|1>",
      summary: "Lets scripts run the commands that are closed to them.",
      run({ args, reply }) {
        runner.scriptClient.allowsAnyCommand = args.integer(2) !== 0;
        reply.ok();
      },
    },
  ]);
  return libraries;
}
