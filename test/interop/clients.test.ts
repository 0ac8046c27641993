import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { join } from "node:path";
import { Cluster, Redis } from "ioredis";
import { createClient, createCluster, createSentinel } from "redis";
import { startSentinel } from "../support/sentinels.ts";
import { runRts, startServer } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";

const PYTHON = "/usr/bin/python3";
const hasRedisPy = Bun.which(PYTHON) && Bun.spawnSync([PYTHON, "-c", "import redis"]).success;
if (!hasRedisPy) console.warn("skipping the test of redis-py: install python3-redis");

const stack = new AsyncDisposableStack();
const at = { single: undefined, cluster: undefined, sentinel: undefined };

beforeAll(async () => {
  const single = stack.use(await startServer());
  const nodes = [];
  while (nodes.length < 3) nodes.push(stack.use(await startServer("rts", { "cluster-enabled": "yes" })));
  expect((await runRts(["cluster", "create", ...nodes.map(({ address }) => address), "--yes"])).code).toBe(0);
  const sentinel = stack.use(await startSentinel("rts", [`sentinel monitor m 127.0.0.1 ${single.port} 1`]));
  await waitFor(async () => (await sentinel.call("SENTINEL", "MASTER", "m")).includes("master"));
  for (const [name, { port }] of Object.entries({ single, cluster: nodes[0], sentinel }))
    at[name] = { host: "127.0.0.1", port };
}, 60_000);
afterAll(() => stack.disposeAsync());

describe.each([2, 3])("RESP%d", (protocol) => {
  test.each(["single", "cluster", "sentinel"])("ioredis: %s", async (topology) => {
    const client = {
      single: () => new Redis({ ...at.single, protocol }),
      cluster: () => new Cluster([at.cluster], { redisOptions: { protocol } }),
      sentinel: () => new Redis({ name: "m", sentinels: [at.sentinel], protocol }),
    }[topology]();
    for (const key of ["a", "b", "c"]) {
      const replies = await client.multi().del(key).hset(key, "field", key).exec();
      expect([replies[1], await client.hgetall(key)]).toEqual([[null, 1], { field: key }]);
    }
    client.disconnect();
  });

  test.each(["single", "cluster", "sentinel"])("node-redis: %s", async (topology) => {
    const client = {
      single: () => createClient({ socket: at.single, RESP: protocol }),
      cluster: () => createCluster({ rootNodes: [{ socket: at.cluster }], RESP: protocol }),
      sentinel: () => createSentinel({ name: "m", sentinelRootNodes: [at.sentinel], RESP: protocol }),
    }[topology]();
    await client.connect();
    for (const key of ["a", "b", "c"]) {
      const replies = await client.multi().del(key).zAdd(key, { score: 1.5, value: "m" }).exec();
      expect([replies[1], await client.zRangeWithScores(key, 0, -1)]).toEqual([1, [{ score: 1.5, value: "m" }]]);
    }
    await client.close();
  });
});

test.skipIf(!hasRedisPy)("redis-py: a server, a cluster and a sentinel", async () => {
  const ports = Object.values(at).map(({ port }) => `${port}`);
  const results = await Bun.spawn([PYTHON, join(import.meta.dir, "clients.py"), ...ports]).stdout.json();
  expect([results.length >= 3, new Set(results)]).toEqual([true, new Set(["abc"])]);
});
