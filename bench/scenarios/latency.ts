import { type Contender, startEachKind } from "../contender.ts";
import { drive, fillStrings, MILLION } from "../load.ts";
import { pacedLatencies } from "../paced-client.ts";
import { cost, interleave, type Plan, type Result } from "../results.ts";

const ROUND_MS = 2000;

/** p99.9 of GET at half of the faster peer's top rate at pipeline 16. */
export async function tailLatency(servers: readonly Contender[], keys: number, rounds: number): Promise<Result> {
  const rates: number[] = [];
  for (const server of servers) rates.push((await drive(server, { what: "get", keys }, MILLION / 2)).perSecond);
  const measured = await interleave(servers, rounds, async ({ port }) => {
    const endMs = performance.now() + ROUND_MS;
    const latencies = await pacedLatencies(
      port,
      keys,
      Math.max(...rates.slice(1)) / 2,
      () => performance.now() > endMs,
    );
    return { p999Ms: latencies[Math.floor(0.999 * latencies.length)] };
  });
  return cost(`p99.9 at half load, ${keys / MILLION} million keys`, "ms", measured, "p999Ms");
}

export async function* latency({ rounds }: Plan): AsyncGenerator<Result> {
  await using servers = await startEachKind();
  for (const server of servers) await fillStrings(server, MILLION);
  yield await tailLatency(servers, MILLION, rounds);
}
