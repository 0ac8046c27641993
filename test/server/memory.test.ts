import { expect, test } from "bun:test";
import { startServer } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";
import { encodeCommand } from "../support/wire.ts";

const MB = 1024 * 1024;
const VALUE = "v".repeat(500);

const range = (count) => Array.from({ length: count }, (_, n) => n);
const figure = async (server, name) => Number((await server.wire.info())[name]);

function fill(server, prefix, count, ...options) {
  return server.wire.pipeline(range(count).map((n) => ["SET", `${prefix}:${n}`, VALUE, ...options]));
}

function survivors(server, prefix, count) {
  return server.call("EXISTS", ...range(count).map((n) => `${prefix}:${n}`));
}

test("every policy keeps to the limit, and the volatile ones spare keys that have no expiry", async () => {
  await using server = await startServer("rts", { maxmemory: MB, "maxmemory-eviction-tenacity": 100 });
  const policies = ["lru", "lfu", "random"].flatMap((order) => [`allkeys-${order}`, `volatile-${order}`]);
  for (const policy of [...policies, "volatile-ttl"]) {
    await server.wire.pipeline([["FLUSHALL"], ["CONFIG", "SET", "maxmemory-policy", policy]]);
    await fill(server, "lasting", 300);
    expect(new Set(await fill(server, "passing", 6000, "EX", 1000))).toEqual(new Set(["OK"]));
    expect(await figure(server, "used_memory")).toBeLessThan(MB + 4096);
    expect(await server.call("DBSIZE")).toBeGreaterThan(1000);
    if (policy.startsWith("volatile")) expect(await survivors(server, "lasting", 300)).toBe(300);
  }
});

test("a long pipeline evicts nothing, wherever a read splits one of its requests", async () => {
  await using server = await startServer("rts", { maxmemory: MB, "maxmemory-policy": "allkeys-lru" });
  const request = encodeCommand(["EXISTS", VALUE, VALUE]);
  await fill(server, "key", 1500);
  for (const split of [2, 10, 300, 528, 800]) {
    // The reply shows that the server has read the start of the request.
    server.wire.write(`PING\r\n${request.slice(0, split)}`);
    await server.wire.read();
    server.wire.write(request.repeat(1000).slice(split));
    expect(new Set(await Promise.all(range(1000).map(() => server.wire.read())))).toEqual(new Set([0]));
  }
  expect(await survivors(server, "key", 1500)).toBe(1500);
});

test("LRU, LFU and TTL each keep the keys that they should", async () => {
  await using server = await startServer("rts", { maxmemory: 2 * MB });
  const lfu = async () => {
    await fill(server, "dear", 500);
    await server.wire.pipeline(range(5).map(() => ["MGET", ...range(500).map((n) => `dear:${n}`)]));
    await fill(server, "cheap", 2500);
  };
  const lru = async () => {
    await fill(server, "dear", 500);
    await server.call("SET", "model", VALUE);
    const payload = await server.call("DUMP", "model");
    await server.wire.pipeline(range(2500).map((n) => ["RESTORE", `cheap:${n}`, 0, payload, "IDLETIME", 100]));
  };
  const ttl = async () => {
    await fill(server, "dear", 500, "EX", 9000);
    await fill(server, "cheap", 2500, "EX", 1000);
  };
  for (const [policy, prepare] of Object.entries({ "allkeys-lfu": lfu, "allkeys-lru": lru, "volatile-ttl": ttl })) {
    await server.wire.pipeline([["FLUSHALL"], ["CONFIG", "SET", "maxmemory", 2 * MB, "maxmemory-policy", policy]]);
    await prepare();
    await server.call("CONFIG", "SET", "maxmemory", MB);
    await waitFor(async () => (await server.call("DBSIZE")) < 2000);
    expect(await survivors(server, "dear", 500)).toBeGreaterThan(480);
  }
});

test("with noeviction a full server still reads and deletes", async () => {
  await using server = await startServer("rts", { maxmemory: MB });
  await server.call("SET", "key:0", VALUE);
  await server.call("SETRANGE", "large", 2 * MB, "x");
  expect((await server.call("SET", "more", VALUE)).error).toStartWith("OOM");
  expect(await server.call("GET", "key:0")).toBe(VALUE);
  expect(await server.call("DEL", "large")).toBe(1);
  expect(await server.call("SET", "again", VALUE)).toBe("OK");
});

test("maxmemory-clients closes the largest client that is not exempt", async () => {
  await using server = await startServer("rts", { "maxmemory-clients": 3 * MB });
  const [exempt, large, small] = [await server.connect(), await server.connect(), await server.connect()];
  await exempt.call("CLIENT", "NO-EVICT", "ON");
  const sendPart = (wire, bytes) => wire.write(`*1\r\n$${10 * MB}\r\n${"x".repeat(bytes)}`);
  sendPart(exempt, 2 * MB);
  sendPart(small, 1000);
  await waitFor(async () => (await figure(server, "mem_clients_normal")) > 2 * MB);
  sendPart(large, 2 * MB);
  await waitFor(() => large.closed);
  expect(await server.wire.info()).toMatchObject({ evicted_clients: "1", connected_clients: "3" });
});

test("a reply or a request that ends just past its limit closes the client", async () => {
  await using server = await startServer("rts", { "client-query-buffer-limit": MB });
  const [reader, writer] = [await server.connect(), await server.connect()];
  await fill(server, "key", 200);
  await server.call("CONFIG", "SET", "client-output-buffer-limit", "normal 100000 0 0");
  reader.send("MGET", ...range(200).map((n) => `key:${n}`));
  writer.send("SET", "large", "x".repeat(MB));
  await waitFor(() => reader.closed && writer.closed);
  expect(await server.call("EXISTS", "large")).toBe(0);
});

test("memory returns after scattered deletes, and compaction changes no data", async () => {
  await using server = await startServer();
  const script = `
    local pad = string.rep('x', 200)
    for n = 1, 30000 do
      redis.call('set', 'string:' .. n, pad .. n, 'ex', 9000)
      redis.call('rpush', 'list:' .. n, pad, n)
      redis.call('hset', 'hash', n, pad)
      redis.call('zadd', 'zset', n, pad .. n)
      redis.call('sadd', 'set', pad .. n)
      redis.call('xadd', 'stream:' .. n % 3000, n, 'f', pad)
    end
    for n = 1, 30000 do
      if n % 10 > 0 then
        redis.call('del', 'string:' .. n, 'list:' .. n, 'stream:' .. n)
        redis.call('hdel', 'hash', n)
        redis.call('zrem', 'zset', pad .. n)
        redis.call('srem', 'set', pad .. n)
      end
    end`;
  const replies = await server.wire.pipeline([
    ["EVAL", script, 0],
    ["DEBUG", "DIGEST"],
    ["INFO", "memory"],
  ]);
  const before = Number(replies[2].match(/allocator_resident:(\d+)/)[1]);
  expect(before).toBeGreaterThan(30 * MB);
  await waitFor(async () => (await figure(server, "allocator_resident")) < before / 3);
  expect(await server.call("DEBUG", "DIGEST")).toBe(replies[1]);
  await server.call("FLUSHALL");
  expect(await figure(server, "allocator_allocated")).toBe(0);
});

test("MEMORY USAGE is what deleting the key frees", async () => {
  await using server = await startServer();
  await server.wire.pipeline([
    ["SET", "other", 1],
    ["SET", "key", "x".repeat(100_000)],
  ]);
  const [usage, before] = [await server.call("MEMORY", "USAGE", "key"), await figure(server, "used_memory_dataset")];
  await server.call("DEL", "key");
  expect(usage - (before - (await figure(server, "used_memory_dataset")))).toBeWithin(0, 16);
});
