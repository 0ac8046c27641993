import type { Timer } from "../platform/clock.ts";
import { judgeAgreedDown, judgeDown } from "./agreement.ts";
import { advanceFailover } from "./failover.ts";
import { probe } from "./probes.ts";
import type { Sentinel } from "./sentinel.ts";

/** Ticks come at a random pace, so that sentinels that started together do not ask for votes together. */
const SHORTEST_TICK_MS = 50;
const TICK_SPREAD_MS = 50;

/** Drives a sentinel: watching always, and acting unless its sense of time has just been upset. */
export class Ticker {
  readonly #sentinel: Sentinel;
  #timer: Timer | undefined;
  #previousWallMs: number;
  #previousMs: number;

  constructor(sentinel: Sentinel) {
    this.#sentinel = sentinel;
    this.#previousWallMs = sentinel.server.platform.clock.nowMs();
    this.#previousMs = sentinel.nowMs;
    sentinel.server.hooks.stopping.listen(() => {
      this.#timer?.cancel();
      for (const master of sentinel.masters.values()) for (const instance of master.instances) instance.forget();
    });
    this.#tick();
  }

  #tick(): void {
    const sentinel = this.#sentinel;
    const { clock, random } = sentinel.server.platform;
    this.#timer = clock.after(SHORTEST_TICK_MS + random.fraction() * TICK_SPREAD_MS, () => this.#tick());
    this.#watchTheClock();
    for (const master of sentinel.masters.values()) {
      if (sentinel.server.isStopped) return;
      for (const instance of master.instances) probe(sentinel, instance);
      if (sentinel.tiltedSinceMs !== undefined) continue;
      for (const instance of master.instances) judgeDown(sentinel, instance);
      judgeAgreedDown(sentinel, master);
      advanceFailover(sentinel, master);
    }
    sentinel.scripts.tick(sentinel.nowMs);
  }

  #watchTheClock(): void {
    const sentinel = this.#sentinel;
    const { nowMs, periods } = sentinel;
    const wallMs = sentinel.server.platform.clock.nowMs();
    const wallStepMs = wallMs - this.#previousWallMs;
    if (wallStepMs < 0 || Math.max(wallStepMs, nowMs - this.#previousMs) > periods["tilt-trigger"]) {
      sentinel.tiltedSinceMs = nowMs;
      sentinel.announce("warning", "+tilt", "#tilt mode entered");
    } else if (nowMs - (sentinel.tiltedSinceMs ?? nowMs) >= periods["tilt-period"]) {
      sentinel.tiltedSinceMs = undefined;
      sentinel.announce("warning", "-tilt", "#tilt mode exited");
    }
    this.#previousWallMs = wallMs;
    this.#previousMs = nowMs;
  }
}
