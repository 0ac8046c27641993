import type { Clock } from "../clock.ts";

const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;

export function stall(durationMs: number): void {
  Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, durationMs);
}

export function createClock(nextTurn: (task: () => void) => void): Clock {
  return {
    nowMs: () => Date.now(),
    monotonicMs: () => performance.now(),
    after(delayMs, task) {
      let timeout: ReturnType<typeof setTimeout>;
      const wait = (leftMs: number): void => {
        timeout =
          leftMs > LONGEST_TIMEOUT_MS
            ? setTimeout(wait, LONGEST_TIMEOUT_MS, leftMs - LONGEST_TIMEOUT_MS)
            : setTimeout(task, Math.max(0, leftMs));
      };
      wait(delayMs);
      return { cancel: () => clearTimeout(timeout) };
    },
    beforeWaiting: (task) => void setImmediate(task),
    nextTurn,
    stall,
  };
}
