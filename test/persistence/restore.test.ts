import { afterAll, beforeAll, expect, test } from "bun:test";
import { seededRandom } from "../support/random.ts";
import { startServer, type TestServer } from "../support/servers.ts";
import { runAll, sampleCommands } from "./sample-data.ts";

let server: TestServer;
beforeAll(async () => {
  server = await startServer("rts", {
    "hash-max-listpack-entries": 16,
    "set-max-listpack-entries": 16,
    "zset-max-listpack-entries": 16,
  });
});
afterAll(() => server.stop());

test("a payload with a wrong checksum, a later version or no value changes nothing", async () => {
  await server.call("SET", "k", "kept");
  const payload = await server.call("DUMP", "k");
  const restore = async (bytes) => (await server.call("RESTORE", "k", 0, bytes, "REPLACE")).error;
  expect(await restore(payload.replace("kept", "lost"))).toBe("ERR DUMP payload version or checksum are wrong");
  await server.call("DEBUG", "SET-SKIP-CHECKSUM-VALIDATION", 1);
  const footer = (version) => `${String.fromCharCode(version)}\0${"\0".repeat(8)}`;
  expect(await restore(`\0\x01v${footer(14)}`)).toBe("ERR DUMP payload version or checksum are wrong");
  for (const value of ["\x02\0", "\x02\x02\x01a\x01a", "\0\x05abc", "\x0b\x0c\x02\0\0\0\x02\0\0\0\x05\0\x05\0"]) {
    expect(await restore(value + footer(10))).toBe("ERR Bad data format");
  }
  expect(await server.call("GET", "k")).toBe("kept");
});

test("a large payload is decoded while other clients run, and checked again before it is stored", async () => {
  const fill = "for i = 1, 150000 do redis.call('ZADD', KEYS[1], i, 'member' .. i) end";
  await server.call("EVAL", fill, 1, "large");
  const payload = await server.call("DUMP", "large");
  const [restorer, watcher] = [await server.connect(), await server.connect()];
  const restored = restorer.pipeline([
    ["RESTORE", "copy", 0, payload],
    ["ZCARD", "copy"],
  ]);
  let isDone = false;
  let sawWaiting = false;
  restored.then(() => {
    isDone = true;
  });
  while (!isDone) if ((await watcher.info("INFO", "clients")).blocked_clients === "1") sawWaiting = true;
  expect([sawWaiting, await restored]).toEqual([true, ["OK", 150_000]]);
  const rivals = [restorer, watcher].map((wire) => wire.call("RESTORE", "contested", 0, payload));
  expect((await Promise.all(rivals)).map((reply) => reply.error?.slice(0, 7) ?? reply).sort()).toEqual([
    "BUSYKEY",
    "OK",
  ]);
});

test("a damaged payload is refused, or gives a value that is sound", async () => {
  const { wire } = server;
  const random = seededRandom(1);
  const setUp = [
    ["FLUSHALL"],
    ["CONFIG", "SET", "rdbcompression", "no", "rdb-version", 12],
    ["DEBUG", "SET-SKIP-CHECKSUM-VALIDATION", 1],
  ];
  await runAll(wire, [...setUp, ...sampleCommands({ size: 20 })]);
  const keys = (await wire.call("KEYS", "*")).filter((key) => /^(list|set|zset|hash|stream)/.test(key)).sort();
  let accepted = 0;
  for (const payload of await wire.pipeline(keys.map((key) => ["DUMP", key]))) {
    const attempts = Array.from({ length: 100 }, (_, n) => {
      const bytes = Buffer.from(payload, "latin1");
      for (let left = 1 + random.below(2); left > 0; left--)
        bytes[random.below(Math.min(bytes.length - 10, 600))] = random.below(256);
      return ["RESTORE", `damaged:${n}`, 0, bytes, "REPLACE"];
    });
    const replies = await wire.pipeline(attempts);
    expect(replies.filter((reply) => reply !== "OK" && reply.error !== "ERR Bad data format")).toEqual([]);
    accepted += replies.filter((reply) => reply === "OK").length;
    // A damaged time may have passed, and nothing may expire between the two digests.
    await wire.call("DEBUG", "SET-ACTIVE-EXPIRE", 0);
    const [before, reloaded, after] = await wire.pipeline([
      ["DEBUG", "DIGEST"],
      ["DEBUG", "RELOAD"],
      ["DEBUG", "DIGEST"],
    ]);
    expect([reloaded, after]).toEqual(["OK", before]);
  }
  expect(accepted).toBeGreaterThan(100);
});
