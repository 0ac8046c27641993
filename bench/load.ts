import { type Contender, ON_CLIENT_CORE, programOf, run } from "./contender.ts";

export const MILLION = 1_000_000;

export interface Load {
  /** One of redis-benchmark's tests, or a command in which `__rand_int__` stands for a random number. */
  readonly what: string | readonly string[];
  /** Default: 16. */
  readonly pipeline?: number;
  /** Default: 50. */
  readonly connections?: number;
  /** Default: 16. */
  readonly valueBytes?: number;
  /** How many different random numbers there are. Default: a million. */
  readonly keys?: number;
}

export interface Sample {
  readonly perCpuSecond: number;
  readonly perSecond: number;
  readonly p50Ms: number;
  readonly p99Ms: number;
  readonly p999Ms: number;
}

export function benchmarkCommand(server: Contender, load: Load, requests: number): string[] {
  const { what, pipeline = 16, connections = 50, valueBytes = 16, keys = MILLION } = load;
  const options = { p: server.port, P: pipeline, c: connections, d: valueBytes, r: keys, n: requests };
  const flags = Object.entries(options).flatMap(([letter, value]) => [`-${letter}`, `${value}`]);
  return [
    ...ON_CLIENT_CORE,
    programOf("redis-8.0", "benchmark"),
    ...flags,
    ...(typeof what === "string" ? ["-t", what] : what),
  ];
}

function percentileMs(report: string, percent: number): number {
  const steps = [...report.matchAll(/^([\d.]+)% <= ([\d.]+) milliseconds/gm)];
  return Math.min(...steps.filter(([, reached]) => Number(reached) >= percent).map(([, , limit]) => Number(limit)));
}

export async function drive(server: Contender, load: Load, requests: number): Promise<Sample> {
  const cpuBefore = server.cpuSeconds();
  const report = await run(benchmarkCommand(server, load, requests));
  return {
    perCpuSecond: requests / (server.cpuSeconds() - cpuBefore),
    perSecond: Number(/throughput summary: ([\d.]+)/.exec(report)?.[1]),
    p50Ms: percentileMs(report, 50),
    p99Ms: percentileMs(report, 99),
    p999Ms: percentileMs(report, 99.9),
  };
}

/** A number as redis-benchmark writes it. */
export function padded(number: number): string {
  return String(number).padStart(12, "0");
}

/** Sends the inline commands `line(0)` to `line(count - 1)` through `redis-cli --pipe`. */
export async function fill(server: Contender, count: number, line: (index: number) => string): Promise<void> {
  const cli = [programOf("redis-8.0", "cli"), "-p", `${server.port}`, "--pipe", "--pipe-timeout", "0"];
  const child = Bun.spawn([...ON_CLIENT_CORE, ...cli], { stdin: "pipe", stdout: "ignore" });
  for (let index = 0; index < count; ) {
    let text = "";
    while (index < count && text.length < 60_000) text += `${line(index++)}\r\n`;
    await child.stdin.write(text);
  }
  await child.stdin.end();
  if ((await child.exited) !== 0) throw new Error(`${server.kind} refused some of the data`);
}

/** The keys that redis-benchmark's GET and SET use. */
export function fillStrings(server: Contender, count: number, valueBytes = 16): Promise<void> {
  return fill(server, count, (index) => `SET key:${padded(index)} ${padded(index).padEnd(valueBytes, "v")}`);
}
