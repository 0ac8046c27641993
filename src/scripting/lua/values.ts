import type { Site } from "./errors.ts";
import type { Table } from "./table.ts";
import type { Thread } from "./thread.ts";

/** The only userdata there is: `cjson.null`. */
export const JSON_NULL: unique symbol = Symbol("null");

/** Nil is `null`, and strings are byte strings. Nothing else ever reaches a script. */
export type Value = null | boolean | number | string | Table | LuaFunction | Thread | typeof JSON_NULL;

/** Undefined where the caller passed nothing, which Lua's libraries tell from nil. */
export type Argument = Value | undefined;

/** What a call gives: nothing, one value, or a list that nobody may change. */
export type Results = undefined | Value | readonly Value[];

/** Either the results, or a frame that the thread has to run to get them. */
export type Outcome = Results | Frame;

export type Callable = (...args: Value[]) => Outcome;

/** Hands control to whoever runs the script, who continues it once `until` has settled. */
export class Pause {
  readonly until: Promise<void> | undefined;

  constructor(until?: Promise<void>) {
    this.until = until;
  }
}

/** The script has used up its fuel. */
export const CHECKPOINT = new Pause();

/** Hands values to whoever resumed the coroutine. */
export class Yield {
  readonly values: readonly Value[];

  constructor(values: readonly Value[]) {
    this.values = values;
  }
}

/** A function's body. Yielding a frame calls it and receives its results; returning one is a tail call. */
export type Steps<Result = Outcome> = Generator<Frame | Pause | Yield, Result, Results>;

/** A metamethod's frame only adjusts the result, and is no level to `error`. */
export type FrameKind = "lua" | "native" | "metamethod";

/** A call in progress. The thread fills in the links when it starts the frame. */
export class Frame {
  readonly steps: Steps;
  readonly kind: FrameKind;
  parent: Frame | undefined = undefined;
  /** Where it was called from. */
  site: Site | undefined = undefined;
  depth = 0;
  /** How many frames, down to the thread's first, are not Lua's. */
  nativeDepth = 0;

  constructor(steps: Steps, kind: FrameKind) {
    this.steps = steps;
    this.kind = kind;
  }
}

const NO_VALUES: readonly Value[] = [];

export class LuaFunction {
  /** Always called as a method: compiled code finds its upvalues through `this`. */
  readonly run: Callable;
  /** Values, or boxes for variables that are assigned to. Undefined for a library function. */
  readonly upvalues: readonly unknown[] | undefined;
  /** Promises the compiler that `run` never returns a frame. */
  readonly isPlain: boolean;

  constructor(run: Callable, upvalues?: readonly unknown[], isPlain = false) {
    this.run = run;
    this.upvalues = upvalues;
    this.isPlain = isPlain;
  }

  get typeName(): "function" {
    return "function";
  }
}

export function typeName(value: Value): string {
  if (value === null) return "nil";
  if (value === JSON_NULL) return "userdata";
  return typeof value === "object" ? value.typeName : typeof value;
}

export function isTruthy(value: Argument): boolean {
  return value !== null && value !== false && value !== undefined;
}

export function isSingle(results: Results): results is Value {
  return results !== undefined && !Array.isArray(results);
}

export function first(results: Results): Value {
  return isSingle(results) ? results : (results?.[0] ?? null);
}

/** `position` counts from 0, and is not 0. */
export function nth(results: Results, position: number): Value {
  return isSingle(results) ? null : (results?.[position] ?? null);
}

export function listOf(results: Results): readonly Value[] {
  return isSingle(results) ? [results] : (results ?? NO_VALUES);
}
