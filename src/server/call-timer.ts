import type { Clock } from "../platform/clock.ts";
import type { Args } from "../resp/args.ts";
import type { Client } from "./client.ts";
import { BRIEF, FAST } from "./command.ts";
import { LATENCY_BUCKETS, latencyBucket } from "./latency-histogram.ts";
import type { Server } from "./server.ts";

/** With a threshold below this, every call is timed by itself. */
const SHARED_TIMING_MIN_SLOW_MS = 1;
const SHARED_TIMING_MAX_BYTES = 2048;
const ALWAYS_TIMED_CALLS = 1000;
const SAMPLE_PERIOD = 17;
const NOT_TIMED = -1;

export const isSmallCall = (args: Args, replyBytes: number): boolean =>
  args.encodedLength + replyBytes < SHARED_TIMING_MAX_BYTES;

/**
 * Times commands. Reading the clock costs a good part of a GET, so one reading ends a command and starts the next, and
 * a pipelined run of one brief command with small requests and replies shares its time evenly.
 */
export class CallTimer {
  /** Calls that take this long fire `commandWasSlow`. */
  slowMs = Number.POSITIVE_INFINITY;
  readonly #server: Server;
  readonly #clock: Clock;
  readonly #commandRan: Server["hooks"]["commandRan"];
  #startMs = 0;
  #deferredCalls = 0;
  #deferredClient: Client | undefined = undefined;

  constructor(server: Server) {
    this.#server = server;
    this.#clock = server.platform.clock;
    this.#commandRan = server.hooks.commandRan;
  }

  start(): void {
    if (this.#server.dispatcher.suspended === undefined) this.#startMs = this.#clock.monotonicMs();
  }

  /** Whether the command that just ran can share the next one's reading. */
  mayDefer({ command, args, reply, wait }: Client, replyLengthBefore: number): boolean {
    return (
      (command.flags & (FAST | BRIEF)) !== 0 &&
      isSmallCall(args, reply.length - replyLengthBefore) &&
      wait === undefined &&
      this.maySaveReadings()
    );
  }

  /** For a command inside EXEC or a script. One that scripts call often, and that is fast, is timed only now and then. */
  startNested(client: Client): number {
    const { calls, flags } = client.command;
    const isSkipped = calls > ALWAYS_TIMED_CALLS && calls % SAMPLE_PERIOD !== 0 && (flags & FAST) !== 0;
    return isSkipped && client.caller !== client && this.maySaveReadings() ? NOT_TIMED : this.#clock.monotonicMs();
  }

  stopNested(client: Client, startMs: number): void {
    const { command } = client;
    const spentMs = startMs === NOT_TIMED ? command.sampledMs : this.#clock.monotonicMs() - startMs;
    if (spentMs < SHARED_TIMING_MIN_SLOW_MS) command.sampledMs = spentMs;
    this.record(client, spentMs, 1);
  }

  maySaveReadings(): boolean {
    return this.slowMs >= SHARED_TIMING_MIN_SLOW_MS && this.#commandRan.isEmpty;
  }

  defer(client: Client, calls: number): void {
    this.#deferredClient = client;
    this.#deferredCalls += calls;
  }

  stop(client: Client): void {
    this.#deferredCalls++;
    this.#close(client);
  }

  /** Ends a run whose last command did not get as far as `stop`. */
  settle(): void {
    if (this.#deferredCalls > 0) this.#close(this.#deferredClient as Client);
  }

  record(client: Client, spentMs: number, calls: number): void {
    const { command } = client;
    const { hooks, settings } = this.#server;
    command.spentMs += spentMs;
    if (settings["latency-tracking"]) {
      command.latencies ??= new Float64Array(LATENCY_BUCKETS);
      command.latencies[latencyBucket(spentMs / calls)] += calls;
    }
    if (spentMs >= this.slowMs) hooks.commandWasSlow.emit(client, spentMs);
    if (!hooks.commandRan.isEmpty) hooks.commandRan.emit(client, spentMs);
  }

  #close(client: Client): void {
    const calls = this.#deferredCalls;
    this.#deferredCalls = 0;
    // The time since the start belongs to the suspended command, whose clock stands still.
    if (this.#server.dispatcher.suspended !== undefined) {
      this.record(client, 0, calls);
      return;
    }
    const nowMs = this.#clock.monotonicMs();
    const spentMs = nowMs - this.#startMs;
    this.#startMs = nowMs;
    this.#server.stats.commandMs += spentMs;
    this.record(client, spentMs, calls);
    if (spentMs >= 1) this.#server.keyspace.setTime(this.#clock.nowMs());
  }
}
