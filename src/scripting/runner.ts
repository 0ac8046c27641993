import type { Args } from "../resp/args.ts";
import { ReplyError, TOO_MANY_KEYS } from "../resp/reply-error.ts";
import { type Client, ClientFlag, MUST_OBEY } from "../server/client.ts";
import { ALLOW_BUSY, type Continuation, READONLY } from "../server/command.ts";
import { POSTPONE } from "../server/guards.ts";
import type { Server } from "../server/server.ts";
import { describeError } from "./error-tables.ts";
import { ScriptFlag, traitsOf } from "./flags.ts";
import { Abort, LuaError } from "./lua/errors.ts";
import type { Interpreter } from "./lua/interpreter.ts";
import { Table } from "./lua/table.ts";
import { Thread } from "./lua/thread.ts";
import { first, type LuaFunction, Pause, type Results, type Value } from "./lua/values.ts";
import { failWith, replyWithValue } from "./reply-writer.ts";
import { Run, type Runnable } from "./run.ts";
import { ScriptClient } from "./script-client.ts";

/** How long a busy script runs between the event loop's turns. */
const BUSY_SLICE_MS = 1;
const MEMORY_CHECK_INTERVAL_MS = 20;
const FIRST_KEY = 3;

export function busyError(kind: Runnable["kind"]): ReplyError {
  return new ReplyError(
    `BUSY Redis is busy running a script. You can only call ${kind.toUpperCase()} KILL or SHUTDOWN NOSAVE.`,
  );
}

export function checkKeyCount(args: Args, message?: string): number {
  const count = args.integer(2, message);
  if (count > args.count - FIRST_KEY) throw TOO_MANY_KEYS;
  if (count < 0) throw new ReplyError("ERR Number of keys can't be negative");
  return count;
}

function tableOfArgs(args: Args, from: number, to: number): Table {
  const texts = new Array<Value>(to - from);
  for (let index = from; index < to; index++) texts[index - from] = args.text(index);
  return new Table(texts);
}

export function keysOf(args: Args, keyCount: number): Table {
  return tableOfArgs(args, FIRST_KEY, FIRST_KEY + keyCount);
}

export function argumentsOf(args: Args, keyCount: number): Table {
  return tableOfArgs(args, FIRST_KEY + keyCount, args.count);
}

/** Runs scripts and functions, one at a time, and answers their callers. */
export class Runner {
  readonly #server: Server;
  #scriptClient: ScriptClient | undefined = undefined;

  constructor(server: Server) {
    this.#server = server;
  }

  get scriptClient(): ScriptClient {
    this.#scriptClient ??= new ScriptClient(this.#server);
    return this.#scriptClient;
  }

  get current(): Run | undefined {
    return this.#scriptClient?.run;
  }

  /** A script that ends before its first checkpoint needs no continuation. */
  start(
    caller: Client,
    target: Runnable,
    lua: Interpreter,
    body: LuaFunction,
    args?: Results,
  ): Continuation | undefined {
    const run = this.#admit(caller, target);
    const { scriptStarting } = this.#server.hooks;
    if (!scriptStarting.isEmpty) scriptStarting.emit(caller, traitsOf(target.flags));
    caller.hasOwnEffects = true;
    this.scriptClient.begin(run);
    lua.beginRun();
    const thread = new Thread(lua, body);
    thread.status = "running";
    const pause = this.#advance(run, lua, thread, args);
    return pause === undefined ? undefined : this.#continue(run, lua, thread, pause);
  }

  /** SCRIPT KILL and FUNCTION KILL. */
  kill({ reply }: Client, kind: Runnable["kind"]): void {
    const run = this.current;
    if (run === undefined) throw new ReplyError("NOTBUSY No scripts in execution right now.");
    if (run.caller.has(ClientFlag.Master)) {
      throw new ReplyError("UNKILLABLE The busy script was sent by this node's master, and cannot be killed.");
    }
    if (run.hasWritten) {
      throw new ReplyError(
        "UNKILLABLE Sorry the script already executed write commands against the dataset. Wait for it to end, or " +
          "stop the server with SHUTDOWN NOSAVE.",
      );
    }
    if (run.target.kind !== kind) throw busyError(run.target.kind);
    run.isKilled = true;
    reply.ok();
  }

  #admit(caller: Client, target: Runnable): Run {
    const { flags } = target;
    const isReadOnlyCommand = (caller.command.flags & READONLY) !== 0;
    if (this.current !== undefined) throw new ReplyError("ERR This Redis command is not allowed from script");
    if ((flags & ScriptFlag.NoCluster) !== 0 && this.#server.mode === "cluster") {
      throw new ReplyError("ERR Can not run script on cluster, 'no-cluster' flag is set.");
    }
    if (isReadOnlyCommand && (flags & (ScriptFlag.Undeclared | ScriptFlag.NoWrites)) === 0) {
      throw new ReplyError("ERR Can not execute a script with write flag using *_ro command.");
    }
    return new Run(caller, target);
  }

  /** Runs the script to its next pause, or to its end and its reply. */
  #advance(run: Run, lua: Interpreter, thread: Thread, args?: Results): Pause | undefined {
    const { scriptClient } = this;
    let outcome: Results;
    try {
      const step = thread.resume(args);
      if (step instanceof Pause) return step;
      outcome = step as Results;
    } catch (error) {
      this.#fail(run, lua, error);
      return undefined;
    }
    this.#end(lua);
    replyWithValue(run.caller, first(outcome), scriptClient.client.reply.protocol);
    return undefined;
  }

  #end(lua: Interpreter): void {
    lua.thread = undefined;
    this.scriptClient.end();
  }

  #fail({ caller, target }: Run, lua: Interpreter, thrown: unknown): void {
    this.#end(lua);
    const error = thrown instanceof Abort ? new LuaError(thrown.reason, lua.site) : thrown;
    if (!(error instanceof LuaError)) throw error;
    const { value, site } = error;
    failWith(caller, value, `${describeError(value)} script: ${target.name}, on ${site.chunkName}:${site.line}.`);
  }

  *#continue(run: Run, lua: Interpreter, thread: Thread, firstPause: Pause): Continuation {
    const { platform, settings } = this.#server;
    run.startMs = platform.clock.monotonicMs();
    let checkedMs = run.startMs;
    let turnMs = 0;
    let isBusy = false;
    for (let pause: Pause | undefined = firstPause; pause !== undefined; pause = this.#advance(run, lua, thread)) {
      const nowMs = platform.clock.monotonicMs();
      const thresholdMs = settings["busy-reply-threshold"];
      if (!isBusy && thresholdMs > 0 && nowMs - run.startMs >= thresholdMs) {
        isBusy = true;
        this.#becomeBusy(run, nowMs);
      }
      if (pause.until !== undefined || (isBusy && nowMs - turnMs >= BUSY_SLICE_MS)) {
        yield pause.until;
        turnMs = platform.clock.monotonicMs();
      }
      try {
        // A command that was waiting has to finish first.
        if ((run.isKilled && pause.until === undefined) || this.#server.isStopped) {
          throw new Abort("Script killed by user with SCRIPT KILL...");
        }
        if (nowMs - checkedMs >= MEMORY_CHECK_INTERVAL_MS && pause.until === undefined) {
          checkedMs = nowMs;
          lua.checkMemory();
        }
      } catch (error) {
        return this.#fail(run, lua, error);
      }
      lua.refuel();
    }
  }

  #becomeBusy({ target, startMs }: Run, nowMs: number): void {
    const { dispatcher, blocking, log } = this.#server;
    log.warning(
      `Slow script detected: still in execution after ${Math.floor(nowMs - startMs)} milliseconds. ` +
        `${target.kind.toUpperCase()} KILL may end it. Script name is: ${target.name}.`,
    );
    const busy = busyError(target.kind);
    // What the master sends cannot be refused, so it waits.
    dispatcher.whileSuspended = (other) =>
      other.has(MUST_OBEY) ? POSTPONE : (other.command.flags & ALLOW_BUSY) !== 0 ? undefined : busy;
    // Those that were put off while it waited for a command get their answer too.
    blocking.retryPostponed();
  }
}
