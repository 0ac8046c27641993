import type { Client } from "../client.ts";
import { addTo, removeFrom } from "../set-maps.ts";
import type { Tracker } from "./tracker.ts";

/** Tracking by prefix. Changes are gathered, and sent as one message for each prefix and round. */
export class Broadcasts {
  readonly byPrefix = new Map<string, Set<Tracker>>();
  /** How many prefixes there are of each length, so that a key is looked up once for each length. */
  readonly #lengths = new Map<number, number>();
  /** For each prefix, its changed keys, each with the client that alone changed it. */
  readonly #pending = new Map<string, Map<string, Client | undefined>>();

  add(tracker: Tracker, prefix: string): void {
    if (tracker.prefixes.has(prefix)) return;
    tracker.prefixes.add(prefix);
    tracker.prefixBytes += prefix.length;
    addTo(this.byPrefix, prefix, tracker);
    this.#countLength(prefix, 1);
  }

  remove(tracker: Tracker): void {
    for (const prefix of tracker.prefixes) {
      removeFrom(this.byPrefix, prefix, tracker);
      this.#countLength(prefix, -1);
    }
  }

  /** Returns whether anyone is to be told. */
  noteChange(key: string, writer: Client | undefined): boolean {
    for (const length of this.#lengths.keys()) {
      const prefix = key.slice(0, length);
      if (!this.byPrefix.has(prefix)) continue;
      const keys = this.#pending.get(prefix) ?? new Map<string, Client | undefined>();
      keys.set(key, !keys.has(key) || keys.get(key) === writer ? writer : undefined);
      this.#pending.set(prefix, keys);
    }
    return this.#pending.size > 0;
  }

  send(): void {
    for (const [prefix, changes] of this.#pending) {
      const all = [...changes.keys()];
      for (const tracker of this.byPrefix.get(prefix) ?? []) {
        const keys = tracker.ignoresOwnWrites ? all.filter((key) => changes.get(key) !== tracker.client) : all;
        if (keys.length > 0) tracker.invalidate(keys);
      }
    }
    this.#pending.clear();
  }

  #countLength({ length }: string, change: number): void {
    const count = (this.#lengths.get(length) ?? 0) + change;
    if (count === 0) this.#lengths.delete(length);
    else this.#lengths.set(length, count);
  }
}
