import type { Timer } from "./clock.ts";

interface Entry extends Timer {
  readonly dueMs: number;
  /** Timers that fall due together run in the order in which they were made. */
  readonly order: number;
  readonly task: () => void;
  /** -1 once it has left the heap. */
  position: number;
}

function precedes(a: Entry, b: Entry): boolean {
  return a.dueMs < b.dueMs || (a.dueMs === b.dueMs && a.order < b.order);
}

/** Pending timers, for event loops that keep their own time. */
export class TimerHeap {
  readonly #entries: Entry[] = [];
  #made = 0;

  /** Infinity if there is no timer. */
  get nextDueMs(): number {
    return this.#entries.length === 0 ? Number.POSITIVE_INFINITY : this.#entries[0].dueMs;
  }

  add(dueMs: number, task: () => void): Timer {
    const entry: Entry = { dueMs, order: this.#made++, task, position: -1, cancel: () => this.#remove(entry) };
    this.#settle(entry, this.#entries.push(entry) - 1);
    return entry;
  }

  /** Removes and runs the earliest timer. */
  runNext(): void {
    const entry = this.#entries[0];
    this.#remove(entry);
    entry.task();
  }

  #remove(entry: Entry): void {
    if (entry.position < 0) return;
    const last = this.#entries.pop() as Entry;
    if (last !== entry) this.#settle(last, entry.position);
    entry.position = -1;
  }

  /** Puts `entry` into the hole at `from`, moved up or down as far as the order needs. */
  #settle(entry: Entry, from: number): void {
    const entries = this.#entries;
    for (let hole = from; ; ) {
      let next = (hole - 1) >> 1;
      if (hole === 0 || !precedes(entry, entries[next])) {
        next = 2 * hole + 1;
        if (next + 1 < entries.length && precedes(entries[next + 1], entries[next])) next++;
        if (next >= entries.length || !precedes(entries[next], entry)) next = -1;
      }
      entries[hole] = next < 0 ? entry : entries[next];
      entries[hole].position = hole;
      if (next < 0) return;
      hole = next;
    }
  }
}
