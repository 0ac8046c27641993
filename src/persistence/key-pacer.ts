import type { Settings } from "../config/directives.ts";
import type { Clock } from "../platform/clock.ts";

/** `rdb-key-save-delay` and `key-load-delay` are microseconds for each key, or, if negative, keys for each microsecond. */
export function delayPerKeyMs(setting: number): number {
  return (setting < 0 ? -1 / setting : setting) / 1000;
}

/** Slows a snapshot to `rdb-key-save-delay` without making clients wait. */
export class KeyPacer {
  readonly #clock: Clock;
  readonly #settings: Settings;
  /** How many keys' delays have been served. */
  #servedKeys = 0;
  #lookedMs: number;

  constructor(clock: Clock, settings: Settings) {
    this.#clock = clock;
    this.#settings = settings;
    this.#lookedMs = clock.monotonicMs();
  }

  get isActive(): boolean {
    return this.#settings["rdb-key-save-delay"] !== 0;
  }

  /** How long to rest before going on, now that so many keys are saved. */
  waitMs(savedKeys: number): number {
    const delayMs = delayPerKeyMs(this.#settings["rdb-key-save-delay"]);
    const nowMs = this.#clock.monotonicMs();
    this.#servedKeys = delayMs === 0 ? savedKeys : this.#servedKeys + (nowMs - this.#lookedMs) / delayMs;
    this.#lookedMs = nowMs;
    return Math.ceil((savedKeys - this.#servedKeys) * delayMs);
  }
}
