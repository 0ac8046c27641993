import type { Keyspace } from "../keyspace/keyspace.ts";
import type { Clock } from "../platform/clock.ts";
import { neverInline } from "../platform/jit.ts";
import { Args } from "../resp/args.ts";
import { ReplyError, wrongArity } from "../resp/reply-error.ts";
import type { RequestParser } from "../resp/request-parser.ts";
import { CallTimer, isSmallCall } from "./call-timer.ts";
import { type Client, ClientFlag, MUST_OBEY } from "./client.ts";
import {
  Command,
  type Continuation,
  FAST,
  MAY_REPLICATE,
  NO_AUTH,
  NO_MULTI,
  PROTECTED,
  READONLY,
  TOUCHES_ANY_KEY,
  WRITE,
} from "./command.ts";
import { type Guard, type Guards, HANDLED, POSTPONE, Stage, type Verdict } from "./guards.ts";
import { protectedCommand, replyWithFailure, unknownCommand } from "./refusals.ts";
import type { Server } from "./server.ts";

const NOT_AUTHENTICATED = new ReplyError("NOAUTH Authentication required.");
const NOT_IN_TRANSACTION = new ReplyError("ERR Command not allowed inside a transaction");
const NOT_FOR_REPLICAS = new ReplyError("ERR Replica can't interact with the keyspace");
const UNUSUAL_CLIENT = MUST_OBEY | ClientFlag.Silent | ClientFlag.SkipNextReply | ClientFlag.NoTouch;

/** Checks a command, runs it, counts it and passes it on. */
export class Dispatcher {
  /** What a client holds before its first command. */
  readonly noArgs = new Args();
  readonly noCommand = new Command({ name: "NULL", arity: 0, flags: 0, summary: "" }, "server", undefined);
  readonly timer: CallTimer;
  /** The client whose own command is running, as against one that EXEC or a script runs for it. */
  current: Client | undefined = undefined;
  /** The client whose command is waiting for its continuation's next turn. */
  suspended: Client | undefined = undefined;
  /** Decides on other clients' commands during a suspension. A long script sets it to answer BUSY. */
  whileSuspended: Guard = postponeAll;
  readonly #server: Server;
  readonly #keyspace: Keyspace;
  readonly #clock: Clock;
  readonly #guards: Guards;

  constructor(server: Server) {
    this.#server = server;
    this.#keyspace = server.keyspace;
    this.#clock = server.platform.clock;
    this.#guards = server.guards;
    this.timer = new CallTimer(server);
  }

  /** While this is true, nothing but that command may change the data or take a client apart. */
  get isRunning(): boolean {
    return this.current !== undefined || this.suspended !== undefined;
  }

  /** Reads the clocks for the commands that follow, and returns the time. */
  beginBatch(): number {
    const nowMs = this.#clock.nowMs();
    if (this.suspended === undefined) this.#keyspace.setTime(nowMs);
    this.timer.start();
    return nowMs;
  }

  endBatch(): void {
    this.timer.settle();
  }

  /** Between `beginBatch` and `endBatch`. `command` is what the table found; `repeats` says that it is also the next. */
  execute(client: Client, command: Command | undefined, args: Args, repeats: boolean): void {
    client.args = args;
    if ((client.flags & UNUSUAL_CLIENT) === 0) this.#checkAndRun(client, command, repeats);
    else this.#executeUnusual(client, command, repeats);
    if (client.heldPushes !== undefined) client.releasePushes();
  }

  /** Whether calls of this command have nothing to pass but its arity, and nobody waits to hear of each. */
  isPlainRead(client: Client, command: Command): boolean {
    return (
      (command.flags & (READONLY | FAST | MAY_REPLICATE | PROTECTED)) === (READONLY | FAST) &&
      client.flags === 0 &&
      this.#guards.isEmpty &&
      this.#server.hooks.afterCommand.isEmpty &&
      this.timer.maySaveReadings()
    );
  }

  /**
   * `execute` for requests `first` to `last` of a batch, which all name one plain read. Calls that only give a short
   * reply are counted together. Any other ends the run. Returns the last request that it ran.
   */
  executeReads(
    client: Client,
    command: Command,
    batch: RequestParser,
    args: Args,
    first: number,
    last: number,
  ): number {
    const { reply, failures } = client;
    const { blocking, propagation } = this.#server;
    const { changes } = this.#keyspace;
    client.command = command;
    client.args = args;
    this.current = client;
    let index = first;
    for (; index < last; index++) {
      batch.select(index, args);
      if (!command.acceptsCount(args.count)) break;
      const replyLength = reply.length;
      const continuation = this.#invoke(client);
      const isRoutine =
        continuation === undefined &&
        isSmallCall(args, reply.length - replyLength) &&
        client.failures === failures &&
        client.flags === 0 &&
        client.wait === undefined &&
        client.heldPushes === undefined &&
        !propagation.hasPending &&
        !blocking.hasReadyKeys;
      if (isRoutine) continue;
      this.#countReads(client, index - first);
      this.#finish(client, continuation, changes, failures, replyLength, true);
      if (client.heldPushes !== undefined) client.releasePushes();
      return index;
    }
    this.#countReads(client, index - first);
    this.current = undefined;
    batch.select(index, args);
    this.execute(client, command, args, index < last);
    return index;
  }

  #countReads(client: Client, calls: number): void {
    this.#server.stats.commands += calls;
    client.command.calls += calls;
    this.timer.defer(client, calls);
  }

  /**
   * Runs `client.command` with `client.args` for EXEC or a script, with no checks. A continuation must be run to its
   * end by the caller, with `yield*`.
   */
  call(client: Client): Continuation | undefined {
    const startMs = this.timer.startNested(client);
    const changesBefore = this.#keyspace.changes;
    const failuresBefore = client.failures;
    const replyLength = client.reply.length;
    const continuation = this.#invoke(client);
    if (continuation !== undefined) {
      const conclude = this.#concludeCall.bind(this, client, changesBefore, failuresBefore, startMs);
      return follow(client, continuation, replyLength, conclude);
    }
    this.#concludeCall(client, changesBefore, failuresBefore, startMs);
    return undefined;
  }

  #concludeCall(client: Client, changesBefore: number, failuresBefore: number, startMs: number): void {
    this.#count(client, failuresBefore);
    this.#passOn(client, changesBefore, false);
    this.timer.stopNested(client, startMs);
  }

  /** Why the command cannot run as it is written, whatever the server's state. */
  findFault(command: Command | undefined, args: Args): ReplyError | undefined {
    if (command === undefined) return unknownCommand(this.#server.commands, args);
    return command.acceptsCount(args.count) ? undefined : wrongArity(command.name);
  }

  #executeUnusual(client: Client, command: Command | undefined, repeats: boolean): void {
    const keyspace = this.#keyspace;
    const replyLength = client.reply.length;
    const isSkipped = client.has(ClientFlag.SkipNextReply);
    client.flags &= ~ClientFlag.SkipNextReply;
    client.setFlag(ClientFlag.Muted, isSkipped || client.has(ClientFlag.Silent));
    keyspace.access.isSuspended = client.has(ClientFlag.NoTouch);
    keyspace.obeysMaster = client.has(MUST_OBEY);
    this.#checkAndRun(client, command, repeats);
    keyspace.obeysMaster = keyspace.access.isSuspended = false;
    if (client.has(ClientFlag.Muted | ClientFlag.Silent)) client.reply.truncate(replyLength);
    client.flags &= ~ClientFlag.Muted;
    // The reply to skip is still to come, when the command is run again or times out.
    const isUnanswered = client.wait?.reason === "postponed" || client.wait?.onTimeout !== undefined;
    if (isSkipped && isUnanswered) client.flags |= ClientFlag.SkipNextReply;
  }

  #checkAndRun(client: Client, command: Command | undefined, repeats: boolean): void {
    client.command = command ?? this.noCommand;
    const verdict = this.#check(client, command);
    if (verdict !== undefined) {
      this.#turnAway(client, verdict);
      return;
    }
    const changesBefore = this.#keyspace.changes;
    const failuresBefore = client.failures;
    const replyLength = client.reply.length;
    this.current = client;
    this.#finish(client, this.#invoke(client), changesBefore, failuresBefore, replyLength, repeats);
  }

  #finish(
    client: Client,
    continuation: Continuation | undefined,
    changesBefore: number,
    failuresBefore: number,
    replyLength: number,
    repeats: boolean,
  ): void {
    if (continuation === undefined) {
      this.#conclude(client, changesBefore, failuresBefore, repeats && this.timer.mayDefer(client, replyLength));
    } else {
      // The request's buffer is about to be reused.
      client.args = client.args.copy();
      const conclude = this.#conclude.bind(this, client, changesBefore, failuresBefore, false);
      const steps = follow(client, continuation, replyLength, conclude);
      this.#drive(client, steps, steps.next.bind(steps));
    }
  }

  #check(client: Client, command: Command | undefined): Verdict {
    if (command === undefined || !command.acceptsCount(client.args.count)) return this.findFault(command, client.args);
    if ((command.flags & PROTECTED) !== 0) {
      const refusal = protectedCommand(client);
      if (refusal) return refusal;
    }
    if ((client.flags & (ClientFlag.Unauthenticated | ClientFlag.Multi | ClientFlag.Replica)) !== 0) {
      if (client.has(ClientFlag.Unauthenticated) && (command.flags & NO_AUTH) === 0) return NOT_AUTHENTICATED;
      if (client.has(ClientFlag.Multi) && (command.flags & NO_MULTI) !== 0) return NOT_IN_TRANSACTION;
      if (client.has(ClientFlag.Replica) && (command.flags & (READONLY | WRITE | MAY_REPLICATE)) !== 0)
        return NOT_FOR_REPLICAS;
    }
    const guards = this.#guards;
    if (guards.isEmpty) return undefined;
    return guards.check(client, command.flagsOfCall === undefined ? command.flags : command.flagsOfCall(client));
  }

  #turnAway(client: Client, verdict: Exclude<Verdict, undefined>): void {
    this.timer.settle();
    if (verdict === POSTPONE) this.#server.blocking.postpone(client);
    else if (verdict !== HANDLED) this.#server.transactions.reject(client, verdict);
    // A guard may have expired or evicted keys.
    if (this.suspended === undefined) this.#server.propagation.commit(false);
  }

  #invoke(client: Client): Continuation | undefined {
    const replyLength = client.reply.length;
    client.hasOwnEffects = false;
    try {
      return client.command.run(client) as Continuation | undefined;
    } catch (error) {
      replyWithFailure(client, error, replyLength);
      return undefined;
    }
  }

  #conclude(client: Client, changesBefore: number, failuresBefore: number, defersTiming: boolean): void {
    const { blocking, hooks, propagation } = this.#server;
    const isFinished = client.wait === undefined || client.wait.isCounted;
    if (isFinished) this.#count(client, failuresBefore);
    // What runs beside a suspended command changes nothing, and must not send that command's effects early.
    if (propagation.targets !== 0 && this.suspended === undefined) {
      this.#passOn(client, changesBefore, true);
      propagation.commit((client.command.flags & TOUCHES_ANY_KEY) === 0);
    }
    if (defersTiming) this.timer.defer(client, 1);
    else if (isFinished) this.timer.stop(client);
    else this.timer.settle();
    this.current = undefined;
    if (!hooks.afterCommand.isEmpty) hooks.afterCommand.emit(client);
    if (blocking.hasReadyKeys && this.suspended === undefined) blocking.serveReadyKeys();
  }

  #count(client: Client, failuresBefore: number): void {
    this.#server.stats.commands++;
    client.command.calls++;
    if (client.failures === failuresBefore) return;
    client.command.failedCalls++;
    // An error inside EXEC is not EXEC's own.
    client.failures = failuresBefore;
  }

  #passOn(client: Client, changesBefore: number, isOutermost: boolean): void {
    if (client.hasOwnEffects || this.#keyspace.changes === changesBefore) return;
    const { propagation } = this.#server;
    if (isOutermost && !propagation.hasPending && client.args.isWellEncoded()) {
      propagation.passOn(client.db.id, client.targets, client.args);
    } else {
      propagation.begin(client.db.id, client.targets)?.command(client.args);
    }
  }

  /** Takes a continuation one step, and arranges the next. */
  #drive(client: Client, steps: Continuation, step: () => IteratorResult<Promise<void> | undefined, void>): void {
    const { blocking, guards, clients } = this.#server;
    const wasSuspended = this.suspended === client;
    if (wasSuspended) {
      this.suspended = undefined;
      this.current = client;
      this.#keyspace.obeysMaster = client.has(MUST_OBEY);
      guards.set(Stage.Busy, undefined);
      blocking.unblock(client);
    }
    const { done, value: pending } = step();
    if (wasSuspended) this.#keyspace.obeysMaster = false;
    if (done) {
      this.whileSuspended = postponeAll;
      if (!wasSuspended) return;
      if (client.has(ClientFlag.Silent)) client.reply.truncate(0);
      client.releasePushes();
      client.session?.reportFinishedRequest();
      if (client.session) clients.scheduleFlush(client.session);
      blocking.retryPostponed();
      return;
    }
    this.suspended = client;
    this.current = undefined;
    guards.set(Stage.Busy, (other, flags) => this.whileSuspended(other, flags));
    blocking.block(client, { reason: "suspended", outlivesInput: true });
    const resume = (): void => this.#drive(client, steps, () => steps.next());
    if (pending) pending.then(resume, (error) => this.#drive(client, steps, () => steps.throw(error)));
    else this.#clock.nextTurn(resume);
  }
}

// Compile time and memory grow faster than a function does, and a session's loop with a command in it is the largest.
neverInline(Dispatcher.prototype.execute);

function postponeAll(): Verdict {
  return POSTPONE;
}

function* follow(client: Client, continuation: Continuation, replyLength: number, conclude: () => void): Continuation {
  try {
    yield* continuation;
  } catch (error) {
    replyWithFailure(client, error, replyLength);
  }
  conclude();
}
