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
