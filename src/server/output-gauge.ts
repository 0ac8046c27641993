import type { OutputLimit } from "../config/compound-directives.ts";
import type { Clock } from "../platform/clock.ts";

/** Applies `client-output-buffer-limit` to one client's unsent bytes. */
export class OutputGauge {
  #overSoftLimitSinceMs = 0;

  isOver({ hardBytes, softBytes, softSeconds }: OutputLimit, bytes: number, clock: Clock): boolean {
    if (hardBytes > 0 && bytes >= hardBytes) return true;
    if (softBytes === 0 || bytes < softBytes) {
      this.reset();
      return false;
    }
    const nowMs = clock.nowMs();
    this.#overSoftLimitSinceMs ||= nowMs;
    return nowMs - this.#overSoftLimitSinceMs > Math.max(softSeconds, 1) * 1000;
  }

  /** All of the output has left. */
  reset(): void {
    this.#overSoftLimitSinceMs = 0;
  }
}
