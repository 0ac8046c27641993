import { expect, test } from "bun:test";
import { makeCertificates } from "../support/certificates.ts";
import { isMaster, moveSlot, startCluster, viewOf } from "../support/clusters.ts";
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
  await cluster.detectingFailures(async () => {
    for (const node of cluster.running)
      await waitFor(async () => (await viewOf(node))[master.id].flags.includes("fail"));
    await waitFor(() => isMaster(replica));
  });
  await expectKeysEverywhere(cluster);
  await master.start();
  await cluster.settled();
  expect((await viewOf(master))[master.id].master).toBe(replica.id);
}

/** Keys are served through every node, and all describe the shards alike. */
async function describeShardsAlike(cluster) {
  const [ours, theirs] = cluster.nodes;
  await writeKeys(cluster);
  await expectKeysEverywhere(cluster);
  const shards = async (node) =>
    (await node.call("CLUSTER", "SHARDS"))
      .map(([, slots, , nodes]) => `${slots} ${nodes.map((fields) => fields.slice(0, 12)).sort()}`)
      .sort();
  await waitFor(async () => Bun.deepEquals(await shards(ours), await shards(theirs)));
  await waitFor(async () => Bun.deepEquals(await ours.call("CLUSTER", "SLOTS"), await theirs.call("CLUSTER", "SLOTS")));
}

/** Messages cross the bus both ways. */
async function passMessages(cluster) {
  const [ours, theirs, , theirReplica, ourReplica] = cluster.nodes;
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
}

async function moveSlotThereAndBack(cluster) {
  const [ours, theirs, third] = cluster.nodes;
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
}

/** A killed master of either kind is replaced by the other, and rejoins. */
async function replaceKilledMasters(cluster) {
  const [ours, theirs, , theirReplica, ourReplica] = cluster.nodes;
  await killAndRejoin(cluster, ours, theirReplica);
  await killAndRejoin(cluster, theirs, ourReplica);
}

/** A manual failover in either direction loses no write. */
async function failOverByHand(cluster) {
  const [ours, theirs, , theirReplica, ourReplica] = cluster.nodes;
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
}

/** Each reads the other's nodes.conf. */
async function swapNodesFiles(cluster, peer) {
  const [, theirs, third] = cluster.nodes;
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
}

// Two shards of one rts node and one peer each, and a third master for the majority. Most of the time is spent waiting.
for (const peer of ["redis-8.0", "valkey-8.1"]) {
  test.concurrent.skipIf(lacks(peer))(
    `rts and ${peer} share a cluster through moves and failovers`,
    async () => {
      await using cluster = await startCluster(["rts", peer, "rts"], [peer, "rts"], {
        "cluster-announce-hostname": "some.host",
      });
      await describeShardsAlike(cluster);
      await passMessages(cluster);
      await moveSlotThereAndBack(cluster);
      await replaceKilledMasters(cluster);
      await failOverByHand(cluster);
      await swapNodesFiles(cluster, peer);
    },
    180_000,
  );
}

test.concurrent.skipIf(lacks("redis-8.0"))(
  "a mixed cluster fails over with TLS and ACL users on every link",
  async () => {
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
    const [ours, theirs] = cluster.nodes;
    await writeKeys(cluster);
    for (const master of [ours, theirs])
      expect(await master.call("CLIENT", "LIST", "TYPE", "replica")).toContain("user=copier");

    const tlsPort = async (node) => (await node.call("CONFIG", "GET", "tls-port"))[1];
    const identity = ["--cert", certificates.path("good.crt"), "--key", certificates.path("good.key")];
    const overTls = [peerProgram("redis-8.0", "cli"), "--tls", "--cacert", certificates.path("ca.crt"), ...identity];
    const { stdout } = Bun.spawnSync([...overTls, "-p", await tlsPort(ours), "GET", "c"]);
    expect(stdout.toString().trim()).toBe(`MOVED 7365 127.0.0.1:${await tlsPort(theirs)}`);

    await replaceKilledMasters(cluster);
  },
  180_000,
);
