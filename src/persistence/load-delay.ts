import type { Settings } from "../config/directives.ts";
import type { Clock } from "../platform/clock.ts";
import { delayPerKeyMs } from "./key-pacer.ts";

/** Slows loading to `key-load-delay`. */
export class LoadDelay {
  readonly #clock: Clock;
  readonly #settings: Settings;
  #owedMs = 0;

  constructor(clock: Clock, settings: Settings) {
    this.#clock = clock;
    this.#settings = settings;
  }

  /** For each key or command. Short delays are served together, as a stall is not that exact. */
  serve(): void {
    const setting = this.#settings["key-load-delay"];
    if (setting === 0) return;
    this.#owedMs += delayPerKeyMs(setting);
    if (this.#owedMs < 1) return;
    this.#clock.stall(this.#owedMs);
    this.#owedMs = 0;
  }
}
