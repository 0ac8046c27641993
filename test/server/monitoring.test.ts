import { afterAll, beforeAll, expect, test } from "bun:test";
import { startServer, type TestServer } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";

let server: TestServer;
beforeAll(async () => {
  server = await startServer();
});
afterAll(() => server.stop());

test("MONITOR shows a script before its commands, a blocked command once, and any bytes as text", async () => {
  using monitor = await server.connect();
  using blocked = await server.connect();
  await monitor.call("MONITOR");
  blocked.send("BLPOP", "list", 0);
  expect(await monitor.read()).toMatch(/^\d+\.\d{6} \[0 127\.0\.0\.1:\d+\] "BLPOP" "list" "0"$/);
  await server.call("EVAL", "redis.call('rpush', 'list', ARGV[1])", 0, '\r\n"\xff');
  await server.call("PING");
  expect(await monitor.read()).toContain('"EVAL"');
  expect(await monitor.read()).toEndWith(String.raw`[0 lua] "rpush" "list" "\r\n\"\xff"`);
  expect(await monitor.read()).toEndWith('"PING"');
});

test("a slow command reaches SLOWLOG, LATENCY and INFO", async () => {
  await server.call("CONFIG", "SET", "latency-monitor-threshold", 20);
  await server.call("DEBUG", "SLEEP", 0.03);
  const entry = (await server.call("SLOWLOG", "GET", -1)).find((each) => each[3][0] === "DEBUG");
  expect(entry[2]).toBeGreaterThanOrEqual(29_000);
  expect(entry[3]).toEqual(["DEBUG", "SLEEP", "0.03"]);
  expect((await server.call("LATENCY", "HISTORY", "command")).at(-1)[1]).toBeGreaterThanOrEqual(29);
  expect(await server.call("LATENCY", "GRAPH", "command")).toStartWith("command - high");
  const [, [, calls, , [microseconds]]] = await server.call("LATENCY", "HISTOGRAM", "debug");
  expect(calls).toBe(1);
  expect(microseconds).toBeGreaterThanOrEqual(32768);
  const { latency_percentiles_usec_debug: percentiles } = await server.wire.info();
  expect(Number(percentiles.match(/^p50=([\d.]+),/)[1])).toBeGreaterThanOrEqual(29_000);
});

test("SLOWLOG abridges long commands", async () => {
  await server.call("CONFIG", "SET", "slowlog-log-slower-than", 0, "slowlog-max-len", 1);
  await server.call("DEL", "x".repeat(130), ...Array.from({ length: 40 }, (_, n) => n));
  const [[, , , shown], ...older] = await server.call("SLOWLOG", "GET");
  expect([shown[1], shown[31], older]).toEqual([`${"x".repeat(128)}... (2 more bytes)`, "... (11 more arguments)", []]);
});

test("INFO counts the event loop's turns, and the time that it and the commands take", async () => {
  await using own = await startServer();
  await own.call("DEBUG", "SLEEP", 0.05);
  const figures = async () => {
    const info = await own.wire.info();
    return ["cycles", "duration_sum", "duration_cmd_sum"].map((name) => Number(info[`eventloop_${name}`]));
  };
  const [cycles, busy, inCommands] = await figures();
  expect([cycles > 0, busy >= inCommands, inCommands >= 50_000]).toEqual([true, true, true]);
  await own.call("CONFIG", "RESETSTAT");
  expect((await figures())[2]).toBeLessThan(inCommands);
});

test("INFO keysizes counts values by size", async () => {
  await server.call("MSET", "empty", "", "three", "abc", "large", "x".repeat(3000));
  expect((await server.wire.info()).db0_distrib_strings_sizes).toBe("0=1,2=1,2K=1");
});

test("CLIENT KILL closes only those that match every filter", async () => {
  const [subscriber, other] = [await server.connect(), await server.connect()];
  const id = await other.call("CLIENT", "ID");
  await subscriber.call("SUBSCRIBE", "x");
  expect(await server.call("CLIENT", "LIST", "ID", id, 99999)).toMatch(new RegExp(`^id=${id} [^\n]*\n$`));
  expect(await server.call("CLIENT", "KILL", "TYPE", "pubsub", "ID", id)).toBe(0);
  expect(await server.call("CLIENT", "KILL", "TYPE", "pubsub", "USER", "default")).toBe(1);
  await waitFor(() => subscriber.closed);
  expect(await other.call("CLIENT", "KILL", "ID", id, "SKIPME", "no")).toBe(1);
  await waitFor(() => other.closed);
});

test("JSON logs keep a client's text inside one field", async () => {
  await using logging = await startServer("rts", { "log-format": "json" });
  await logging.call("DEBUG", "LOG", '"}\n{"level":"forged');
  const entries = logging.log().trimEnd().split("\n").map(JSON.parse);
  expect(entries.at(-1)).toMatchObject({
    role: "master",
    level: "warning",
    message: 'DEBUG LOG: "}\n{"level":"forged',
  });
});
