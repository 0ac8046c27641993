import { expect, test } from "bun:test";
import { join } from "node:path";
import Redis from "ioredis";
import { createCluster as nodeRedisCluster } from "redis";
import { clusterTool, createCluster, everywhere, fill, startNodes, succeed } from "../support/cluster-tools.ts";
import { lacks, peerProgram } from "../support/peers.ts";
import { freePort, RTS, runRts } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";

const reshard = (from, to, slots) => ["reshard", from.address, "--from", from.id, "--to", to.id, "--slots", `${slots}`];
const openSlots = async (node) => (await node.call("CLUSTER", "NODES")).match(/\[\d+-[<>]-/g) ?? [];

/** Increments counters through both clients until stopped, and gives how often each was acknowledged. */
async function startLoad({ port, address }) {
  const clients = [
    new Redis.Cluster([{ host: "127.0.0.1", port }]),
    await nodeRedisCluster({ rootNodes: [{ url: `redis://${address}` }] }).connect(),
  ];
  const counts = new Map();
  let [isRunning, next] = [true, 0];
  const writers = [...clients, ...clients].map(async (client) => {
    while (isRunning) {
      const key = `counter:${next++ % 500}`;
      await client.incr(key);
      counts.set(key, (counts.get(key) ?? 0) + 1);
    }
  });
  await waitFor(() => counts.size === 500);
  return async () => {
    isRunning = false;
    await Promise.all(writers);
    await Promise.all([clients[0].quit(), clients[1].close()]);
    return counts;
  };
}

async function interrupt(args, target, signal) {
  const tool = Bun.spawn([RTS, "cluster", ...args, "--yes", "--pipeline", "1"], { stdout: "ignore", stderr: "ignore" });
  // Stopped, the tool cannot close its slots between the look and the signal.
  await waitFor(async () => {
    tool.kill("SIGSTOP");
    const isHalfWay = (await openSlots(target)).length > 0;
    if (isHalfWay) tool.kill(signal);
    tool.kill("SIGCONT");
    return isHalfWay;
  });
  await tool.exited;
  return tool;
}

test("4,000 slots move under load with no write lost or doubled, though the tool is stopped and killed", async () => {
  await using nodes = await createCluster(["rts", "rts"]);
  const [a, b] = nodes;
  const expectIntact = await fill(nodes, 10_000);
  const stopLoad = await startLoad(a);
  expect((await interrupt(reshard(a, b, 4000), a, "SIGINT")).exitCode).toBe(1);
  expect([await openSlots(a), await openSlots(b)]).toEqual([[], []]);
  await interrupt(reshard(a, b, 4000), a, "SIGKILL");
  const resumed = await succeed(...reshard(a, b, 4000));
  const counts = await stopLoad();
  expect(resumed.slotsMoved).toBe(4000);
  await succeed("check", a.address);
  const stored = await everywhere(
    nodes,
    [...counts.keys()].map((key) => ["GET", key]),
  );
  expect(stored.map(Number)).toEqual([...counts.values()]);
  await expectIntact();
}, 120_000);

for (const peer of ["redis-8.0", "valkey-8.1"]) {
  test.skipIf(lacks(peer))(`slots move both ways between rts and ${peer}`, async () => {
    await using nodes = await createCluster(["rts", peer]);
    const [rts, other] = nodes;
    const expectIntact = await fill(nodes, 2000);
    // The tag's slot is 3300.
    await rts.wire.pipeline([
      ["SADD", "{b}set", "x"],
      ["XADD", "{b}stream", "1-1", "f", "v"],
      ["HSET", "{b}hash", "f", "v"],
    ]);
    if (peer === "valkey-8.1") {
      await rts.call("HEXPIRE", "{b}hash", 1000, "FIELDS", 1, "f");
      const refused = await clusterTool(...reshard(rts, other, 3400));
      expect(refused).toMatchObject({ code: 1, error: expect.stringMatching(/\{b\}hash.*version 12/) });
      expect(await openSlots(rts)).toEqual([]);
      await rts.wire.pipeline([
        ["DEL", "{b}hash"],
        ["HSET", "{b}hash", "f", "v"],
      ]);
    }
    await succeed(...reshard(rts, other, 3400));
    expect(await other.call("EXISTS", "{b}set", "{b}stream", "{b}hash")).toBe(3);
    await succeed(...reshard(other, rts, 3400));
    expect(await rts.call("EXISTS", "{b}set", "{b}stream", "{b}hash")).toBe(3);
    await expectIntact();
  });
}

test.skipIf(lacks("redis-8.0"))("redis-cli --cluster manages rts nodes", async () => {
  await using nodes = await startNodes(["rts", "rts", "rts"]);
  const [a, b] = nodes;
  const redisCli = (...args) =>
    Bun.spawn([peerProgram("redis-8.0", "cli"), "--cluster", ...args, "--cluster-yes"], { stdout: "ignore" }).exited;
  expect(await redisCli("create", ...nodes.map(({ address }) => address))).toBe(0);
  await waitFor(async () => (await clusterTool("check", a.address)).ok);
  const expectIntact = await fill(nodes, 2000);
  expect(
    await redisCli("reshard", a.address, "--cluster-from", a.id, "--cluster-to", b.id, "--cluster-slots", "30"),
  ).toBe(0);
  await waitFor(async () => (await redisCli("check", a.address)) === 0);
  await expectIntact();
});

test("the example script sets up and reshards a cluster", async () => {
  const ports = new Set();
  while (ports.size < 4) ports.add(freePort());
  const env = { ...process.env, RTS, PORTS: [...ports].join(" ") };
  const script = Bun.spawn([join(import.meta.dir, "../../examples/cluster.sh")], { env, stderr: "ignore" });
  expect(await script.stdout.text()).toMatch(/Moved 4,096 slots[\s\S]*user:1000 is 1000/);
  expect(await script.exited).toBe(0);
});

test("up runs a cluster until it is interrupted", async () => {
  const args = ["cluster", "up", "--masters", "1", "--port", `${freePort()}`, "--json"];
  const up = Bun.spawn([RTS, ...args], { stderr: "ignore" });
  try {
    const { nodes } = JSON.parse(Buffer.from((await up.stdout.getReader().read()).value).toString());
    await succeed("check", nodes[0].address);
    expect(await runRts(args)).toMatchObject({ code: 1, stderr: expect.stringContaining("already in use") });
    up.kill("SIGINT");
    expect(await up.exited).toBe(0);
    expect((await clusterTool("check", nodes[0].address)).error).toContain("refused");
  } finally {
    up.kill();
  }
});
