import type { Clock } from "../platform/clock.ts";

/** Unix time as it stood at start-up, running on without jumps, so that setting the clock makes no node look dead. */
export class SteadyClock {
  readonly #clock: Clock;
  readonly #originMs: number;

  constructor(clock: Clock) {
    this.#clock = clock;
    this.#originMs = clock.nowMs() - clock.monotonicMs();
  }

  nowMs(): number {
    return Math.floor(this.#originMs + this.#clock.monotonicMs());
  }

  /** What to add to get Unix time, for gossip and reports. In whole seconds, so that it does not flicker. */
  skewMs(): number {
    return Math.round((this.#clock.nowMs() - this.nowMs()) / 1000) * 1000;
  }
}

/** Keeps 0, which stands for never. */
export function toUnixMs(steadyMs: number, skewMs: number): number {
  return steadyMs === 0 ? 0 : steadyMs + skewMs;
}
