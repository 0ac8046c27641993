import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { lacks } from "../support/peers.ts";
import { startServer } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";

const LIBRARY = `#!lua name=counters
local calls = 0
redis.register_function("bump", function(keys, args) calls = calls + 1 return {calls, redis.call("incrby", keys[1], args[1])} end)
redis.register_function{function_name = "spin", callback = function() while true do end end, flags = {"no-writes"}}`;

let server: Awaited<ReturnType<typeof startServer>>;
beforeAll(async () => {
  server = await startServer("rts", { "busy-reply-threshold": 5 });
  await server.call("FUNCTION", "LOAD", LIBRARY);
});
afterAll(() => server.stop());

async function startBusy(target, ...command) {
  const wire = await target.connect();
  const reply = wire.call(...command);
  await waitFor(async () => (await target.call("PING")).error?.startsWith("BUSY"));
  return { reply };
}

describe("a long script", () => {
  test.each([
    ["a loop", "while true do end"],
    ["tail calls", "local function f() return f() end f()"],
    ["recursion", "local function f(n) return n > 0 and f(n - 1) + f(n - 1) or 1 end f(100)"],
    ["pcall", "while true do pcall(function() repeat until false end) end"],
    ["an error handler", "xpcall(error, function() while true do end end)"],
    ["a coroutine", "coroutine.wrap(function() for i = 1, math.huge do end end)()"],
    ["a metamethod", "return setmetatable({}, {__add = function() while true do end end}) + 1"],
    ["a comparison", "table.sort({1, 2}, function() while true do end end)"],
    ["a replacement", "string.gsub('a', 'a', function() while true do end end)"],
    ["loaded code", "loadstring('while true do end')()"],
  ])("can be killed in %s", async (_, script) => {
    const { reply } = await startBusy(server, "EVAL", script, 0);
    expect(await server.call("SCRIPT", "KILL")).toBe("OK");
    expect((await reply).error).toContain("Script killed by user");
    expect(await server.call("EVAL", "return redis.call('ping')", 0)).toBe("PONG");
  });

  test("that is a function shows in FUNCTION STATS, and takes FUNCTION KILL", async () => {
    const { reply } = await startBusy(server, "FCALL", "spin", 0);
    expect((await server.call("FUNCTION", "STATS"))[1].slice(0, 4)).toEqual([
      "name",
      "spin",
      "command",
      ["FCALL", "spin", "0"],
    ]);
    expect((await server.call("SCRIPT", "KILL")).error).toContain("FUNCTION KILL");
    expect(await server.call("FUNCTION", "KILL")).toBe("OK");
    expect((await reply).error).toContain("killed by user");
  });

  test("keeps its arguments and its clock while the server answers others", async () => {
    const script = `redis.call("set", KEYS[1], ARGV[1], "px", 1)
      local start = os.clock() while os.clock() - start < 0.05 do end
      return {ARGV[1], redis.call("get", KEYS[1])}`;
    const replies = await server.wire.pipeline([["MULTI"], ["EVAL", script, 1, "brief", "value"], ["PING"], ["EXEC"]]);
    expect(replies[3]).toEqual([["value", "value"], "PONG"]);
  });

  test("that has written is stopped only by SHUTDOWN NOSAVE", async () => {
    await using own = await startServer("rts", { "busy-reply-threshold": 5 });
    const { reply } = await startBusy(own, "EVAL", "redis.call('set', 'a', 1) while true do end", 0);
    reply.catch(() => {});
    expect((await own.call("SCRIPT", "KILL")).error).toStartWith("UNKILLABLE");
    own.wire.send("SHUTDOWN", "NOSAVE");
    expect(await own.process.exited).toBe(0);
  });
});

test("EVAL keeps the 500 scripts used last, and SCRIPT LOAD keeps its own", async () => {
  await server.call("SCRIPT", "FLUSH");
  const loaded = await server.call("SCRIPT", "LOAD", "return 'loaded'");
  const shaOf = (script) => new Bun.CryptoHasher("sha1").update(script).digest("hex");
  const numbers = [...Array.from({ length: 500 }, (_, index) => index), 0, 500];
  await server.wire.pipeline(numbers.map((number) => ["EVAL", `return "${number}"`, 0]));
  expect(await server.call("SCRIPT", "EXISTS", loaded, shaOf('return "0"'), shaOf('return "1"'))).toEqual([1, 1, 0]);
  expect(await server.wire.info()).toMatchObject({ number_of_cached_scripts: "501", evicted_scripts: "1" });
});

test("a script's flags and its caller's rights decide what it may run", async () => {
  const write = "return redis.call('set', 'flagged', 1)";
  expect((await server.call("EVAL_RO", write, 0)).error).toContain("not allowed from read-only scripts");
  expect((await server.call("EVAL", `#!lua flags=no-writes\n${write}`, 0)).error).toContain("read-only scripts");
  await server.call("CONFIG", "SET", "maxmemory", 1);
  const replies = await server.wire.pipeline([
    ["EVAL", write, 0],
    ["EVAL", "#!lua\nreturn 1", 0],
    ["EVAL", `#!lua flags=allow-oom\n${write}`, 0],
    ["CONFIG", "SET", "maxmemory", 0],
  ]);
  expect(replies.map((reply) => reply.error?.slice(0, 3) ?? reply)).toEqual(["OOM", "OOM", "OK", "OK"]);

  await server.call("ACL", "SETUSER", "reader", "on", "nopass", "~*", "+eval", "+get");
  using reader = await server.connect();
  await reader.call("AUTH", "reader", "any");
  expect((await reader.call("EVAL", write, 0)).error).toStartWith("ERR ACL failure in script");
  const checks = "return {redis.acl_check_cmd('get', 'a'), redis.acl_check_cmd('del', 'a')}";
  expect(await reader.call("EVAL", checks, 0)).toEqual([1, null]);
});

test("there is no debugger", async () => {
  expect((await server.call("SCRIPT", "DEBUG", "YES")).error).toBe("ERR rts has no Lua debugger");
});

test("effects, and libraries, come back from the AOF", async () => {
  await using own = await startServer("rts", { appendonly: "yes", appendfsync: "always" });
  await own.call("FUNCTION", "LOAD", LIBRARY);
  const script = `redis.call("set", "kept", math.random()) redis.call("incr", "count")
    redis.set_repl(redis.REPL_NONE) redis.call("set", "local", 1) error("late")`;
  await own.call("EVAL", "math.randomseed(7)", 0);
  expect((await own.call("EVAL", script, 0)).error).toContain("late");
  const kept = await own.call("GET", "kept");
  await own.kill();
  await own.start();
  expect(await own.call("MGET", "kept", "local")).toEqual([kept, null]);
  expect(await own.call("FCALL", "bump", 1, "count", 2)).toEqual([1, 3]);
});

test.skipIf(lacks("redis-8.0"))("libraries and keys move between rts and Redis", async () => {
  await using redis = await startServer("redis-8.0");
  const payload = async (from) => Buffer.from(await from.call("FUNCTION", "DUMP"), "latin1");
  expect(await redis.call("FUNCTION", "RESTORE", await payload(server))).toBe("OK");
  expect(await redis.call("FCALL", "bump", 1, "n", 2)).toEqual([1, 2]);
  expect((await server.call("FUNCTION", "RESTORE", await payload(redis))).error).toContain("already exists");
  expect(await server.call("FUNCTION", "RESTORE", await payload(redis), "REPLACE")).toBe("OK");
  expect(await server.call("FCALL", "bump", 1, "n", 5)).toEqual([1, 5]);

  const migrate =
    "return {redis.call('migrate', '127.0.0.1', ARGV[1], 'n', 0, 30000, 'replace'), redis.call('exists', 'n')}";
  expect(await server.call("EVAL", migrate, 0, redis.port)).toEqual(["OK", 0]);
  expect(await redis.call("GET", "n")).toBe("5");
});
