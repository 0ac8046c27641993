import { ptr } from "bun:ffi";
import { drainMicrotasks } from "bun:jsc";
import { readdirSync, readlinkSync } from "node:fs";
import type { Clock, Timer, TurnCounts } from "../clock.ts";
import { stall } from "../portable/clock.ts";
import { TimerHeap } from "../timer-heap.ts";
import { CLOSE_ON_EXEC, check, libc } from "./syscalls.ts";

export const READABLE = 0x1;
export const WRITABLE = 0x4;
export const BROKEN = 0x8 | 0x10;

const ADD = 1;
const REMOVE = 2;
const MODIFY = 3;
const MAX_EVENTS = 1024;
// An event is | mask: 32 | data: 64 |, packed on x86-64 and aligned elsewhere.
const EVENT_WORDS = process.arch === "x64" ? 3 : 4;
const DATA_WORD = EVENT_WORDS - 2;
/** The runtime's own timers give no sign on its descriptor, so it gets a turn at least this often. */
const RUNTIME_TURN_MS = 20;
const BUSY_RUNTIME_TURN_MS = 1;
const LONGEST_WAIT_MS = 100;

export interface Watcher {
  onReady(events: number): void;
}

/** The runtime's own epoll descriptor: the first that the process opened. */
export function findRuntimeLoop(): number | undefined {
  const isEpoll = (name: string): boolean => {
    try {
      return readlinkSync(`/proc/self/fd/${name}`) === "anon_inode:[eventpoll]";
    } catch {
      return false;
    }
  };
  try {
    return readdirSync("/proc/self/fd")
      .filter(isEpoll)
      .map(Number)
      .sort((a, b) => a - b)[0];
  } catch {
    return undefined;
  }
}

/**
 * An epoll loop that takes over the thread, which saves the runtime's cost on every read and write. The runtime's own
 * loop is watched like a socket, and gets a turn whenever it has work: signals, finished disk jobs, name lookups.
 */
export class EventLoop implements Clock {
  readonly stall = stall;
  readonly counts: TurnCounts = { turns: 0, busyMs: 0 };
  readonly #descriptor = check(libc.epoll_create1(CLOSE_ON_EXEC));
  readonly #events = new Int32Array(new ArrayBuffer(MAX_EVENTS * EVENT_WORDS * 4));
  readonly #eventsAddress = ptr(this.#events);
  readonly #change = new Int32Array(EVENT_WORDS);
  readonly #watchers: (Watcher | undefined)[] = [];
  /** Tells a descriptor from a later one with the same number, whose events may be in the same batch. */
  readonly #generations: number[] = [];
  readonly #timers = new TimerHeap();
  readonly #beforeWaiting: (() => void)[] = [];
  #nextTurn: (() => void)[] = [];
  #runtimeHasWork = false;

  constructor(runtimeLoop: number) {
    this.watch(runtimeLoop, READABLE, { onReady: () => this.giveRuntimeATurn() });
    setImmediate(this.#run);
  }

  /** Before this loop next waits. */
  giveRuntimeATurn(): void {
    this.#runtimeHasWork = true;
  }

  nowMs(): number {
    return Date.now();
  }

  monotonicMs(): number {
    return performance.now();
  }

  after(delayMs: number, task: () => void): Timer {
    return this.#timers.add(performance.now() + delayMs, task);
  }

  beforeWaiting(task: () => void): void {
    this.#beforeWaiting.push(task);
  }

  nextTurn(task: () => void): void {
    this.#nextTurn.push(task);
  }

  watch(descriptor: number, events: number, watcher: Watcher): void {
    while (this.#watchers.length <= descriptor) {
      this.#watchers.push(undefined);
      this.#generations.push(0);
    }
    this.#watchers[descriptor] = watcher;
    this.#control(ADD, descriptor, events);
  }

  change(descriptor: number, events: number): void {
    this.#control(MODIFY, descriptor, events);
  }

  close(descriptor: number): void {
    this.#control(REMOVE, descriptor, 0);
    this.#watchers[descriptor] = undefined;
    this.#generations[descriptor] = (this.#generations[descriptor] + 1) | 0;
    libc.close(descriptor);
  }

  #control(operation: number, descriptor: number, events: number): void {
    this.#change[0] = events;
    this.#change[DATA_WORD] = descriptor;
    this.#change[DATA_WORD + 1] = this.#generations[descriptor];
    libc.epoll_ctl(this.#descriptor, operation, descriptor, this.#change);
  }

  readonly #run = (): void => {
    // Work that the runtime has just done often leaves it more, of which its descriptor gives no sign either.
    const wasBusy = this.#runtimeHasWork;
    this.#runtimeHasWork = false;
    let nowMs = performance.now();
    const leaveAtMs = nowMs + (wasBusy ? BUSY_RUNTIME_TURN_MS : RUNTIME_TURN_MS);
    const longestWaitMs = wasBusy ? BUSY_RUNTIME_TURN_MS : LONGEST_WAIT_MS;
    this.#settle();
    while (!this.#runtimeHasWork && nowMs < leaveAtMs) nowMs = this.#turn(nowMs, longestWaitMs);
    setImmediate(this.#run);
  };

  #turn(startMs: number, longestWaitMs: number): number {
    const waitMs = this.#nextTurn.length > 0 ? 0 : Math.min(this.#timers.nextDueMs - startMs, longestWaitMs);
    const count = libc.epoll_wait(
      this.#descriptor,
      this.#eventsAddress,
      MAX_EVENTS,
      Math.max(0, Math.ceil(waitMs)) | 0,
    );
    const wokenMs = performance.now();
    const endMs = this.#handle(count);
    this.counts.turns++;
    this.counts.busyMs += endMs - wokenMs;
    return endMs;
  }

  /** Returns the time at its end. */
  #handle(count: number): number {
    const events = this.#events;
    for (let at = 0; at < count * EVENT_WORDS; at += EVENT_WORDS) {
      const descriptor = events[at + DATA_WORD];
      if (this.#generations[descriptor] === events[at + DATA_WORD + 1]) this.#watchers[descriptor]?.onReady(events[at]);
    }
    this.#settle();
    const nowMs = performance.now();
    if (this.#timers.nextDueMs > nowMs && this.#nextTurn.length === 0) return nowMs;
    while (this.#timers.nextDueMs <= nowMs) this.#timers.runNext();
    const tasks = this.#nextTurn;
    this.#nextTurn = [];
    for (const task of tasks) task();
    this.#settle();
    return performance.now();
  }

  #settle(): void {
    drainMicrotasks();
    while (this.#beforeWaiting.length > 0) {
      (this.#beforeWaiting.shift() as () => void)();
      if (this.#beforeWaiting.length === 0) drainMicrotasks();
    }
  }
}
