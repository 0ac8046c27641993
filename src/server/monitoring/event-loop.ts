import type { Server } from "../server.ts";
import { Rate } from "./rate.ts";

/** INFO's figures about the event loop, where the platform counts them. */
export function addEventLoopInfo(server: Server): void {
  const { counts } = server.platform.clock;
  if (!counts) return;
  let atReset = { turns: 0, busyMs: 0 };
  const turns = new Rate(server, () => counts.turns);
  const busyMs = new Rate(server, () => counts.busyMs);
  server.hooks.resetStats.listen(() => {
    atReset = { ...counts };
  });
  server.info.add("Stats", () => ({
    eventloop_cycles: counts.turns - atReset.turns,
    eventloop_duration_sum: Math.round(1000 * (counts.busyMs - atReset.busyMs)),
    eventloop_duration_cmd_sum: Math.round(1000 * server.stats.commandMs),
    instantaneous_eventloop_cycles_per_sec: Math.round(turns.perSecond),
    instantaneous_eventloop_duration_usec: Math.round((1000 * busyMs.perSecond) / (turns.perSecond || 1)),
  }));
}
