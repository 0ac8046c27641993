import { afterAll, beforeAll, expect, test } from "bun:test";
import { startServer, type TestServer } from "../support/servers.ts";

let server: TestServer;
beforeAll(async () => {
  server = await startServer();
});
afterAll(() => server.stop());

async function tracker(...options) {
  const wire = await server.connect();
  await wire.call("HELLO", 3);
  expect(await wire.call("CLIENT", "TRACKING", "ON", ...options)).toBe("OK");
  return wire;
}

/** The keys of each message that has arrived. */
async function invalidations(wire) {
  const messages = [];
  for (let reply = await wire.call("PING"); reply !== "PONG"; reply = await wire.read()) messages.push(reply[1]);
  return messages;
}

test("a key that was read is reported once", async () => {
  using wire = await tracker();
  await wire.call("MGET", "a", "b");
  await server.wire.pipeline([
    ["SET", "a", 1],
    ["SET", "a", 2],
    ["SET", "unread", 1],
  ]);
  expect(await invalidations(wire)).toEqual([["a"]]);
});

test("a message waits for the end of the reply that caused it", async () => {
  using wire = await tracker();
  const replies = await wire.pipeline([["GET", "own"], ["MULTI"], ["INCR", "own"], ["INCR", "own"], ["EXEC"]]);
  expect(replies[4]).toEqual([1, 2]);
  expect(await invalidations(wire)).toEqual([["own"]]);
});

test("OPTIN tracks only the command after CLIENT CACHING", async () => {
  using wire = await tracker("OPTIN");
  await wire.pipeline([
    ["CLIENT", "CACHING", "YES"],
    ["GET", "in"],
    ["GET", "out"],
  ]);
  await server.call("MSET", "in", 1, "out", 1);
  expect(await invalidations(wire)).toEqual([["in"]]);
});

test("BCAST gathers a prefix's keys, and NOLOOP leaves out the client's own", async () => {
  using wire = await tracker("BCAST", "PREFIX", "p:", "NOLOOP");
  await wire.call("SET", "p:own", 1);
  await server.call("MSET", "p:1", 1, "p:2", 1, "q:1", 1);
  expect(await invalidations(wire)).toEqual([["p:1", "p:2"]]);
});

test("a RESP2 subscriber gets redirected messages", async () => {
  using listener = await server.connect();
  const id = await listener.call("CLIENT", "ID");
  await listener.call("SUBSCRIBE", "__redis__:invalidate");
  using wire = await tracker("REDIRECT", id);
  await wire.call("GET", "far");
  await server.call("SET", "far", 1);
  expect(await listener.read()).toEqual(["message", "__redis__:invalidate", ["far"]]);
});

test("a flush or a swap invalidates everything", async () => {
  using wire = await tracker();
  await server.wire.pipeline([["FLUSHALL"], ["SWAPDB", 0, 1]]);
  expect(await invalidations(wire)).toEqual([null, null]);
});

test("the oldest keys are given up when the table is full", async () => {
  using wire = await tracker();
  await server.call("CONFIG", "SET", "tracking-table-max-keys", 2);
  await wire.call("MGET", "k1", "k2", "k3", "k4");
  expect(await invalidations(wire)).toEqual([["k1"], ["k2"]]);
  expect((await server.wire.info()).tracking_total_keys).toBe("2");
});
