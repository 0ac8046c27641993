import { FAST } from "../command.ts";
import type { Server } from "../server.ts";

const MAX_SAMPLES = 160;

export interface LatencySample {
  readonly second: number;
  readonly spentMs: number;
}

export interface LatencySeries {
  /** The worst of each second that had a spike, oldest first. Never empty. */
  readonly samples: LatencySample[];
  worstMs: number;
}

/** The spikes that reached `latency-monitor-threshold`, for each kind of event. */
export class LatencyMonitor {
  readonly events = new Map<string, LatencySeries>();
  readonly #server: Server;

  constructor(server: Server) {
    this.#server = server;
    server.hooks.latency.listen((event, spentMs) => this.#add(event, spentMs));
    server.hooks.commandWasSlow.listen(({ command }, spentMs) =>
      this.#add(command.flags & FAST ? "fast-command" : "command", spentMs),
    );
  }

  get thresholdMs(): number {
    return this.#server.settings["latency-monitor-threshold"] || Number.POSITIVE_INFINITY;
  }

  #add(event: string, exactMs: number): void {
    if (exactMs < this.thresholdMs) return;
    const second = Math.floor(this.#server.platform.clock.nowMs() / 1000);
    const series = this.events.get(event) ?? { samples: [], worstMs: 0 };
    const sameSecond = series.samples.at(-1)?.second === second ? series.samples.pop() : undefined;
    const spentMs = Math.max(Math.floor(exactMs), sameSecond?.spentMs ?? 0);
    if (series.samples.push({ second, spentMs }) > MAX_SAMPLES) series.samples.shift();
    series.worstMs = Math.max(series.worstMs, spentMs);
    this.events.set(event, series);
  }
}
