import type { LatencySeries } from "./latency-monitor.ts";

const GRAPH_ROWS = 4;
const GRAPH_COLUMNS = 80;

/** By how the event's name starts. */
const ADVICE: readonly (readonly [string, string])[] = [
  ["command", "SLOWLOG GET shows the commands. Prefer the SCAN family to whole reads of large values."],
  ["fast-command", "Commands that do little were slow, so the process was probably short of CPU or swapping."],
  ["expire", "Large keys expired. With lazyfree-lazy-expire they are freed in slices."],
  ["evict", "Large keys were evicted. With lazyfree-lazy-eviction they are freed in slices."],
  ["aof", "The disk is slow. Check what else writes to it, and the appendfsync policy."],
];

function formatAge(seconds: number): string {
  if (seconds < 60) return `${seconds}s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)}m`;
  return seconds < 86400 ? `${Math.floor(seconds / 3600)}h` : `${Math.floor(seconds / 86400)}d`;
}

/** A column for each sample, with its age written downwards beneath it. */
export function drawGraph(event: string, series: LatencySeries, nowSecond: number): string {
  const samples = series.samples.slice(-GRAPH_COLUMNS);
  const values = samples.map(({ spentMs }) => spentMs);
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const columns = samples.map(({ second, spentMs }) => {
    const height = 1 + Math.round(((GRAPH_ROWS - 1) * (spentMs - low)) / (high - low || 1));
    return `${"#".padEnd(height, "|").padStart(GRAPH_ROWS)} ${formatAge(nowSecond - second)}`;
  });
  const rows = Array.from({ length: Math.max(...columns.map(({ length }) => length)) }, (_, row) =>
    columns.map((column) => column[row] ?? " ").join(""),
  );
  const title = `${event} - high ${high} ms, low ${low} ms (all time high ${series.worstMs} ms)`;
  return [title, "-".repeat(GRAPH_COLUMNS), ...rows, ""].join("\n");
}

export function diagnose(events: ReadonlyMap<string, LatencySeries>, isEnabled: boolean): string {
  if (events.size === 0) {
    return isEnabled
      ? "No latency spike has been seen.\n"
      : "Latency monitoring is off. Turn it on with CONFIG SET latency-monitor-threshold <milliseconds>.\n";
  }
  const findings = [...events].map(([event, { samples, worstMs }]) => {
    const averageMs = Math.round(samples.reduce((sum, { spentMs }) => sum + spentMs, 0) / samples.length);
    const advice = ADVICE.find(([start]) => event.startsWith(start))?.[1] ?? "";
    return `${event}: ${samples.length} latency spikes, average ${averageMs} ms, worst ${worstMs} ms. ${advice}`.trim();
  });
  return `${findings.join("\n")}\n`;
}
