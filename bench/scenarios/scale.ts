import { Contender, KINDS, type Kind, startEachKind } from "../contender.ts";
import { drive, fill, fillStrings, MILLION, padded } from "../load.ts";
import { pacedLatencies } from "../paced-client.ts";
import { compareSpeed, cost, interleave, type Plan, type Result } from "../results.ts";
import { tailLatency } from "./latency.ts";
import { backgroundSave } from "./persistence.ts";

const MANY_KEYS = 20 * MILLION;
const SIZES = [100_000, 10 * MILLION];
const BATCH = 100;
const REQUESTS = 100_000;
const WARM_UP_REQUESTS = 600_000;
const RANDOM = "__rand_int__";

function batchOf(first: number, element: (index: number) => string): string {
  return Array.from({ length: BATCH }, (_, at) => element(first * BATCH + at)).join(" ");
}

/** For each type: a line that adds a batch of elements, and the commands to measure. MIDDLE is half the size. */
const COLLECTIONS: readonly (readonly [(batch: number) => string, ...string[]])[] = [
  [(n) => `RPUSH big ${batchOf(n, (i) => `e${i}`)}`, "LINDEX big MIDDLE", "RPUSH big new"],
  [(n) => `HSET big ${batchOf(n, (i) => `${padded(i)} v`)}`, `HGET big ${RANDOM}`, `HSET big n${RANDOM} v`],
  [(n) => `SADD big ${batchOf(n, (i) => `m${padded(i)}`)}`, `SISMEMBER big m${RANDOM}`, `SADD big n${RANDOM}`],
  [
    (n) => `ZADD big ${batchOf(n, (i) => `${i} m${padded(i)}`)}`,
    `ZSCORE big m${RANDOM}`,
    `ZRANK big m${RANDOM}`,
    `ZADD big ${RANDOM} n${RANDOM}`,
  ],
  [
    (n) => Array.from({ length: BATCH }, (_, at) => `XADD big ${n * BATCH + at}-1 f v`).join("\r\n"),
    `XRANGE big ${RANDOM} + COUNT 1`,
    "XADD big * f v",
  ],
];

/** Nanoseconds of CPU for each command, by its name. */
async function costsAt(
  kind: Kind,
  size: number,
  [addBatch, ...commands]: (typeof COLLECTIONS)[number],
): Promise<Record<string, number>> {
  await using server = await Contender.start(kind);
  const measure = async (keys: number, requests: number): Promise<Record<string, number>> => {
    await server.call("DEL", "big");
    await fill(server, keys / BATCH, addBatch);
    const costs: Record<string, number> = {};
    for (const command of commands) {
      const what = command.replace("MIDDLE", `${keys / 2}`).split(" ");
      const count = what[0] === "LINDEX" && kind !== "rts" ? requests / 10 : requests;
      costs[what[0]] = 1e9 / (await drive(server, { what, keys }, count)).perCpuSecond;
    }
    return costs;
  };
  // On a collection of its own, so that the measured one has the stated size.
  await measure(SIZES[0], WARM_UP_REQUESTS);
  return await measure(size, REQUESTS);
}

export async function* largeCollections(): AsyncGenerator<Result> {
  for (const collection of COLLECTIONS) {
    for (const size of SIZES) {
      const costs = await interleave(KINDS.slice(0, 2), 1, (kind) => costsAt(kind, size, collection));
      for (const name of Object.keys(costs.rts ?? {}))
        yield cost(`${name}, ${size.toLocaleString("en")} elements`, "CPU ns", costs, name);
    }
  }
}

async function longestStall(server: Contender): Promise<{ stallMs: number }> {
  let isSaved = false;
  const latencies = pacedLatencies(server.port, MANY_KEYS, 4000, () => isSaved);
  await Bun.sleep(300);
  await backgroundSave(server);
  isSaved = true;
  return { stallMs: (await latencies).at(-1) as number };
}

export async function* manyKeys(plan: Plan): AsyncGenerator<Result> {
  await using servers = await startEachKind();
  for (const keys of [MILLION, MANY_KEYS]) {
    for (const server of servers) await fillStrings(server, keys);
    const { values } = await compareSpeed("", servers, { what: "get", keys }, plan);
    const costs = Object.fromEntries(Object.entries(values).map(([kind, rate]) => [kind, 1e9 / rate]));
    yield { name: `GET, ${keys / MILLION} million keys`, unit: "CPU ns", better: "lower", values: costs };
  }
  yield await tailLatency(servers, MANY_KEYS, plan.rounds);
  yield cost(
    "Longest stall during BGSAVE, 20 million keys",
    "ms",
    await interleave(servers, plan.rounds, longestStall),
    "stallMs",
  );
}
