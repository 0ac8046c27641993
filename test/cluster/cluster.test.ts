import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { Cluster } from "ioredis";
import { createCluster } from "redis";
import { moveSlot, openSlot, startCluster, startClusterNode, type TestCluster, viewOf } from "../support/clusters.ts";
import { lacks, peerProgram } from "../support/peers.ts";
import { freePort, startServer, temporaryFolder } from "../support/servers.ts";
import { waitFor, waitForBlocked } from "../support/wait.ts";
import { ErrorReply } from "../support/wire.ts";

// "foo" is in slot 12182 and "bar" in 5061: on the third master and on the first.
describe("three masters", () => {
  let cluster: TestCluster;
  let [a, b, c] = [];
  beforeAll(async () => {
    cluster = await startCluster(["rts", "rts", "rts"]);
    [a, b, c] = cluster.nodes;
  });
  afterAll(() => cluster[Symbol.asyncDispose]());

  test("a command runs only where its keys are", async () => {
    const moved = new ErrorReply(`MOVED 12182 ${c.address}`);
    const crossed = new ErrorReply("CROSSSLOT Keys in request don't hash to the same slot");
    expect(await a.call("GET", "foo")).toEqual(moved);
    expect(await a.call("ZUNION", 2, "{foo}1", "{foo}2")).toEqual(moved);
    expect(await a.call("MSET", "bar", "foo", "{bar}2", "foo")).toBe("OK");
    expect(await a.call("MGET", "bar", "foo")).toEqual(crossed);
    const replies = await a.wire.pipeline([["MULTI"], ["GET", "bar"], ["GET", "{06S}"], ["EXEC"]]);
    expect(replies).toEqual(["OK", "QUEUED", "QUEUED", crossed]);
    expect((await a.call("EVAL", "return redis.call('get', 'foo')", 0)).error).toContain("non local key");
  });

  test.skipIf(lacks("redis-8.0"))("redis-cli finds nothing wrong", () => {
    const { stdout, exitCode } = Bun.spawnSync([peerProgram("redis-8.0", "cli"), "--cluster", "check", b.address]);
    expect([exitCode, stdout.toString()]).toEqual([0, expect.stringContaining("All 16384 slots covered")]);
  });

  test("an open slot sends clients to where each key is", async () => {
    await c.call("MSET", "{foo}here", 1, "{foo}gone", 2);
    await openSlot(12182, c, b);
    expect(await c.call("MIGRATE", "127.0.0.1", b.port, "{foo}gone", 0, 5000)).toBe("OK");
    expect(await c.call("GET", "{foo}here")).toBe("1");
    expect((await c.call("GET", "{foo}gone")).error).toBe(`ASK 12182 ${b.address}`);
    expect((await c.call("MGET", "{foo}here", "{foo}gone")).error).toStartWith("TRYAGAIN");
    const get = ["GET", "{foo}gone"];
    const both = ["MGET", "{foo}here", "{foo}gone"];
    const replies = await b.wire.pipeline([["ASKING"], get, get, ["ASKING"], both, get]);
    expect(replies.map((reply) => reply.error?.split(" ")[0] ?? reply).join()).toBe("OK,2,MOVED,OK,TRYAGAIN,MOVED");
    expect((await b.wire.pipeline([["ASKING"], ["MULTI"], get, get, ["EXEC"]])).at(-1)).toEqual(["2", "2"]);
    expect((await c.call("CLUSTER", "SETSLOT", 12182, "NODE", b.id)).error).toContain("still hold keys");
  });

  test("blocked clients and shard subscribers follow a slot that leaves", async () => {
    const [waiter, subscriber] = [await a.connect(), await a.connect()];
    const popped = waiter.call("BLPOP", "{bar}queue", 0);
    await subscriber.call("SSUBSCRIBE", "bar");
    await waitForBlocked(a, 1);
    expect(await moveSlot(5061, a, c)).toEqual([]);
    expect((await popped).error).toBe(`MOVED 5061 ${c.address}`);
    expect(await subscriber.read()).toEqual(["sunsubscribe", "bar", 0]);
  });

  test("ioredis and node-redis lose no write while slots move under them", async () => {
    const io = new Cluster([{ host: "127.0.0.1", port: a.port }]);
    const official = await createCluster({ rootNodes: [{ url: `redis://${b.address}` }] }).connect();
    const keys = Array.from({ length: 120 }, (_, index) => `{${index % 2 ? "06S" : "Qi"}}${index}`);
    let rounds = 0;
    let isMoving = true;
    const load = (async () => {
      for (; isMoving; rounds++) await Promise.all(keys.flatMap((key) => [io.incr(key), official.incr(key)]));
    })();
    try {
      for (const [from, to] of [
        [a, b],
        [b, c],
        [c, a],
      ]) {
        const before = rounds;
        await waitFor(() => rounds > before);
        for (const slot of [0, 1]) expect(await moveSlot(slot, from, to)).toEqual([]);
        await cluster.settled();
      }
      isMoving = false;
      await load;
      expect(await Promise.all(keys.map((key) => official.get(key)))).toEqual(keys.map(() => `${2 * rounds}`));
      expect(await a.call("CLUSTER", "COUNTKEYSINSLOT", 1)).toBe(60);
    } finally {
      isMoving = false;
      io.disconnect();
      official.destroy();
    }
  });

  test("a node rejoins from nodes.conf, even at a new address", async () => {
    const before = (await viewOf(c))[c.id];
    await c.kill();
    c.port = freePort();
    await c.start(["--port", `${c.port}`]);
    await cluster.settled();
    expect((await viewOf(c))[c.id]).toMatchObject({ epoch: before.epoch, slots: before.slots });
    expect((await a.call("GET", "foo")).error).toBe(`MOVED 12182 ${c.address}`);
  });

  test("a forgotten node is forgotten by all", async () => {
    await using extra = await startClusterNode();
    await extra.call("CLUSTER", "MEET", "127.0.0.1", a.port);
    const knowers = async () => (await Promise.all([a, b, c].map(viewOf))).filter((view) => view[extra.id]).length;
    await waitFor(async () => (await knowers()) === 3);
    expect(await a.call("CLUSTER", "FORGET", extra.id)).toBe("OK");
    await waitFor(async () => (await knowers()) === 0);
    expect(await b.call("CLUSTER", "FORGET", extra.id)).toBe("OK");
  });
});

test("nodes.conf is locked, and a damaged one is left alone", async () => {
  using folder = temporaryFolder();
  const file = join(folder.path, "nodes.conf");
  const start = () => startClusterNode("rts", {}, { folder: folder.path });
  await using first = await start();
  await first.call("CLUSTER", "ADDSLOTS", 7);
  await expect(start()).rejects.toThrow("already used by a different node");
  await first.kill();
  const damaged = readFileSync(file, "latin1").replace("connected 7", "connected seven");
  writeFileSync(file, damaged);
  await expect(start()).rejects.toThrow("Corrupted cluster config file nodes.conf: line 1: 'seven' is no slot");
  expect(readFileSync(file, "latin1")).toBe(damaged);
});

test.skipIf(lacks("redis-8.0"))("mistakes get Redis's answers, in cluster mode and outside it", async () => {
  const lines = `CLUSTER INFO x|CLUSTER NOPE|ASKING|READONLY|READWRITE|GET a|CLUSTER KEYSLOT {a}b|CLUSTER MEET nowhere 1
    CLUSTER MEET 127.0.0.1 x|CLUSTER MEET 127.0.0.1 1 x|CLUSTER MEET 127.0.0.1 60000|CLUSTER MEET 127.0.0.1 1 2 3
    CLUSTER MEET 127.0.0.01 1|CLUSTER ADDSLOTS 1 1|CLUSTER ADDSLOTS 16384|CLUSTER ADDSLOTSRANGE 1 2 3|CLUSTER DELSLOTS 1
    CLUSTER ADDSLOTSRANGE 2 1|CLUSTER ADDSLOTS 1|CLUSTER ADDSLOTS 1|CLUSTER SETSLOT 2 MIGRATING x|CLUSTER SETSLOT 1 NODE x
    CLUSTER SETSLOT 1 MIGRATING x|CLUSTER SETSLOT 1 IMPORTING x|CLUSTER SETSLOT 2 IMPORTING x|CLUSTER SETSLOT 1 STABLE x
    CLUSTER SETSLOT x STABLE|CLUSTER COUNTKEYSINSLOT -1|CLUSTER COUNTKEYSINSLOT x|CLUSTER GETKEYSINSLOT 1 -1
    CLUSTER FORGET x|CLUSTER FORGET $id|CLUSTER REPLICATE x|CLUSTER REPLICATE $id|CLUSTER REPLICAS x|CLUSTER REPLICAS $id
    CLUSTER COUNT-FAILURE-REPORTS x|CLUSTER FAILOVER|CLUSTER FAILOVER x|CLUSTER FAILOVER FORCE x|CLUSTER RESET x
    CLUSTER RESET HARD x|CLUSTER SET-CONFIG-EPOCH -1|CLUSTER SET-CONFIG-EPOCH 4|CLUSTER SET-CONFIG-EPOCH 5|CLUSTER LINKS
    CLUSTER BUMPEPOCH|CLUSTER FLUSHSLOTS|CLUSTER SLOTS|CLUSTER RESET HARD|CLUSTER BUMPEPOCH|CLUSTER INFO|SELECT 1
    MIGRATE h 1 a 0 1 KEYS b|MIGRATE h 1 a 0 1 AUTH|MIGRATE h 1 a x 1|MIGRATE h 1 a 0 1|REPLICAOF NO ONE`;
  const answers = async (kind, mode) => {
    await using node = await startServer(kind, { "cluster-enabled": mode });
    const id = await node.call("CLUSTER", "MYID");
    const answered = [];
    for (const line of lines.split(/\||\n\s*/))
      answered.push(`${line}: ${await node.wire.raw(...line.replace("$id", id).split(" "))}`);
    return answered;
  };
  for (const mode of ["yes", "no"]) expect(await answers("rts", mode)).toEqual(await answers("redis-8.0", mode));
});
