import type { Server } from "../server.ts";

const SAMPLES = 16;
const SAMPLE_SPACING_MS = 90;

/** How fast a counter has been rising over the last second or two: INFO's "instantaneous" figures. */
export class Rate {
  #samples: { readonly atMs: number; readonly count: number }[] = [];

  constructor({ hooks, platform }: Server, read: () => number) {
    hooks.tick.listen(() => {
      const atMs = platform.clock.monotonicMs();
      if (atMs - (this.#samples.at(-1)?.atMs ?? -SAMPLE_SPACING_MS) < SAMPLE_SPACING_MS) return;
      if (this.#samples.push({ atMs, count: read() }) > SAMPLES) this.#samples.shift();
    });
    hooks.resetStats.listen(() => {
      this.#samples = [];
    });
  }

  get perSecond(): number {
    if (this.#samples.length < 2) return 0;
    const [first, last] = [this.#samples[0], this.#samples[this.#samples.length - 1]];
    return (1000 * (last.count - first.count)) / (last.atMs - first.atMs);
  }

  /** For a counter of bytes. */
  get kilobytesPerSecond(): string {
    return (this.perSecond / 1024).toFixed(2);
  }
}
