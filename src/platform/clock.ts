export interface Timer {
  cancel(): void;
}

/** How often an event loop has woken, and how long it was awake. */
export interface TurnCounts {
  turns: number;
  busyMs: number;
}

export interface Clock {
  /** Only from a loop that the platform runs itself. */
  readonly counts?: TurnCounts;
  /** Unix time in whole milliseconds. It can jump. */
  nowMs(): number;
  /** Fractional milliseconds from an arbitrary origin. It never goes back. */
  monotonicMs(): number;
  after(delayMs: number, task: () => void): Timer;
  /** Runs `task` once the input that is ready now has been handled, before waiting for more. */
  beforeWaiting(task: () => void): void;
  /** Runs `task` as soon as sockets and timers have had a turn. Long jobs chain their slices with this. */
  nextTurn(task: () => void): void;
  /** Stalls the whole process. */
  stall(durationMs: number): void;
}

export function sleep(clock: Clock, durationMs: number): Promise<void> {
  return new Promise((resolve) => clock.after(durationMs, resolve));
}

export function yieldTurn(clock: Clock): Promise<void> {
  return new Promise((resolve) => clock.nextTurn(resolve));
}
