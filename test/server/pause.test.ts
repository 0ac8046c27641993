import { expect, test } from "bun:test";
import { startServer } from "../support/servers.ts";
import { waitFor, waitForBlocked } from "../support/wait.ts";

test("a pause of writes serves reads, expires nothing, and keeps the order of what it held", async () => {
  await using server = await startServer();
  const [first, second] = [await server.connect(), await server.connect()];
  await server.wire.pipeline([
    ["MULTI"],
    ["SET", "brief", "v", "PX", 1],
    ["CLIENT", "PAUSE", 60_000, "WRITE"],
    ["EXEC"],
  ]);
  first.send("APPEND", "k", "a");
  await waitForBlocked(server, 1);
  second.send("APPEND", "k", "b");
  await waitForBlocked(server, 2);
  await waitFor(async () => (await server.call("GET", "brief")) === null);
  expect(await server.call("DBSIZE")).toBe(1);
  await server.call("CLIENT", "UNPAUSE");
  expect([await first.read(), await second.read(), await server.call("GET", "k")]).toEqual([1, 2, "ab"]);
});

test("a second pause neither shortens nor narrows the first", async () => {
  await using server = await startServer();
  const startMs = performance.now();
  await server.wire.pipeline([["MULTI"], ["CLIENT", "PAUSE", 200, "ALL"], ["CLIENT", "PAUSE", 1, "WRITE"], ["EXEC"]]);
  expect(await server.call("PING")).toBe("PONG");
  expect(performance.now() - startMs).toBeGreaterThan(190);
});

test("a blocking pop whose client leaves during a pause takes nothing afterwards", async () => {
  await using server = await startServer();
  const worker = await server.connect();
  await server.call("CLIENT", "PAUSE", 60_000, "WRITE");
  worker.send("BLPOP", "jobs", 0);
  await waitFor(async () => (await server.wire.info()).blocked_clients === "1");
  worker.close();
  await waitFor(async () => (await server.wire.info()).connected_clients === "1", { timeoutMs: 10_000 });
  await server.call("CLIENT", "UNPAUSE");
  await server.call("RPUSH", "jobs", "a");
  expect(await server.call("LLEN", "jobs")).toBe(1);
});

test.each([
  ["a pause", ["INCR", "n"]],
  ["a pause and a timeout", ["BLPOP", "empty", 0.01]],
])("CLIENT REPLY SKIP outlasts %s", async (_, command) => {
  await using server = await startServer();
  const quiet = await server.connect();
  await server.call("CLIENT", "PAUSE", 60_000, "WRITE");
  quiet.send("CLIENT", "REPLY", "SKIP");
  quiet.send(...command);
  await waitFor(async () => (await server.wire.info()).blocked_clients === "1");
  await server.call("CLIENT", "UNPAUSE");
  expect(await quiet.call("ECHO", "next")).toBe("next");
});
