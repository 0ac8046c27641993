import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { makeCertificates } from "../support/certificates.ts";
import { isMaster, moveSlot, startCluster, type TestCluster, viewOf } from "../support/clusters.ts";
import { lacks, peerProgram } from "../support/peers.ts";
import { freePort } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";

const KEYS = Array.from({ length: 30 }, (_, index) => `key:${index}`);

async function writeKeys(cluster) {
  for (const key of KEYS) expect(await cluster.call(cluster.nodes[0], "SET", key, key)).toBe("OK");
  for (const replica of cluster.nodes.slice(3)) {
    const master = cluster.nodes[cluster.nodes.indexOf(replica) - 3];
    await waitFor(async () => (await replica.call("DBSIZE")) === (await master.call("DBSIZE")));
  }
}

async function expectKeysEverywhere(cluster) {
  await cluster.settled();
  for (const node of cluster.running) {
    expect(await Promise.all(KEYS.map((key) => cluster.call(node, "GET", key)))).toEqual(KEYS);
  }
}

async function killAndRejoin(cluster, master, replica) {
  await master.kill();
  for (const node of cluster.running) await waitFor(async () => (await viewOf(node))[master.id].flags.includes("fail"));
  await waitFor(() => isMaster(replica));
  await expectKeysEverywhere(cluster);
  await master.start();
  await cluster.settled();
  expect((await viewOf(master))[master.id].master).toBe(replica.id);
}

describe.each(["redis-8.0", "valkey-8.1"])("rts with %s", (peer) => {
  const scenario = test.skipIf(lacks(peer));
  let cluster: TestCluster;
  // Two shards, each of one rts node and one peer, and a third master for the majority.
  let [ours, theirs, third, theirReplica, ourReplica] = [];
  beforeAll(async () => {
    if (lacks(peer)) return;
    cluster = await startCluster(["rts", peer, "rts"], [peer, "rts"], { "cluster-announce-hostname": "some.host" });
    [ours, theirs, third, theirReplica, ourReplica] = cluster.nodes;
  });
  afterAll(() => cluster?.[Symbol.asyncDispose]());

  scenario("keys are served through every node, and all describe the shards alike", async () => {
    await writeKeys(cluster);
    await expectKeysEverywhere(cluster);
    const shards = async (node) =>
      (await node.call("CLUSTER", "SHARDS"))
        .map(([, slots, , nodes]) => `${slots} ${nodes.map((fields) => fields.slice(0, 12)).sort()}`)
        .sort();
    await waitFor(async () => Bun.deepEquals(await shards(ours), await shards(theirs)));
    await waitFor(async () =>
      Bun.deepEquals(await ours.call("CLUSTER", "SLOTS"), await theirs.call("CLUSTER", "SLOTS")),
    );
  });

  scenario("messages cross the bus both ways", async () => {
    const large = "\xff\0".repeat(200_000);
    for (const [from, to, replica, channel] of [
      [ours, theirs, theirReplica, "bar"],
      [theirs, ours, ourReplica, "c"],
    ]) {
      using listener = await to.connect();
      using shardListener = await replica.connect();
      await listener.call("SUBSCRIBE", "news");
      await shardListener.call("SSUBSCRIBE", channel);
      await from.wire.pipeline([
        ["PUBLISH", "news", large],
        ["PUBLISH", "news", ""],
        ["SPUBLISH", channel, 1],
        ["SPUBLISH", channel, 2],
      ]);
      expect([(await listener.read())[2] === large, await listener.read()]).toEqual([true, ["message", "news", ""]]);
      expect([(await shardListener.read())[2], (await shardListener.read())[2]]).toEqual(["1", "2"]);
    }
  });

  scenario("a slot moves there and back", async () => {
    await ours.wire.pipeline([
      ["HSET", "{bar}hash", "a", 1],
      ["ZADD", "{bar}ranks", 1.5, "a"],
      ["SET", "bar", 1, "EX", 500],
    ]);
    for (const [from, to] of [
      [ours, theirs],
      [theirs, ours],
    ]) {
      expect(await moveSlot(5061, from, to)).toEqual([]);
      await cluster.settled();
      expect((await third.call("GET", "bar")).error).toBe(`MOVED 5061 ${to.address}`);
      const replies = await to.wire.pipeline([
        ["HGET", "{bar}hash", "a"],
        ["ZSCORE", "{bar}ranks", "a"],
        ["TTL", "bar"],
      ]);
      expect(replies).toEqual(["1", "1.5", expect.closeTo(480, -2)]);
    }
  });

  scenario("a killed master of either kind is replaced by the other, and rejoins", async () => {
    await killAndRejoin(cluster, ours, theirReplica);
    await killAndRejoin(cluster, theirs, ourReplica);
  });

  scenario("a manual failover in either direction loses no write", async () => {
    for (const [master, replica, key] of [
      [theirReplica, ours, "{bar}count"],
      [ourReplica, theirs, "{c}count"],
    ]) {
      using writer = await master.connect();
      let acknowledged = await writer.call("INCR", key);
      expect(await replica.call("CLUSTER", "FAILOVER")).toBe("OK");
      let reply = acknowledged;
      for (; typeof reply === "number"; reply = await writer.call("INCR", key)) acknowledged = reply;
      expect(reply.error).toEndWith(replica.address);
      expect(await replica.call("GET", key)).toBe(`${acknowledged}`);
      await expectKeysEverywhere(cluster);
    }
  });

  scenario("each reads the other's nodes.conf", async () => {
    [third.command, theirs.command] = [
      [peerProgram(peer), ...third.command.slice(2)],
      [...third.command.slice(0, 2), ...theirs.command.slice(1)],
    ];
    for (const node of [third, theirs]) {
      await node.call("SAVE");
      await node.kill();
      await node.start();
      expect(await node.call("CLUSTER", "MYID")).toBe(node.id);
      await expectKeysEverywhere(cluster);
    }
  });
});

test.skipIf(lacks("redis-8.0"))("a mixed cluster fails over with TLS and ACL users on every link", async () => {
  using certificates = makeCertificates();
  const secured = () => ({
    ...certificates.directives(),
    "tls-port": freePort(),
    "tls-cluster": "yes",
    "tls-replication": "yes",
    user: ["copier", "on", ">secret", "+psync", "+replconf", "+ping"],
    masteruser: "copier",
    masterauth: "secret",
  });
  await using cluster = await startCluster(["rts", "redis-8.0", "rts"], ["redis-8.0", "rts"], secured);
  const [ours, theirs, , theirReplica, ourReplica] = cluster.nodes;
  await writeKeys(cluster);
  for (const master of [ours, theirs])
    expect(await master.call("CLIENT", "LIST", "TYPE", "replica")).toContain("user=copier");

  const tlsPort = async (node) => (await node.call("CONFIG", "GET", "tls-port"))[1];
  const identity = ["--cert", certificates.path("good.crt"), "--key", certificates.path("good.key")];
  const overTls = [peerProgram("redis-8.0", "cli"), "--tls", "--cacert", certificates.path("ca.crt"), ...identity];
  const { stdout } = Bun.spawnSync([...overTls, "-p", await tlsPort(ours), "GET", "c"]);
  expect(stdout.toString().trim()).toBe(`MOVED 7365 127.0.0.1:${await tlsPort(theirs)}`);

  await killAndRejoin(cluster, ours, theirReplica);
  await killAndRejoin(cluster, theirs, ourReplica);
});
