import { beforeAll, describe, expect, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { caughtUp, expectSameData, field, follow, startNode } from "../support/replication.ts";
import { waitFor, waitForLog } from "../support/wait.ts";
import { ErrorReply, encodeCommand } from "../support/wire.ts";
import { scriptedMaster } from "./scripted-master.ts";

const ID = "a".repeat(40);
const MARK = "m".repeat(40);
/** An RDB that holds the key "new". */
let snapshot: string;
beforeAll(async () => {
  await using server = await startNode();
  await server.wire.pipeline([["SET", "new", "from the master"], ["SAVE"]]);
  snapshot = readFileSync(join(server.folder, "dump.rdb"), "latin1");
});

const fullSync = (rdb, length = rdb.length) => `+FULLRESYNC ${ID} 100\r\n\n$${length}\r\n${rdb}`;

describe.each(["disabled", "swapdb"])("with repl-diskless-load %s", (mode) => {
  test("a bad transfer leaves the old data served, and is retried", async () => {
    const attempts = [
      (socket) => socket.end(fullSync(snapshot.slice(0, -12), snapshot.length), "latin1"),
      (socket) => socket.write(fullSync(snapshot.replace("from", "FROM")), "latin1"),
      (socket) => socket.write(fullSync(`REDIS0099${snapshot.slice(9)}`), "latin1"),
    ];
    const lastAttempt = Promise.withResolvers();
    using master = await scriptedMaster((socket) => (attempts.shift() ?? lastAttempt.resolve)(socket));
    await using replica = await startNode("rts", { "repl-diskless-load": mode });
    await replica.call("SET", "old", "kept");
    await replica.call("REPLICAOF", "127.0.0.1", master.port);
    const socket = await lastAttempt.promise;
    for (const cause of ["I/O error trying to sync", "CRC error", "RDB format version 99"])
      await waitForLog(replica, cause);
    expect(await replica.call("MGET", "old", "new")).toEqual(["kept", null]);
    expect(readdirSync(replica.folder).filter((name) => name.endsWith(".rdb"))).toEqual([]);

    socket.write(`+FULLRESYNC ${ID} 100\r\n$EOF:${MARK}\r\n${snapshot}${MARK}`, "latin1");
    await waitFor(() => master.received.includes("REPLCONF ACK 100"));
    expect(await replica.call("MGET", "old", "new")).toEqual([null, "from the master"]);
  });
});

test("clients wait for a small load, and get LOADING only if it drags on", async () => {
  const asked = Promise.withResolvers();
  using master = await scriptedMaster(asked.resolve);
  await using replica = await startNode("rts", { "repl-diskless-load": "on-empty-db" });
  await replica.call("REPLICAOF", "127.0.0.1", master.port);
  const socket = await asked.promise;
  socket.write(fullSync(snapshot.slice(0, -12), snapshot.length), "latin1");
  await waitFor(async () => (await field(replica, "loading")) === "1");
  expect((await replica.call("GET", "new")).error).toStartWith("LOADING");

  await using other = await startNode();
  await using source = await startNode();
  await source.call("DEBUG", "POPULATE", 100);
  await other.call("DEBUG", "POPULATE", 5000);
  const synced = follow(other, source);
  const reader = await other.connect();
  while (Bun.peek.status(synced) === "pending") expect([100, 5000]).toContain(await reader.call("DBSIZE"));
});

test("a link that is cut inside a transaction resumes at its start, in the same database", async () => {
  const select = encodeCommand(["SELECT", 2]);
  const begun = encodeCommand(["MULTI"]) + encodeCommand(["INCR", "n"]);
  using master = await scriptedMaster(async (socket, [, id]) => {
    if (id !== "?") return socket.write(`+CONTINUE\r\n${begun}${encodeCommand(["EXEC"])}`);
    socket.write(`${fullSync(snapshot)}${select}${begun}*1\r\n`, "latin1");
    await waitFor(() => master.received.includes("REPLCONF ACK 100"));
    socket.end();
  });
  await using replica = await startNode("rts", { replicaof: ["127.0.0.1", master.port] });
  await waitFor(() => master.received.includes(`PSYNC ${ID} ${101 + select.length}`));
  await replica.call("SELECT", 2);
  expect(await waitFor(() => replica.call("GET", "n"))).toBe("1");
});

test("an unknown command from the master is logged and counted, or stops the replica", async () => {
  await using master = await startNode();
  await using replica = await startNode();
  await follow(replica, master);
  await master.call("DEBUG", "REPLICATE", "NOVELTY");
  await waitForLog(replica, "unknown command 'NOVELTY'");
  expect(await field(replica, "unexpected_error_replies")).toBe("1");
  await replica.call("CONFIG", "SET", "propagation-error-behavior", "panic");
  await master.call("DEBUG", "REPLICATE", "NOVELTY");
  expect(await replica.process.exited).toBe(1);
});

test("a replica authenticates, announces its address, refuses writes and can refuse stale reads", async () => {
  await using master = await startNode("rts", { requirepass: "secret" });
  await master.call("AUTH", "secret");
  await using replica = await startNode("rts", {
    replicaof: ["127.0.0.1", master.port],
    masterauth: "wrong",
    "replica-announce-ip": "replica.example",
    "replica-announce-port": 7,
    "replica-serve-stale-data": "no",
  });
  await waitForLog(replica, "Unable to AUTH to MASTER");
  expect((await replica.call("GET", "k")).error).toStartWith("MASTERDOWN");
  await replica.call("CONFIG", "SET", "masteruser", "default", "masterauth", "secret");
  await caughtUp(master, replica);
  expect(await master.call("ROLE")).toEqual(["master", 0, [["replica.example", "7", "0"]]]);
  expect(await replica.call("ROLE")).toEqual(["slave", "127.0.0.1", master.port, "connected", 0]);
  expect(await replica.call("SET", "k", "v")).toEqual(
    new ErrorReply("READONLY You can't write against a read only replica."),
  );
});

test("a replica hides the master's expired keys, and deletes only its own", async () => {
  await using master = await startNode();
  await using replica = await startNode("rts", { "replica-read-only": "no" });
  await follow(replica, master);
  await master.wire.pipeline([
    ["DEBUG", "SET-ACTIVE-EXPIRE", 0],
    ["SET", "theirs", "v", "PX", 1],
    ["WAIT", 1, 0],
  ]);
  await replica.call("SET", "mine", "v", "PX", 20);
  await waitFor(async () => (await replica.call("DBSIZE")) === 1);
  expect(await replica.call("GET", "theirs")).toBeNull();
  await master.wire.pipeline([
    ["GET", "theirs"],
    ["WAIT", 1, 0],
  ]);
  expect(await replica.call("DBSIZE")).toBe(0);
});

test("the master's writes wait for a busy script on the replica, and are then applied", async () => {
  await using master = await startNode();
  await using replica = await startNode("rts", { "busy-reply-threshold": 10 });
  await follow(replica, master);
  (await replica.connect()).send("EVAL", "while true do end", 0);
  await waitFor(async () => (await replica.call("PING")).error?.startsWith("BUSY"));
  await master.wire.pipeline([["MULTI"], ["INCR", "n"], ["INCR", "n"], ["EXEC"]]);
  expect(await master.call("WAIT", 1, 100)).toBe(0);
  await replica.call("SCRIPT", "KILL");
  expect(await master.call("WAIT", 1, 0)).toBe(1);
  expect([await replica.call("GET", "n"), await field(replica, "unexpected_error_replies")]).toEqual(["2", "0"]);
});

test("either side restarts from its RDB file with no full sync", async () => {
  await using master = await startNode();
  await using replica = await startNode("rts", { replicaof: ["127.0.0.1", master.port] });
  await caughtUp(master, replica);
  for (const server of [replica, master]) {
    await master.wire.pipeline([
      ["SELECT", 1],
      ["INCR", "n"],
      ["WAIT", 1, 0],
    ]);
    server.wire.send("SHUTDOWN", "SAVE");
    await server.process.exited;
    await server.start();
    await master.call("INCR", "n");
    await expectSameData(master, replica);
    expect(await field(master, "sync_partial_ok")).toBe("1");
  }
});

test("the AOF holds the data of a full sync and what followed it", async () => {
  await using master = await startNode();
  await using replica = await startNode("rts", { appendonly: "yes", appendfsync: "always" });
  await replica.call("SET", "stale", "v");
  await master.call("SET", "before", "v");
  await follow(replica, master);
  await master.call("SET", "after", "v");
  expect(await master.call("WAITAOF", 0, 1, 0)).toEqual([0, 1]);
  await replica.kill();
  await replica.start();
  expect((await replica.call("KEYS", "*")).sort()).toEqual(["after", "before"]);
});

test("replica-refuse-empty-master keeps the data when the master restarts empty", async () => {
  await using master = await startNode();
  await using replica = await startNode("rts", {
    "replica-refuse-empty-master": "yes",
    "repl-diskless-load": "swapdb",
  });
  await replica.call("SET", "replaced", "v");
  await master.call("SET", "precious", "v");
  await follow(replica, master);
  await master.kill();
  await master.start();
  await waitFor(async () => (await field(replica, "master_sync_refused")) === "empty-master");
  expect(replica.log()).toContain("refusing a full sync from an empty master");
  expect(await replica.call("KEYS", "*")).toEqual(["precious"]);
  await replica.call("CONFIG", "SET", "replica-refuse-empty-master", "no");
  await caughtUp(master, replica);
  expect([await replica.call("DBSIZE"), await field(replica, "master_sync_refused")]).toEqual([0, "no"]);
});
