import { globMatchesIgnoringCase } from "../bytes/glob.ts";
import { decodeFunctionsPayload, encodeFunctionsPayload } from "../rdb/payload.ts";
import type { Args } from "../resp/args.ts";
import { ReplyError } from "../resp/reply-error.ts";
import type { Writer } from "../resp/writer.ts";
import { type Client, MUST_OBEY } from "../server/client.ts";
import { ALLOW_BUSY, type CommandSpec, type Continuation, DENY_OOM, NO_SCRIPT, WRITE } from "../server/command.ts";
import { helpCommand } from "../server/command-table.ts";
import { subcommandSyntaxError } from "../server/refusals.ts";
import { ON_ALL_SHARDS, REPORT_OF_EACH_SHARD, UNORDERED } from "../server/tips.ts";
import { callCommands, hasFlushMode, killCommand } from "./declarations.ts";
import { flagNames } from "./flags.ts";
import { type Libraries, LibrarySet } from "./libraries.ts";
import type { Library, StoredFunction } from "./library-loader.ts";
import { argumentsOf, busyError, checkKeyCount, keysOf, type Runner } from "./runner.ts";

const ENGINE = "LUA";
const LOAD_TIMEOUT_MS = 500;

function timeoutFor(client: Client): number | undefined {
  return client.has(MUST_OBEY) ? undefined : LOAD_TIMEOUT_MS;
}

function describeLibrary(reply: Writer, { name, functions, source }: Library, hasCode: boolean): void {
  reply.map(hasCode ? 4 : 3);
  reply.text("library_name").text(name).text("engine").text(ENGINE).text("functions").array(functions.length);
  for (const stored of functions) {
    const flags = flagNames(stored.flags);
    reply.map(3).text("name").text(stored.name).text("description").value(stored.description);
    reply.text("flags").set(flags.length);
    for (const flag of flags) reply.status(flag);
  }
  if (hasCode) reply.text("library_code").text(source);
}

/** FCALL and FUNCTION. */
export class Functions {
  readonly #libraries: Libraries;
  readonly #runner: Runner;

  constructor(libraries: Libraries, runner: Runner) {
    this.#libraries = libraries;
    this.#runner = runner;
  }

  commands(): CommandSpec[] {
    const libraries = this.#libraries;
    return [
      ...callCommands({
        name: "fcall",
        subject: "function",
        summary: "Runs a function from a library as one atomic step.",
        scriptFlags: (args) => this.#find(args)?.flags,
        run: (client) => this.#call(client),
      }),
      { name: "function", arity: -2, flags: 0, summary: "Manages libraries of Lua functions." },
      {
        name: "function|load",
        arity: -3,
        flags: WRITE | DENY_OOM | NO_SCRIPT,
        tips: ON_ALL_SHARDS,
        syntax: "[REPLACE] code",
        summary: "Adds a library, and returns its name.",
        run: (client) => this.#load(client),
      },
      {
        name: "function|delete",
        arity: 3,
        flags: WRITE | NO_SCRIPT,
        tips: ON_ALL_SHARDS,
        syntax: "library",
        summary: "Removes a library and its functions.",
        run({ args, reply, server }) {
          if (!libraries.current.delete(args.text(2))) throw new ReplyError("ERR Library not found");
          server.keyspace.changes++;
          reply.ok();
        },
      },
      {
        name: "function|flush",
        arity: -2,
        flags: WRITE | NO_SCRIPT,
        tips: ON_ALL_SHARDS,
        syntax: "[ASYNC|SYNC]",
        summary: "Removes every library.",
        run({ args, reply, server }) {
          if (args.count > 3) throw subcommandSyntaxError(args);
          if (!hasFlushMode(args)) throw new ReplyError("ERR FUNCTION FLUSH only supports SYNC|ASYNC option");
          libraries.flush();
          server.keyspace.changes++;
          reply.ok();
        },
      },
      {
        name: "function|list",
        arity: -2,
        flags: NO_SCRIPT,
        tips: UNORDERED,
        syntax: "[LIBRARYNAME pattern] [WITHCODE]",
        summary: "Describes the libraries and their functions.",
        run: (client) => this.#list(client),
      },
      {
        name: "function|stats",
        arity: 2,
        flags: NO_SCRIPT | ALLOW_BUSY,
        tips: REPORT_OF_EACH_SHARD,
        summary: "The running function, and how many there are.",
        run: (client) => this.#stats(client),
      },
      {
        name: "function|dump",
        arity: 2,
        flags: NO_SCRIPT,
        summary: "Every library, in the form that FUNCTION RESTORE takes.",
        run: ({ reply }) => void reply.bytes(encodeFunctionsPayload(libraries.sources())),
      },
      {
        name: "function|restore",
        arity: -3,
        flags: WRITE | DENY_OOM | NO_SCRIPT,
        tips: ON_ALL_SHARDS,
        syntax: "payload [FLUSH|APPEND|REPLACE]",
        summary: "Adds the libraries from FUNCTION DUMP, all or none.",
        run: (client) => this.#restore(client),
      },
      killCommand("function", this.#runner),
      helpCommand("function"),
    ];
  }

  #find(args: Args): StoredFunction | undefined {
    const { functions } = this.#libraries.current;
    return functions.get(args.text(1)) ?? functions.get(args.lower(1));
  }

  #call(client: Client): Continuation | undefined {
    const { args } = client;
    const stored = this.#find(args);
    if (stored === undefined) throw new ReplyError("ERR Function not found");
    const keyCount = checkKeyCount(args, "ERR Bad number of keys provided");
    const tables = [keysOf(args, keyCount), argumentsOf(args, keyCount)];
    return this.#runner.start(client, stored, this.#libraries.loader.lua, stored.callback, tables);
  }

  #load(client: Client): void {
    const { args, reply, server } = client;
    for (let index = 2; index < args.count - 1; index++) {
      if (!args.is(index, "replace")) throw new ReplyError(`ERR Unknown option given: ${args.text(index)}`);
    }
    const options = { replace: args.count > 3, timeoutMs: timeoutFor(client) };
    reply.text(this.#libraries.load(args.text(args.count - 1), options));
    server.keyspace.changes++;
  }

  #list({ args, reply }: Client): void {
    let hasCode = false;
    let pattern: string | undefined;
    for (let index = 2; index < args.count; index++) {
      if (!hasCode && args.is(index, "withcode")) {
        hasCode = true;
      } else if (pattern === undefined && args.is(index, "libraryname")) {
        if (++index === args.count) throw new ReplyError("ERR library name argument was not given");
        pattern = args.text(index);
      } else {
        throw new ReplyError(`ERR Unknown argument ${args.text(index)}`);
      }
    }
    const all = [...this.#libraries.current.byName.values()];
    const listed = all.filter(({ name }) => globMatchesIgnoringCase(pattern ?? "*", name));
    reply.array(listed.length);
    for (const library of listed) describeLibrary(reply, library, hasCode);
  }

  #stats({ reply, server }: Client): void {
    const run = this.#runner.current;
    if (run?.target.kind === "script") throw busyError("script");
    const durationMs = run ? Math.floor(server.platform.clock.monotonicMs() - run.startMs) : 0;
    reply.value({
      running_script: run ? { name: run.target.name, command: run.caller.args.texts(), duration_ms: durationMs } : null,
      engines: {
        [ENGINE]: { libraries_count: this.#libraries.count, functions_count: this.#libraries.current.functions.size },
      },
    });
  }

  #restore(client: Client): void {
    const { args, reply, server } = client;
    const libraries = this.#libraries;
    if (args.count > 4) throw subcommandSyntaxError(args);
    const policy = args.count === 4 ? args.lower(3) : "append";
    if (!["append", "replace", "flush"].includes(policy)) {
      throw new ReplyError("ERR Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE.");
    }
    const restored = new LibrarySet();
    for (const source of decodeFunctionsPayload(args.bytes(2))) {
      libraries.load(source, { into: restored, timeoutMs: timeoutFor(client) });
    }
    const clash = [...restored.byName.keys()].find((name) => libraries.current.byName.has(name));
    if (policy === "append" && clash !== undefined) throw new ReplyError(`ERR Library ${clash} already exists`);
    if (policy === "flush") libraries.swap(restored);
    else libraries.current.add([...restored.byName.values()]);
    server.keyspace.changes++;
    reply.ok();
  }
}
