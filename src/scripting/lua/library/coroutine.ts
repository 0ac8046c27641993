import { argumentFault, bareFault, fault, LuaError } from "../errors.ts";
import type { Interpreter } from "../interpreter.ts";
import { MAX_NESTING } from "../limits.ts";
import { toText } from "../numbers.ts";
import type { Table } from "../table.ts";
import { Thread } from "../thread.ts";
import { type Argument, LuaFunction, listOf, Pause, type Results, type Steps, type Value, Yield } from "../values.ts";
import { library, stepwise } from "./define.ts";

function checkThread(value: Argument): Thread {
  if (value instanceof Thread) return value;
  throw argumentFault(1, "coroutine expected");
}

/** Gives what the coroutine yielded or returned, or its error. */
function* resume(lua: Interpreter, thread: Thread, args: readonly Value[]): Steps<Results | LuaError> {
  const { site } = lua;
  const resumer = lua.thread as Thread;
  if (thread.status !== "suspended") return new LuaError(`cannot resume ${thread.status} coroutine`, site);
  if (resumer.nesting >= MAX_NESTING) return new LuaError("C stack overflow", site);
  thread.nesting = resumer.nesting + 1;
  resumer.status = "normal";
  thread.status = "running";
  let hasYielded = false;
  try {
    let outcome = thread.resume(args);
    for (; outcome instanceof Pause; outcome = thread.resume()) yield outcome;
    hasYielded = outcome instanceof Yield;
    return outcome instanceof Yield ? outcome.values : outcome;
  } catch (thrown) {
    if (thrown instanceof LuaError) return thrown;
    throw thrown;
  } finally {
    thread.status = hasYielded ? "suspended" : "dead";
    resumer.status = "running";
    lua.thread = resumer;
    lua.site = site;
  }
}

function* resumeProtected(lua: Interpreter, thread: Thread, args: readonly Value[]): Steps {
  const outcome = yield* resume(lua, thread, args);
  return outcome instanceof LuaError ? [false, outcome.value] : [true, ...listOf(outcome)];
}

function* resumeWrapped(lua: Interpreter, thread: Thread, args: readonly Value[]): Steps {
  const outcome = yield* resume(lua, thread, args);
  if (!(outcome instanceof LuaError)) return outcome;
  const message = toText(outcome.value);
  throw message === undefined ? bareFault(outcome.value) : fault(message);
}

function* yieldValues(...values: Value[]): Steps {
  return yield new Yield(values);
}

export function coroutineLibrary(lua: Interpreter): Table {
  function create(body: Argument): Thread {
    if (body instanceof LuaFunction && body.upvalues !== undefined) return new Thread(lua, body);
    throw argumentFault(1, "Lua function expected");
  }
  return library({
    create,
    resume: stepwise((thread: Argument, ...args) => resumeProtected(lua, checkThread(thread), args)),
    running: () => (lua.thread?.nesting ? lua.thread : null),
    status: (thread: Argument) => checkThread(thread).status,
    wrap(body: Argument) {
      const thread = create(body);
      return stepwise((...args) => resumeWrapped(lua, thread, args));
    },
    yield: stepwise(yieldValues),
  });
}
