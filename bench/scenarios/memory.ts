import { connect, type Socket } from "node:net";
import { Contender, KINDS, type Kind, secondsOf } from "../contender.ts";
import { drive, fill, fillStrings, MILLION, padded } from "../load.ts";
import { cost, interleave, type Plan, pick, type Result } from "../results.ts";

/** Long enough for each server to trim its buffers and finish rehashing. */
const SETTLE_MS = 3000;
const MEGABYTE = 1024 * 1024;

const DATA: readonly (readonly [string, (server: Contender) => Promise<void>])[] = [
  ["Small strings", (server) => fillStrings(server, MILLION)],
  [
    "Small hashes (five fields)",
    (server) =>
      fill(
        server,
        MILLION,
        (n) => `HSET user:${padded(n)} name user-${n} visits ${n % 977} plan basic city Lisbon since 2020-01-01`,
      ),
  ],
  [
    "One large sorted set",
    (server) => fill(server, MILLION, (n) => `ZADD board ${(n * 7919) % MILLION} member:${padded(n)}`),
  ],
];

/** Resident memory gained from `action`, on a fresh server. */
async function growth(kind: Kind, action: (server: Contender) => Promise<unknown>): Promise<number> {
  await using server = await Contender.start(kind, ["--maxclients", "11000"]);
  const before = server.residentBytes();
  await action(server);
  await Bun.sleep(SETTLE_MS);
  return server.residentBytes() - before;
}

async function idleConnections(kind: Kind, count: number): Promise<{ bytes: number }> {
  const sockets: Socket[] = [];
  const ping = (port: number): Promise<unknown> =>
    new Promise((resolve, reject) => {
      sockets.push(connect(port, "127.0.0.1").on("error", reject).once("data", resolve));
      sockets.at(-1)?.write("PING\r\n");
    });
  const bytes = await growth(kind, async ({ port }) => {
    while (sockets.length < count) await Promise.all(Array.from({ length: 100 }, () => ping(port)));
  });
  for (const socket of sockets) socket.destroy();
  return { bytes: bytes / count };
}

export async function* memory({ rounds }: Plan): AsyncGenerator<Result> {
  for (const [name, load] of DATA) {
    const measured = await interleave(KINDS, 1, async (kind) => ({ bytes: (await growth(kind, load)) / MILLION }));
    yield cost(`${name}, a million`, "resident bytes each", measured, "bytes");
  }
  const many = await interleave(KINDS, 1, async (kind) => ({
    bytes: (await growth(kind, (server) => fillStrings(server, 10 * MILLION))) / (10 * MILLION),
  }));
  yield cost("Small strings, ten million", "resident bytes each", many, "bytes");
  const connections = await interleave(KINDS, 1, (kind) => idleConnections(kind, 10_000));
  yield cost("Idle connections, 10,000", "resident bytes each", connections, "bytes");
  const empty = await interleave(KINDS, rounds, async (kind) => {
    await using server = await Contender.start(kind);
    await server.kill();
    return { startMs: 1000 * (await secondsOf(() => server.launch())), megabytes: server.residentBytes() / MEGABYTE };
  });
  yield cost("An empty server", "resident MB", empty, "megabytes");
  yield cost("Start-up", "ms", empty, "startMs");
}

/** A cache in front of a Zipf load: each miss is followed by a SET. */
async function hitRate(server: Contender, keys: number, requests: number, value: string): Promise<number> {
  let state = 1;
  const nextKey = (): string => {
    state = (state * 48271) % 2147483647;
    return `zipf:${Math.floor(keys ** (state / 2147483647))}`;
  };
  let hits = 0;
  for (let sent = 0; sent < requests; sent += 1000) {
    const names = Array.from({ length: 1000 }, nextKey);
    const found = await server.redis.mgetBuffer(names);
    const missed = names.filter((_, at) => found[at] === null);
    if (missed.length > 0) await server.redis.mset(missed.flatMap((name) => [name, value]));
    if (sent >= requests / 2) hits += names.length - missed.length;
  }
  return (200 * hits) / requests;
}

export async function* eviction(): AsyncGenerator<Result> {
  const [limitBytes, valueBytes] = [256 * MEGABYTE, 1000];
  const measured = await interleave(KINDS, 1, async (kind) => {
    await using server = await Contender.start(kind, [
      "--maxmemory",
      `${limitBytes}`,
      "--maxmemory-policy",
      "allkeys-lru",
    ]);
    const idleBytes = server.residentBytes();
    await drive(server, { what: "set", valueBytes, keys: 1000 * MILLION }, Math.ceil((10 * limitBytes) / valueBytes));
    const share = (server.residentBytes() - idleBytes) / limitBytes;
    return { share, percent: await hitRate(server, 10 * MILLION, 2 * MILLION, "v".repeat(valueBytes)) };
  });
  yield cost("Resident above idle after writing ten times maxmemory", "times the limit", measured, "share");
  yield {
    name: "Hit rate of allkeys-lru on a Zipf load",
    unit: "%",
    better: "higher",
    values: pick(measured, ({ percent }) => percent),
  };
}
