import { drainMicrotasks } from "bun:jsc";
import { TimerHeap } from "../../../src/platform/timer-heap.ts";
import { seededRandom } from "../../support/random.ts";

/** Virtual time. Everything that happens in a world is a task here, so a seed decides the whole history. */
export class Scheduler {
  nowMs = 0;
  readonly random;
  readonly #tasks = new TimerHeap();

  constructor(seed: number) {
    this.random = seededRandom(seed);
  }

  at(dueMs: number, task: () => void) {
    return this.#tasks.add(Math.max(this.nowMs, dueMs), task);
  }

  after(delayMs: number, task: () => void) {
    return this.at(this.nowMs + delayMs, task);
  }

  sleep(delayMs: number) {
    return new Promise<void>((resolve) => this.after(delayMs, resolve));
  }

  /** Runs tasks, and the promise reactions that each sets off, until `main` settles. */
  run<T>(main: () => Promise<T>, limitMs = 3_600_000): Promise<T> {
    const { promise, resolve, reject } = Promise.withResolvers<T>();
    // Microtasks can be drained only from a task of the real event loop.
    setImmediate(() => {
      let isSettled = false;
      main()
        .then(resolve, reject)
        .then(() => {
          isSettled = true;
        });
      try {
        for (drainMicrotasks(); !isSettled; drainMicrotasks()) {
          if (this.#tasks.nextDueMs > limitMs) throw new Error(`not finished after ${limitMs} simulated ms`);
          this.nowMs = this.#tasks.nextDueMs;
          this.#tasks.runNext();
        }
      } catch (error) {
        reject(error);
      }
    });
    return promise;
  }
}
