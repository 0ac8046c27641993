import { LuaError, NATIVE_SITE, type Site, toLuaError } from "./errors.ts";
import type { Interpreter } from "./interpreter.ts";
import { MAX_CALL_DEPTH, MAX_NESTING } from "./limits.ts";
import {
  CHECKPOINT,
  Frame,
  type LuaFunction,
  listOf,
  type Outcome,
  Pause,
  type Results,
  type Yield,
} from "./values.ts";

export type ThreadStatus = "suspended" | "running" | "normal" | "dead";

/**
 * A script or a coroutine. Frames never call each other: each hands its callee to the loop in `resume`. So Lua's stack
 * is a list on the heap, tail calls take no room, and the whole script can pause between any two steps, while
 * JavaScript's own stack stays shallow for the commands that the script runs.
 */
export class Thread {
  status: ThreadStatus = "suspended";
  /** How many threads are waiting for this one. 0 for the script itself. */
  nesting = 0;
  readonly #lua: Interpreter;
  /** Until it has started. */
  #body: LuaFunction | undefined;
  #top: Frame | undefined = undefined;

  constructor(lua: Interpreter, body: LuaFunction) {
    this.#lua = lua;
    this.#body = body;
  }

  get typeName(): "thread" {
    return "thread";
  }

  /** Where the function `level` calls up from the running one is, as `error` counts. */
  siteAt(level: number): Site {
    let left = level - 1;
    for (let frame = this.#top; frame !== undefined; frame = frame.parent) {
      if (frame.kind !== "metamethod" && --left === 0) return frame.site ?? NATIVE_SITE;
    }
    return NATIVE_SITE;
  }

  /** Runs until it ends, yields or pauses. `values` are the body's arguments or `yield`'s results. Throws LuaError. */
  resume(values?: Results): Results | Pause | Yield {
    const lua = this.#lua;
    const body = this.#body;
    lua.thread = this;
    if (body === undefined) return this.#run(values);
    this.#body = undefined;
    let outcome: Outcome;
    try {
      lua.site = NATIVE_SITE;
      outcome = values === undefined ? body.run() : body.run(...listOf(values));
    } catch (thrown) {
      throw toLuaError(thrown, lua.site);
    }
    if (!(outcome instanceof Frame)) return outcome;
    this.#push(outcome);
    return this.#run(undefined);
  }

  #run(firstInput: Results): Results | Pause | Yield {
    const lua = this.#lua;
    let input = firstInput;
    let error: LuaError | undefined;
    for (let frame = this.#top; frame !== undefined; frame = this.#top) {
      let step: IteratorResult<Frame | Pause | Yield, Outcome>;
      try {
        if (frame.kind !== "lua") lua.site = frame.site as Site;
        step = error === undefined ? frame.steps.next(input) : frame.steps.throw(error);
      } catch (thrown) {
        error = toLuaError(thrown, lua.site);
        this.#top = frame.parent;
        continue;
      }
      const { done, value } = step;
      input = error = undefined;
      if (done) this.#top = frame.parent;
      if (value instanceof Frame) {
        error = this.#push(value);
        // After a tail call, the caller is gone.
        if (done && value.kind === "lua") value.site = NATIVE_SITE;
        if (error === undefined && --lua.fuel < 0) return CHECKPOINT;
      } else if (done) {
        input = value as Results;
      } else if (value instanceof Pause || (this.nesting > 0 && frame.nativeDepth === 1)) {
        return value as Pause | Yield;
      } else {
        error = new LuaError("attempt to yield across metamethod/C-call boundary", lua.site);
      }
    }
    if (error !== undefined) throw error;
    return input;
  }

  /** Returns the error to raise if there is no room. */
  #push(frame: Frame): LuaError | undefined {
    const parent = this.#top;
    const { site } = this.#lua;
    frame.parent = parent;
    frame.site = site;
    frame.depth = (parent?.depth ?? 0) + 1;
    frame.nativeDepth = (parent?.nativeDepth ?? 0) + (frame.kind === "lua" ? 0 : 1);
    if (frame.depth > MAX_CALL_DEPTH) return site.error("stack overflow");
    if (frame.nativeDepth >= MAX_NESTING) {
      return frame.kind === "native" ? new LuaError("C stack overflow", site) : site.error("C stack overflow");
    }
    this.#top = frame;
    return undefined;
  }
}
