import { expect, test } from "bun:test";
import { seededRandom } from "../support/random.ts";
import { caughtUp, expectSameData, field, follow, startNode } from "../support/replication.ts";
import { waitFor, waitForBlocked, waitForLog } from "../support/wait.ts";
import { randomWrites } from "./random-writes.ts";

/** Asks for a full sync and then reads nothing. */
async function stalledReplica(master) {
  const wire = await master.connect();
  await wire.call("REPLCONF", "capa", "eof", "listening-port", 9);
  // A replica that waits for its snapshot to start is kept alive with bare newlines.
  expect(await wire.raw("PSYNC", "?", -1)).toMatch(/^\n*\+FULLRESYNC [0-9a-f]{40} \d+\r\n$/);
  wire.socket.pause();
}

test("replicas that arrive together share one snapshot, taken under writes", async () => {
  const random = seededRandom(1);
  const directives = {
    "repl-diskless-sync-delay": 1000,
    "repl-diskless-sync-max-replicas": 2,
    "rdb-key-save-delay": 1000,
  };
  await using master = await startNode("rts", directives);
  await using first = await startNode();
  await using second = await startNode("rts", { "repl-diskless-load": "on-empty-db" });
  const write = (count) => master.wire.pipeline(randomWrites(random, count, { hasFieldExpiry: true }));
  await write(500);
  const synced = Promise.all([follow(first, master), follow(second, master)]);
  while (Bun.peek.status(synced) === "pending") await Promise.all([write(5), Bun.sleep(5)]);
  await expectSameData(master, first, second);
  expect(master.log().match(/Starting BGSAVE for SYNC/g)).toHaveLength(1);
});

test("a replica that overflows its output limit during a full sync is dropped, with advice", async () => {
  await using master = await startNode("rts", {
    "client-output-buffer-limit": "replica 2mb 0 0",
    rdbcompression: "no",
  });
  await master.call("DEBUG", "POPULATE", 400, "key", 100_000);
  await stalledReplica(master);
  await waitFor(async () => {
    await master.call("SET", "busy", "x".repeat(200_000));
    return (await field(master, "connected_slaves")) === "0";
  });
  expect(master.log()).toMatch(/full sync of replica 127.0.0.1:9 cannot finish.*buffer-limit "replica \d\d+mb/);
  await waitFor(async () => (await field(master, "rdb_bgsave_in_progress")) === "0");
  await waitFor(async () => Number(await field(master, "mem_total_replication_buffers")) < 1.5 * 2 ** 20);
});

test("a replica that stalls in a shared snapshot times out, and the other finishes", async () => {
  const directives = { "repl-diskless-sync-delay": 1000, "repl-diskless-sync-max-replicas": 2, "repl-timeout": 1 };
  await using master = await startNode("rts", { ...directives, rdbcompression: "no" });
  await using healthy = await startNode();
  await master.call("DEBUG", "POPULATE", 400, "key", 100_000);
  await Promise.all([stalledReplica(master), follow(healthy, master)]);
  expect(master.log()).toContain("Disconnecting timedout replica (full sync): 127.0.0.1:9");
  expect(await healthy.call("DBSIZE")).toBe(400);
});

test("WAIT counts only replicas that have the client's writes, and min-replicas only those that answer", async () => {
  await using master = await startNode("rts", { "min-replicas-to-write": 1 });
  await using replica = await startNode();
  expect((await master.call("SET", "k", "v")).error).toStartWith("NOREPLICAS");
  await follow(replica, master);
  expect(
    await master.wire.pipeline([
      ["INCR", "n"],
      ["WAIT", 1, 0],
      ["WAIT", 2, 20],
    ]),
  ).toEqual([1, 1, 1]);
  replica.process.kill("SIGSTOP");
  const writer = await master.connect();
  expect(
    await writer.pipeline([
      ["INCR", "n"],
      ["WAIT", 1, 50],
    ]),
  ).toEqual([2, 0]);
  expect(await master.call("WAIT", 1, 0)).toBe(1);
  await master.call("CONFIG", "SET", "min-replicas-max-lag", 1);
  await waitFor(async () => (await master.call("DEL", "k")).error?.startsWith("NOREPLICAS"));
  replica.process.kill("SIGCONT");
  expect(await writer.call("WAIT", 1, 0)).toBe(1);
});

test("FLUSHALL ends a snapshot that is on its way to a replica, which then gets a new one", async () => {
  await using master = await startNode("rts", { "rdb-key-save-delay": 1_000_000 });
  await using replica = await startNode();
  await master.call("DEBUG", "POPULATE", 1000);
  const synced = follow(replica, master);
  await waitForLog(master, "Background RDB transfer started");
  await master.call("FLUSHALL");
  await synced;
  expect([await replica.call("DBSIZE"), await field(master, "sync_full")]).toEqual([0, "2"]);
});

test("a full sync through the disk sends its own file, though dbfilename changes meanwhile", async () => {
  await using master = await startNode("rts", {
    "repl-diskless-sync": "no",
    "enable-protected-configs": "yes",
    dbfilename: "stale.rdb",
  });
  await using replica = await startNode();
  await master.wire.pipeline([
    ["SAVE"],
    ["DEBUG", "POPULATE", 100],
    ["CONFIG", "SET", "dbfilename", "dump.rdb", "rdb-key-save-delay", 1_000_000],
  ]);
  const synced = follow(replica, master);
  await waitForLog(master, "Background saving started");
  expect(await master.call("CONFIG", "SET", "dbfilename", "stale.rdb", "rdb-key-save-delay", 0)).toBe("OK");
  await synced;
  expect(await replica.call("DBSIZE")).toBe(100);
});

test("WAITAOF works with no replica", async () => {
  await using server = await startNode("rts", { appendonly: "yes", appendfsync: "no" });
  expect(
    await server.wire.pipeline([
      ["INCR", "n"],
      ["WAITAOF", 1, 0, 20],
    ]),
  ).toEqual([1, [0, 0]]);
  await server.call("CONFIG", "SET", "appendfsync", "always");
  expect(
    await server.wire.pipeline([
      ["INCR", "n"],
      ["WAITAOF", 1, 0, 0],
    ]),
  ).toEqual([2, [1, 0]]);
});

test("a master that becomes a replica ends its clients' waits", async () => {
  await using first = await startNode();
  await using second = await startNode();
  const waiter = await second.connect();
  waiter.send("BLPOP", "list", 0);
  await waitForBlocked(second, 1);
  await follow(second, first);
  expect((await waiter.read()).error).toStartWith("UNBLOCKED");
});

test("a write in the transaction that demotes a master is not mistaken for part of its stream", async () => {
  await using first = await startNode();
  await using second = await startNode();
  await first.call("SET", "shared", "v");
  await follow(second, first);
  await second.call("REPLICAOF", "NO", "ONE");
  await first.wire.pipeline([["MULTI"], ["SET", "stray", "v"], ["REPLICAOF", "127.0.0.1", second.port], ["EXEC"]]);
  await expectSameData(second, first);
});

test("a failover that times out lets the held writes through", async () => {
  await using master = await startNode();
  await using replica = await startNode();
  await follow(replica, master);
  replica.process.kill("SIGSTOP");
  expect(
    await master.wire.pipeline([
      ["INCR", "n"],
      ["FAILOVER", "TIMEOUT", 50],
      ["INCR", "n"],
    ]),
  ).toEqual([1, "OK", 2]);
  expect(master.log()).toContain("Replica never caught up before timeout");
});

test("a shutdown waits for a lagging replica, and can be called off meanwhile", async () => {
  await using master = await startNode("rts", { "shutdown-timeout": 100 });
  await using replica = await startNode();
  await follow(replica, master);
  await caughtUp(master, replica);
  replica.process.kill("SIGSTOP");
  await master.call("INCR", "n");
  const operator = await master.connect();
  operator.send("SHUTDOWN");
  await waitFor(() => field(master, "shutdown_in_milliseconds"));
  expect(
    await master.wire.pipeline([
      ["SHUTDOWN", "ABORT"],
      ["INCR", "n"],
    ]),
  ).toEqual(["OK", 2]);
  expect((await operator.read()).error).toStartWith("ERR Errors trying to SHUTDOWN");

  master.process.kill("SIGTERM");
  await waitFor(() => field(master, "shutdown_in_milliseconds"));
  replica.process.kill("SIGCONT");
  await waitForLog(master, "1 of 1 replicas are in sync");
  expect([await master.process.exited, await replica.call("GET", "n")]).toEqual([0, "2"]);
});
