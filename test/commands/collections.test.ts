// What the differential test cannot see: waiting, time, chance, encodings and limits.
import { afterAll, beforeAll, beforeEach, describe, expect, test } from "bun:test";
import { caughtUp, follow, startNode } from "../support/replication.ts";
import type { TestServer } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";

const range = (count) => Array.from({ length: count }, (_, i) => `${i}`);
let server: TestServer;
const call = (...words) => server.call(...words);
const info = async (name) => (await server.wire.info())[name];

beforeAll(async () => {
  server = await startNode();
});
beforeEach(() => server.wire.pipeline([["FLUSHALL"], ["CONFIG", "RESETSTAT"], ["DEBUG", "SET-ACTIVE-EXPIRE", 1]]));
afterAll(() => server.stop());

async function blocked(...words) {
  const before = Number(await info("blocked_clients"));
  const wire = await server.connect();
  wire.send(...words);
  await waitFor(async () => Number(await info("blocked_clients")) > before);
  return wire;
}

describe("blocking pops", () => {
  test("are served in order of arrival, and one that left takes nothing", async () => {
    using first = await blocked("BLPOP", "other", "list", 0);
    const leaver = await blocked("BLPOP", "list", 0);
    using second = await blocked("BLMPOP", 0, 1, "list", "RIGHT", "COUNT", 2);
    leaver.close();
    await waitFor(async () => (await info("blocked_clients")) === "2");
    await call("RPUSH", "list", "a", "b", "c", "d");
    expect(await first.read()).toEqual(["list", "a"]);
    expect(await second.read()).toEqual(["list", ["d", "c"]]);
    expect(await call("LRANGE", "list", 0, -1)).toEqual(["b"]);
  });

  test("wake one another through BLMOVE", async () => {
    using taker = await blocked("BRPOP", "to", 0);
    using mover = await blocked("BLMOVE", "from", "to", "LEFT", "LEFT", 0);
    await call("LPUSH", "from", "x");
    expect([await mover.read(), await taker.read(), await call("DBSIZE")]).toEqual(["x", ["to", "x"], 0]);
  });

  test("time out with a null", async () => {
    expect(await call("BRPOPLPUSH", "from", "to", 0.01)).toBeNull();
  });
});

describe.each([3, 2000])("with %d fields, expiry", (count) => {
  const fields = range(count);
  const fill = (key, ttlMs) => call("HSETEX", key, "PX", ttlMs, "FIELDS", count, ...fields.flatMap((f) => [f, f]));

  test("follows a hash through COPY, RENAME, MOVE, SWAPDB and a reload", async () => {
    await call("DEBUG", "SET-ACTIVE-EXPIRE", 0);
    await fill("a", 1_000_000);
    await call("HSET", "a", "stays", 1);
    await call("DEBUG", "RELOAD");
    await call("HPEXPIRE", "a", 1, "FIELDS", count, ...fields);
    await server.wire.pipeline([
      ["COPY", "a", "b"],
      ["RENAME", "a", "c"],
      ["MOVE", "b", 1],
      ["SWAPDB", 1, 2],
    ]);
    expect([await info("db0"), await info("db2")]).toEqual(Array(2).fill("keys=1,expires=0,avg_ttl=0,subexpiry=1"));
    await call("DEBUG", "SET-ACTIVE-EXPIRE", 1);
    await waitFor(async () => Number(await info("expired_subkeys")) === 2 * count);
    expect([await call("HLEN", "c"), await info("db2")]).toEqual([1, "keys=1,expires=0,avg_ttl=0,subexpiry=0"]);
  });

  test("is only hidden on a replica, until its master deletes the fields", async () => {
    await using replica = await startNode();
    await follow(replica, server);
    await call("DEBUG", "SET-ACTIVE-EXPIRE", 0);
    await fill("h", 1);
    await caughtUp(server, replica);
    await waitFor(async () => (await replica.call("HGET", "h", 0)) === null);
    const reads = [
      ["HGETALL", "h"],
      ["HRANDFIELD", "h", -5],
      ["HLEN", "h"],
    ];
    expect(await replica.wire.pipeline(reads)).toEqual([[], [], count]);
    expect(await call("HPERSIST", "h", "FIELDS", 1, 0)).toEqual([-2]);
    expect(await call("HINCRBY", "h", 1, 10)).toBe(10);
    await call("HRANDFIELD", "h");
    await caughtUp(server, replica);
    expect([await replica.call("HGETALL", "h"), await replica.call("HLEN", "h")]).toEqual([["1", "10"], 1]);
  });
});

test("hashes that are due together expire in the order of their deadlines", async () => {
  await using node = await startNode("rts", { "notify-keyspace-events": "Eh" });
  await node.call("DEBUG", "SET-ACTIVE-EXPIRE", 0);
  const keys = range(8);
  await node.wire.pipeline(keys.map((key) => ["HSETEX", key, "PX", 1 + 2 * key, "FIELDS", 1, "f", "v"]));
  const lastDeadline = Date.now() + 2 * keys.length;
  using listener = await node.connect();
  await listener.call("SUBSCRIBE", "__keyevent@0__:hexpired");
  await waitFor(() => Date.now() > lastDeadline);
  await node.call("DEBUG", "SET-ACTIVE-EXPIRE", 1);
  for (const key of keys) expect((await listener.read())[2]).toBe(key);
});

describe.each([20, 1000])("random picks among %d", (size) => {
  const members = range(size).map((i) => `m${i}`);

  test.each(["SRANDMEMBER", "HRANDFIELD"])("%s reaches all, and repeats only when asked to", async (name) => {
    if (name === "SRANDMEMBER") await call("SADD", "key", ...members);
    else await call("HSET", "key", ...members.flatMap((member) => [member, 1]));
    for (const count of [2, size / 4, size - 1, size]) {
      expect(new Set(await call(name, "key", count)).intersection(new Set(members)).size).toBe(count);
    }
    expect(new Set(await call(name, "key", -40 * size))).toEqual(new Set(members));
  });

  test("SPOP takes each member once", async () => {
    await call("SADD", "key", ...members);
    const taken = [await call("SPOP", "key"), await call("SPOP", "key", size / 2), await call("SPOP", "key", size)];
    expect([taken.flat().sort(), await call("EXISTS", "key")]).toEqual([members.toSorted(), 0]);
  });
});

test("an endless sample ends at the output limit", async () => {
  await using limited = await startNode("rts", { "client-output-buffer-limit": "normal 1mb 0 0" });
  await limited.call("SADD", "set", "a");
  await limited.call("HSET", "hash", "a", "b");
  for (const words of [
    ["SRANDMEMBER", "set"],
    ["HRANDFIELD", "hash"],
  ]) {
    const wire = await limited.connect();
    await expect(wire.call(...words, "-9223372036854775807")).rejects.toThrow("connection closed");
  }
  expect(await limited.call("PING")).toBe("PONG");
});

test("values change their encoding at the default limits", async () => {
  const steps = [
    [["SADD", "a", ...range(512)], "intset"],
    [["SADD", "a", 512], "hashtable"],
    [["SADD", "b", "x", ...range(127)], "listpack"],
    [["SADD", "b", "y"], "hashtable"],
    [["HSET", "c", "f", "x".repeat(64)], "listpack"],
    [["HEXPIRE", "c", 1000, "FIELDS", 1, "f"], "listpackex"],
    [["HSET", "c", "g", "x".repeat(65)], "hashtable"],
    [["RPUSH", "d", "x".repeat(5000)], "listpack"],
    [["RPUSH", "d", "x".repeat(4000)], "quicklist"],
    [["LPOP", "d"], "listpack"],
  ];
  for (const [words, encoding] of steps) {
    await call(...words);
    expect(await call("OBJECT", "ENCODING", words[1])).toBe(encoding);
  }
});

test("UNLINK frees large values in the background, and completely", async () => {
  const before = await info("used_memory_dataset");
  const items = range(20_000).map((i) => i.padEnd(60, "x"));
  for (const name of ["RPUSH", "SADD", "HSET"]) await call(name, name, ...items);
  await call("UNLINK", "RPUSH", "SADD", "HSET");
  await waitFor(async () => (await info("lazyfreed_objects")) === "3");
  expect(await info("used_memory_dataset")).toBe(before);
});

test("SORT stores a set's ties in an order that every node shares", async () => {
  const members = range(600);
  await call("SADD", "set", ...members);
  await call("SORT", "set", "BY", "missing:*", "ALPHA", "STORE", "list");
  expect(await call("LRANGE", "list", 0, -1)).toEqual(members.sort());
});
