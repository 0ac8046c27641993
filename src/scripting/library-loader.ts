import { lowerAscii } from "../bytes/latin1.ts";
import { ReplyError } from "../resp/reply-error.ts";
import type { Server } from "../server/server.ts";
import { describeError, misuse } from "./error-tables.ts";
import { flagNamed, splitShebang } from "./flags.ts";
import { compile } from "./lua/compiler/compile.ts";
import { Abort, LuaError } from "./lua/errors.ts";
import type { Interpreter } from "./lua/interpreter.ts";
import { strictTable } from "./lua/library/standard.ts";
import { toText } from "./lua/numbers.ts";
import { LuaSyntaxError } from "./lua/syntax/lexer.ts";
import { parse } from "./lua/syntax/parser.ts";
import { Table } from "./lua/table.ts";
import { Thread } from "./lua/thread.ts";
import { LuaFunction, Pause, type Value } from "./lua/values.ts";
import { commonMembers, createInterpreter, underBothNames } from "./redis-library.ts";
import type { Runnable } from "./run.ts";
import type { ScriptClient } from "./script-client.ts";

const VALID_NAME = /^\w+$/;
const NAME_RULE =
  "Library names can only contain letters, numbers, or underscores(_) and must be at least one character long";

export interface StoredFunction extends Runnable {
  readonly callback: LuaFunction;
  readonly description: string | null;
}

export interface Library {
  readonly name: string;
  /** The whole text, with its `#!lua name=...` line, as a byte string. */
  readonly source: string;
  readonly functions: readonly StoredFunction[];
  readonly codeBytes: number;
}

export function readLibraryHeader(source: string): { name: string; code: string } {
  if (!source.startsWith("#!")) throw new ReplyError("ERR Missing library metadata");
  const shebang = splitShebang(source);
  if (!shebang?.words) throw new ReplyError("ERR Invalid library metadata");
  const [engine, ...options] = shebang.words;
  let name: string | undefined;
  for (const option of options) {
    if (!/^name=/i.test(option)) throw new ReplyError(`ERR Invalid metadata value given: ${option}`);
    if (name !== undefined) throw new ReplyError("ERR Invalid metadata value, name argument was given multiple times");
    name = option.slice("name=".length);
  }
  if (name === undefined) throw new ReplyError("ERR Library name was not given");
  if (!VALID_NAME.test(name)) throw new ReplyError(`ERR ${NAME_RULE}`);
  if (lowerAscii(engine) !== "#!lua") throw new ReplyError(`ERR Engine '${engine.slice(2)}' not found`);
  return { name, code: shebang.code };
}

function readFlags(list: Value): number {
  if (!(list instanceof Table)) {
    throw misuse("flags argument to redis.register_function must be a table representing function flags");
  }
  let flags = 0;
  for (let key = 1; list.get(key) !== null; key++) {
    const flag = flagNamed(lowerAscii(toText(list.get(key)) ?? ""));
    if (flag === undefined) throw misuse("unknown flag given");
    flags |= flag;
  }
  return flags;
}

function readText(value: Value, which: string): string {
  const text = toText(value);
  if (text === undefined) throw misuse(`${which} to redis.register_function must be a string`);
  return text;
}

function readCallback(value: Value, which: string): LuaFunction {
  if (!(value instanceof LuaFunction)) throw misuse(`${which} to redis.register_function must be a function`);
  return value;
}

function readNamedArguments(table: Value): StoredFunction {
  if (!(table instanceof Table)) {
    throw misuse(
      "calling redis.register_function with a single argument is only applicable to Lua table " +
        "(representing named arguments).",
    );
  }
  let name: string | undefined;
  let callback: LuaFunction | undefined;
  let description: string | null = null;
  let flags = 0;
  for (const [key, value] of table.entries()) {
    const option = lowerAscii(readText(key, "named argument key given"));
    if (option === "function_name") name = readText(value, "function_name argument given");
    else if (option === "description") description = readText(value, "description argument given");
    else if (option === "callback") callback = readCallback(value, "callback argument given");
    else if (option === "flags") flags = readFlags(value);
    else throw misuse("unknown argument given to redis.register_function");
  }
  if (name === undefined) throw misuse("redis.register_function must get a function name argument");
  if (callback === undefined) throw misuse("redis.register_function must get a callback argument");
  return { kind: "function", name, flags, callback, description };
}

function readRegistration(args: readonly Value[]): StoredFunction {
  if (args.length === 1) return readNamedArguments(args[0]);
  if (args.length !== 2) throw misuse("wrong number of arguments to redis.register_function");
  const name = readText(args[0], "first argument");
  return { kind: "function", name, flags: 0, callback: readCallback(args[1], "second argument"), description: null };
}

/** Runs a library's code, which sees little more than `redis.register_function`, to learn its functions. */
export class LibraryLoader {
  /** Where the functions run. */
  readonly lua: Interpreter;
  readonly #server: Server;
  readonly #loadingGlobals: Table;
  /** Set while a library loads. */
  #registered: Map<string, StoredFunction> | undefined = undefined;

  constructor(server: Server, scriptClient: ScriptClient) {
    this.#server = server;
    this.lua = createInterpreter(server, scriptClient);
    const redis = strictTable({ ...commonMembers(server), register_function: (...args) => this.#register(args) });
    this.#loadingGlobals = strictTable(underBothNames(redis));
  }

  /** Throws ReplyError. */
  load(source: string, timeoutMs: number): Library {
    const { lua } = this;
    const { globals } = lua;
    const { name, code } = readLibraryHeader(source);
    const registered = new Map<string, StoredFunction>();
    try {
      const environment = { globals, otherGlobals: this.#loadingGlobals };
      const { main, codeBytes } = compile(lua, parse(code, "@user_function"), environment);
      this.#registered = registered;
      lua.globals = this.#loadingGlobals;
      this.#runToEnd(main, timeoutMs);
      if (registered.size === 0) throw new ReplyError("ERR No functions registered");
      return { name, source, functions: [...registered.values()], codeBytes };
    } catch (error) {
      if (error instanceof LuaSyntaxError) throw new ReplyError(`ERR Error compiling function: ${error.message}`);
      if (!(error instanceof LuaError || error instanceof Abort)) throw error;
      const cause = describeError(error instanceof Abort ? error.reason : error.value);
      throw new ReplyError(`ERR Error registering functions: ${cause}`);
    } finally {
      this.#registered = undefined;
      lua.globals = globals;
    }
  }

  #runToEnd(main: LuaFunction, timeoutMs: number): void {
    const { lua } = this;
    const { clock } = this.#server.platform;
    const startMs = clock.monotonicMs();
    const thread = new Thread(lua, main);
    for (lua.beginRun(); thread.resume() instanceof Pause; lua.refuel()) {
      if (clock.monotonicMs() - startMs > timeoutMs) throw new Abort("FUNCTION LOAD timeout");
    }
  }

  #register(args: readonly Value[]): undefined {
    if (!this.#registered) throw misuse("redis.register_function can only be called on FUNCTION LOAD command");
    const stored = readRegistration(args);
    if (!VALID_NAME.test(stored.name)) throw misuse(NAME_RULE);
    if (this.#registered.has(stored.name)) throw misuse("Function already exists in the library");
    this.#registered.set(stored.name, stored);
  }
}
