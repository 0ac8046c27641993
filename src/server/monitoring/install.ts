import type { Server } from "../server.ts";
import { latencyCommands } from "./latency-commands.ts";
import { LatencyMonitor } from "./latency-monitor.ts";
import { Monitors } from "./monitors.ts";
import { SlowLog } from "./slow-log.ts";

/** MONITOR, SLOWLOG and LATENCY. */
export function installMonitoring(server: Server): void {
  const slowLog = new SlowLog(server);
  const latency = new LatencyMonitor(server);
  const applyThresholds = (): void => {
    server.dispatcher.timer.slowMs = Math.min(slowLog.thresholdMs, latency.thresholdMs);
  };
  applyThresholds();
  server.config.onChange(["slowlog-log-slower-than", "latency-monitor-threshold"], applyThresholds);
  server.commands.add("server", [new Monitors(server).command(), ...slowLog.commands(), ...latencyCommands(latency)]);
}
