import type { Clock } from "../platform/clock.ts";
import type { Arena } from "../structures/arena.ts";
import type { Steps } from "../structures/steps.ts";

const SLICE_MS = 1;
/** How much free memory goes back to the system at a time, and how much is kept for reuse. */
const TRIM_STEP_BYTES = 2 * 1024 * 1024;
const SPARE_BYTES = 2 * 1024 * 1024;

function* trimInSteps(arena: Arena, bytes: number): Steps {
  for (let left = bytes; left > 0; left -= TRIM_STEP_BYTES) yield arena.trim(Math.min(left, TRIM_STEP_BYTES));
}

/** Frees large values and flushed databases in slices, between clients' turns. */
export class Reclaimer {
  pendingObjects = 0;
  freedObjects = 0;
  readonly #clock: Clock;
  readonly #jobs: { readonly steps: Steps; readonly objects: number; onDone?(): void }[] = [];
  #isScheduled = false;
  #dirtyBytesBefore = 0;

  constructor(clock: Clock) {
    this.#clock = clock;
  }

  add(steps: Steps, objects: number): void {
    this.#jobs.push({ steps, objects });
    this.pendingObjects += objects;
    this.#schedule();
  }

  /** Calls back once all that is pending now has been freed. Something must be. */
  afterPending(task: () => void): void {
    // The oldest job finishes last.
    const [oldest] = this.#jobs;
    const earlier = oldest.onDone;
    oldest.onDone = () => {
      earlier?.();
      task();
    };
  }

  /** Gives the arena's free pages back to the system. Memory that is freed and soon used again is left alone. */
  trim(arena: Arena): void {
    const dirtyBytes = arena.dirtyBytes;
    const idleBytes = Math.min(dirtyBytes, this.#dirtyBytesBefore) - SPARE_BYTES;
    this.#dirtyBytesBefore = dirtyBytes;
    if (idleBytes > 0 && this.#jobs.length === 0) this.add(trimInSteps(arena, idleBytes), 0);
  }

  /** Frees a little. Returns false if there was nothing to free. */
  step(): boolean {
    if (this.#jobs.length === 0) return false;
    if (this.#jobs[this.#jobs.length - 1].steps.next().done) this.#complete();
    return true;
  }

  /** Forgets the jobs, because the arena is going. */
  abandon(): void {
    this.#jobs.length = 0;
  }

  #complete(): void {
    const { objects = 0, onDone } = this.#jobs.pop() ?? {};
    this.pendingObjects -= objects;
    this.freedObjects += objects;
    onDone?.();
  }

  #schedule(): void {
    if (this.#isScheduled || this.#jobs.length === 0) return;
    this.#isScheduled = true;
    this.#clock.nextTurn(() => {
      this.#isScheduled = false;
      const deadlineMs = this.#clock.monotonicMs() + SLICE_MS;
      while (this.#clock.monotonicMs() < deadlineMs && this.step());
      this.#schedule();
    });
  }
}
