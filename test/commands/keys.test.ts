import { expect, test } from "bun:test";
import { startServer } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";

test("keys that nobody asks for expire", async () => {
  await using server = await startServer();
  await server.wire.pipeline(
    Array.from({ length: 20_000 }, (_, n) => ["SET", `key:${n}`, "v", "PX", n % 2 ? 50 : 1e9]),
  );
  await waitFor(async () => (await server.call("DBSIZE")) === 10_000);
  expect(await server.wire.info()).toMatchObject({
    expired_keys: "10000",
    db0: expect.stringContaining("keys=10000,expires=10000"),
  });
});

test("an expiry beyond 2^53 is exact", async () => {
  await using server = await startServer();
  const replies = await server.wire.pipeline([
    ["SET", "k", "v"],
    ["PEXPIREAT", "k", 9223372036854770001n],
    ["PEXPIRETIME", "k"],
  ]);
  expect(replies).toEqual(["OK", 1, 9223372036854770001n]);
});

test("each command of a pipeline sees what those before it did, whatever the lookahead found", async () => {
  await using server = await startServer();
  await server.wire.pipeline([
    ["MSET", "a", 1, "b", 2],
    ["SELECT", 1],
    ["MSET", "a", "other", "b", "db"],
    ["SELECT", 0],
  ]);
  for (const [change, expected] of [
    [["SELECT", 1], "other"],
    [["SWAPDB", 0, 1], "1"],
    [["SET", "a", "a longer value"], "a longer value"],
    [["RENAME", "b", "a"], "2"],
    [["EXPIRE", "a", 100], "2"],
    [["FLUSHDB"], null],
  ]) {
    expect((await server.wire.pipeline([["GET", "a"], change, ["GET", "a"]]))[2]).toBe(expected);
  }
});

test("SCAN returns every key that lasts, once, while others come and go", async () => {
  await using server = await startServer();
  await server.call("DEBUG", "POPULATE", 3000, "lasting");
  const seen = [];
  let [cursor, round] = ["0", 0];
  do {
    const [next, keys] = await server.call("SCAN", cursor, "COUNT", 500, "MATCH", "lasting:*");
    seen.push(...keys);
    cursor = next;
    if (round++ % 4 === 0) await server.call("DEBUG", "POPULATE", 4000, "passing");
    else await server.call("DEL", "none", ...(await server.call("KEYS", "passing:*")));
  } while (cursor !== "0");
  expect([seen.length, new Set(seen).size]).toEqual([3000, 3000]);
});
