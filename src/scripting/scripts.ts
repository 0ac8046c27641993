import type { Args } from "../resp/args.ts";
import { ReplyError } from "../resp/reply-error.ts";
import type { Client } from "../server/client.ts";
import { type CommandSpec, type Continuation, NO_SCRIPT, STALE } from "../server/command.ts";
import { helpCommand } from "../server/command-table.ts";
import type { Server } from "../server/server.ts";
import { ON_ALL_NODES } from "../server/tips.ts";
import { callCommands, hasFlushMode, killCommand } from "./declarations.ts";
import { readScriptHeader, ScriptFlag } from "./flags.ts";
import type { Interpreter } from "./lua/interpreter.ts";
import { hashString } from "./lua/table.ts";
import { createInterpreter } from "./redis-library.ts";
import { argumentsOf, checkKeyCount, keysOf, type Runner } from "./runner.ts";
import { type Script, ScriptCache, SHA1_LENGTH } from "./script-cache.ts";

const NO_SUCH_SCRIPT = new ReplyError("NOSCRIPT No matching script. Please use EVAL.");
const KEYS_HASH = hashString("KEYS");
const ARGV_HASH = hashString("ARGV");
const NUMBER_SIGN = 0x23;

/** What old scripts still call. Effects are always what is passed on, and there is no debugger. */
const LEGACY_MEMBERS = { replicate_commands: () => true, breakpoint: () => false, debug: () => undefined };

/** A bad header is reported when the command runs. */
function flagsOfSource(args: Args): number | undefined {
  if (args.block.bytes[args.start(1)] !== NUMBER_SIGN) return ScriptFlag.Undeclared;
  try {
    return readScriptHeader(args.text(1)).flags;
  } catch {
    return undefined;
  }
}

/** EVAL, EVALSHA and SCRIPT. */
export class Scripts {
  readonly cache = new ScriptCache();
  readonly #server: Server;
  readonly #runner: Runner;
  #lua: Interpreter | undefined = undefined;

  constructor(server: Server, runner: Runner) {
    this.#server = server;
    this.#runner = runner;
  }

  commands(): CommandSpec[] {
    const { cache } = this;
    return [
      ...callCommands({
        name: "eval",
        subject: "script",
        summary: "Runs a Lua script as one atomic step.",
        scriptFlags: flagsOfSource,
        run: (client) => {
          const keyCount = checkKeyCount(client.args);
          return this.#run(client, cache.load(client.args.text(1), false), keyCount);
        },
      }),
      ...callCommands({
        name: "evalsha",
        subject: "sha1",
        summary: "Runs a cached Lua script.",
        scriptFlags: (args) => cache.find(args, 1)?.flags,
        run: (client) => {
          if (client.args.length(1) !== SHA1_LENGTH) throw NO_SUCH_SCRIPT;
          const keyCount = checkKeyCount(client.args);
          const script = cache.find(client.args, 1);
          if (script === undefined) throw NO_SUCH_SCRIPT;
          return this.#run(client, script, keyCount);
        },
      }),
      { name: "script", arity: -2, flags: 0, summary: "Manages the cache of Lua scripts." },
      {
        name: "script|load",
        arity: 3,
        flags: NO_SCRIPT | STALE,
        tips: ON_ALL_NODES,
        syntax: "script",
        summary: "Caches a script until SCRIPT FLUSH, and returns its SHA-1.",
        run: ({ args, reply }) => void reply.text(cache.load(args.text(2), true).name),
      },
      {
        name: "script|exists",
        arity: -3,
        flags: NO_SCRIPT,
        tips: "request_policy:all_shards response_policy:agg_logical_and",
        syntax: "sha1 [sha1 ...]",
        summary: "Whether each script is cached.",
        run({ args, reply }) {
          reply.array(args.count - 2);
          for (let index = 2; index < args.count; index++) reply.integer(cache.find(args, index) ? 1 : 0);
        },
      },
      {
        name: "script|flush",
        arity: -2,
        flags: NO_SCRIPT,
        tips: ON_ALL_NODES,
        syntax: "[ASYNC|SYNC]",
        summary: "Empties the cache of scripts.",
        run({ args, reply }) {
          if (!hasFlushMode(args)) throw new ReplyError("ERR SCRIPT FLUSH only support SYNC|ASYNC option");
          cache.clear();
          reply.ok();
        },
      },
      killCommand("script", this.#runner),
      {
        name: "script|debug",
        arity: 3,
        flags: NO_SCRIPT,
        syntax: "<YES|SYNC|NO>",
        summary: "Takes only NO: there is no Lua debugger.",
        run({ args, reply }) {
          if (args.is(2, "yes") || args.is(2, "sync")) throw new ReplyError("ERR rts has no Lua debugger");
          if (!args.is(2, "no")) throw new ReplyError("ERR Use SCRIPT DEBUG YES/SYNC/NO");
          reply.ok();
        },
      },
      helpCommand("script"),
    ];
  }

  #run(client: Client, script: Script, keyCount: number): Continuation | undefined {
    this.#lua ??= createInterpreter(this.#server, this.#runner.scriptClient, LEGACY_MEMBERS);
    const lua = this.#lua;
    const body = this.cache.bodyOf(script, lua);
    lua.globals.setHashed("KEYS", KEYS_HASH, keysOf(client.args, keyCount));
    lua.globals.setHashed("ARGV", ARGV_HASH, argumentsOf(client.args, keyCount));
    return this.#runner.start(client, script, lua, body);
  }
}
