import type { Args } from "../resp/args.ts";
import { ReplyError } from "../resp/reply-error.ts";
import { readScriptHeader } from "./flags.ts";
import { compile, type Program } from "./lua/compiler/compile.ts";
import type { Interpreter } from "./lua/interpreter.ts";
import { LuaSyntaxError } from "./lua/syntax/lexer.ts";
import { parse } from "./lua/syntax/parser.ts";
import type { LuaFunction } from "./lua/values.ts";
import { sha1Hex } from "./redis-library.ts";
import type { Runnable } from "./run.ts";

/** Of the scripts that only EVAL has added. Programs that put values into their scripts' text add one for each call. */
const MAX_EVICTABLE = 500;
const CHUNK_NAME = "@user_script";
export const SHA1_LENGTH = 40;

export interface Script extends Runnable {
  readonly source: string;
  /** Made for the first run, since many scripts are loaded and never called. */
  program: Program | undefined;
  lastUse: number;
}

function orCompileError<Result>(work: () => Result): Result {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof LuaSyntaxError)) throw error;
    throw new ReplyError(`ERR Error compiling script (new function): ${error.message}`);
  }
}

/** The scripts of EVAL and SCRIPT LOAD. */
export class ScriptCache {
  sourceBytes = 0;
  codeBytes = 0;
  evictions = 0;
  readonly #bySha = new Map<string, Script>();
  readonly #bySource = new Map<string, Script>();
  readonly #evictable = new Set<Script>();
  #latest: Script | undefined = undefined;
  #uses = 0;

  get count(): number {
    return this.#bySha.size;
  }

  /** By the SHA-1 in an argument. A repeated one is found without making a string. */
  find(args: Args, index: number): Script | undefined {
    if (args.length(index) !== SHA1_LENGTH) return undefined;
    if (this.#latest === undefined || !args.is(index, this.#latest.name)) {
      this.#latest = this.#bySha.get(args.text(index)) ?? this.#bySha.get(args.lower(index));
    }
    return this.#latest;
  }

  /** Adds the script if it is new. One that `isKept` stays until SCRIPT FLUSH. Throws ReplyError. */
  load(source: string, isKept: boolean): Script {
    const known = this.#bySource.get(source);
    if (known !== undefined) {
      if (isKept) this.#evictable.delete(known);
      return known;
    }
    const { flags, code } = readScriptHeader(source);
    orCompileError(() => parse(code, CHUNK_NAME));
    if (!isKept && this.#evictable.size >= MAX_EVICTABLE) this.#evict();
    const name = sha1Hex(source);
    const script: Script = { kind: "script", name, flags, source, program: undefined, lastUse: ++this.#uses };
    this.#bySha.set(name, script);
    this.#bySource.set(source, script);
    if (!isKept) this.#evictable.add(script);
    this.sourceBytes += source.length + SHA1_LENGTH;
    return script;
  }

  /** Counts as a use. Throws ReplyError. */
  bodyOf(script: Script, lua: Interpreter): LuaFunction {
    script.lastUse = ++this.#uses;
    script.program ??= this.#compile(script, lua);
    return script.program.main;
  }

  clear(): void {
    for (const scripts of [this.#bySha, this.#bySource, this.#evictable]) scripts.clear();
    this.#latest = undefined;
    this.sourceBytes = this.codeBytes = 0;
  }

  #compile({ source }: Script, lua: Interpreter): Program {
    const { code } = readScriptHeader(source);
    const program = orCompileError(() => compile(lua, parse(code, CHUNK_NAME), { globals: lua.globals }));
    this.codeBytes += program.codeBytes;
    return program;
  }

  /** Searching here costs little beside compiling, and spares every call the upkeep of an order. */
  #evict(): void {
    const oldest = [...this.#evictable].reduce((a, b) => (a.lastUse < b.lastUse ? a : b));
    this.#evictable.delete(oldest);
    this.#bySha.delete(oldest.name);
    this.#bySource.delete(oldest.source);
    this.#latest = undefined;
    this.sourceBytes -= oldest.source.length + SHA1_LENGTH;
    this.codeBytes -= oldest.program?.codeBytes ?? 0;
    this.evictions++;
  }
}
