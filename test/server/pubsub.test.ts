import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { lacks } from "../support/peers.ts";
import { startServer, type TestServer } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";
import { encodeCommand } from "../support/wire.ts";

let server: TestServer;
beforeAll(async () => {
  server = await startServer();
});
afterAll(() => server.stop());

/** Every byte that one connection receives for these commands, pushes included. */
async function transcript(target, commands) {
  using wire = await target.connect();
  wire.write([...commands, ["RESET"], ["ECHO", "end"]].map(encodeCommand).join(""));
  const frames = [];
  while (frames.at(-1) !== "$3\r\nend\r\n") frames.push((await wire.next()).raw);
  return frames.filter((frame) => !frame.includes("proto"));
}

describe.skipIf(lacks("redis-8.0"))("answers as Redis does", () => {
  let redis: TestServer;
  beforeAll(async () => {
    redis = await startServer("redis-8.0");
  });
  afterAll(() => redis.stop());

  const scripts = {
    "counts and empty unsubscriptions":
      "UNSUBSCRIBE; SUBSCRIBE a b a; PSUBSCRIBE a*; SSUBSCRIBE a; UNSUBSCRIBE b c; PUNSUBSCRIBE; SUNSUBSCRIBE; SUNSUBSCRIBE",
    "a RESP2 subscriber's few commands": "SUBSCRIBE a; GET k; PUBSUB NUMPAT; PING; PING x; UNSUBSCRIBE; GET k",
    "PUBSUB and its errors":
      "HELLO 3; SUBSCRIBE ab; PSUBSCRIBE x*; SSUBSCRIBE s; PUBSUB CHANNELS a?; PUBSUB CHANNELS a b; PUBSUB NUMSUB ab s; " +
      "PUBSUB NUMPAT; PUBSUB SHARDCHANNELS; PUBSUB SHARDNUMSUB ab s; PUBSUB NOPE",
    "messages to oneself, after the reply":
      "HELLO 3; SUBSCRIBE a; PSUBSCRIBE *; SSUBSCRIBE a; MULTI; PUBLISH a \xff; SPUBLISH a y; PING; EXEC; PUBLISH b z",
    "pushes while replies are off":
      "HELLO 3; CLIENT REPLY OFF; SUBSCRIBE a; PUBLISH a x; CLIENT REPLY ON; CLIENT REPLY SKIP; UNSUBSCRIBE; PING",
    "keyspace notifications":
      "HELLO 3; CONFIG SET notify-keyspace-events KEg$n; PSUBSCRIBE __key*; SELECT 2; SET k v; RENAME k l; GET k; DEL l; " +
      "CONFIG SET notify-keyspace-events Em; GET k; SET k v; CONFIG SET notify-keyspace-events m; GET l; DEL k",
  };
  test.each(Object.entries(scripts))("%s", async (_, script) => {
    const commands = script.split("; ").map((line) => line.split(" "));
    expect(await transcript(server, commands)).toEqual(await transcript(redis, commands));
  });
});

test("a subscriber that leaves takes its subscriptions with it", async () => {
  const subscriber = await server.connect();
  await subscriber.call("SUBSCRIBE", "news");
  expect(await server.call("CLIENT", "LIST")).toContain("flags=P db=0 sub=1 psub=0 ssub=0");
  expect(await server.call("PUBLISH", "news", "hello")).toBe(1);
  expect(await subscriber.read()).toEqual(["message", "news", "hello"]);
  subscriber.close();
  await waitFor(async () => (await server.wire.info()).pubsub_clients === "0");
  expect(await server.call("PUBSUB", "CHANNELS")).toEqual([]);
});

test("a subscriber that stops reading is cut at its output limit", async () => {
  await server.call("CONFIG", "SET", "client-output-buffer-limit", "pubsub 1mb 0 0");
  const subscriber = await server.connect();
  await subscriber.call("SUBSCRIBE", "flood");
  subscriber.socket.pause();
  await waitFor(async () => (await server.call("PUBLISH", "flood", "x".repeat(500_000))) === 0);
  expect((await server.wire.info()).client_output_buffer_limit_disconnections).toBe("1");
});

test("small messages to a backed-up subscriber overshoot its limit by little", async () => {
  await using own = await startServer("rts", { "client-output-buffer-limit": "pubsub 100000 0 0" });
  const subscriber = await own.connect();
  await subscriber.call("SUBSCRIBE", "drip");
  subscriber.socket.pause();
  let mostBytes = 0;
  for (let receivers = 1; receivers === 1; ) {
    receivers = await own.call("PUBLISH", "drip", "x".repeat(2000));
    const unsent = (await own.call("CLIENT", "LIST", "TYPE", "pubsub")).match(/omem=(\d+)/)?.[1];
    mostBytes = Math.max(mostBytes, Number(unsent ?? 0));
  }
  expect(mostBytes).toBeGreaterThan(90_000);
  expect(mostBytes).toBeLessThan(120_000);
});
