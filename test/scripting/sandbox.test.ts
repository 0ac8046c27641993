import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { compile } from "../../src/scripting/lua/compiler/compile.ts";
import { Interpreter } from "../../src/scripting/lua/interpreter.ts";
import { installGlobals } from "../../src/scripting/lua/library/standard.ts";
import { parse } from "../../src/scripting/lua/syntax/parser.ts";
import { Thread } from "../../src/scripting/lua/thread.ts";
import { Pause } from "../../src/scripting/lua/values.ts";
import { startServer } from "../support/servers.ts";
import { quote, repeat } from "./generators.ts";

let server: Awaited<ReturnType<typeof startServer>>;
beforeAll(async () => {
  server = await startServer("rts", { "busy-reply-threshold": 0 });
});
afterAll(() => server.stop());

const run = (script, ...args) => server.call("EVAL", script, 0, ...args);
const errorOf = async (script) => (await run(script))?.error;

describe("the sandbox", () => {
  const JAVASCRIPT_NAMES = "constructor __proto__ prototype toString length array run this lua sites t0 k0 yield".split(
    " ",
  );

  test.each(JAVASCRIPT_NAMES)("%s is a name like any other", async (name) => {
    const fields = `({}).${name}, ("").${name}, string.${name}, cjson.decode("{}").${name}`;
    expect(await run(`local ${name} = 1 return {${name}, next({${fields}}) == nil, ({${name} = 2}).${name}}`)).toEqual([
      1, 1, 2,
    ]);
    expect(await run(`return cjson.encode(cjson.decode('{"${name}":{"a":1}}'))`)).toBe(`{"${name}":{"a":1}}`);
    expect(await errorOf(`return ${name}`)).toContain(`nonexistent global variable '${name}'`);
    for (const value of ["type", "cjson.null", "coroutine.create(function() end)", "1"]) {
      expect(await errorOf(`local v = ${value} return v.${name}`)).toContain("attempt to index local 'v'");
    }
  });

  test("strings stay text", async () => {
    const everyByte = String.fromCharCode(...repeat(256, (byte) => byte));
    for (const text of ['");throw 1;("', "`+1+`", "*/ 1 /*", "\\", everyByte]) {
      const literal = quote(text);
      expect(await run(`return {${literal}, (next({[${literal}] = 1})), ARGV[1]}`, text)).toEqual([text, text, text]);
      expect(await run(`return loadstring("return ...", ${literal})(1)`)).toBe(1);
    }
  });

  test.each([
    "x = 1",
    "_G.x = 1",
    "rawset(_G, 'x', 1)",
    "setmetatable(_G, nil)",
    "getmetatable(_G).__index = nil",
    "getmetatable('').__index = {}",
    "string.rep = nil",
    "table.insert(math, 1)",
    "server.call = nil",
    "setmetatable({}, {__newindex = redis}).call = 1",
    "loadstring('x = 1')()",
  ])("%s changes nothing", async (script) => {
    expect(await errorOf(script)).toContain("Attempt to modify a readonly table");
  });

  test("nothing leads to files, modules or the stack", async () => {
    for (const name of "io require module dofile loadfile debug package print getfenv setfenv newproxy".split(" ")) {
      expect(await errorOf(`return ${name}`)).toContain("nonexistent global variable");
    }
  });

  test("a script's settings and arguments end with it", async () => {
    expect(await run("cjson.encode_number_precision(2) KEYS.x = 1 return cjson.encode(1.234)")).toBe("1.2");
    expect(await run("return {cjson.encode(1.234), KEYS.x}")).toEqual(["1.234"]);
  });
});

describe("limits give an error, and the server goes on", () => {
  const NESTED = "local t = {} for i = 1, 100000 do t = {t} end";

  test.each([
    ["recursion", "local function f() return 1 + f() end f()", "stack overflow"],
    [
      "recursive __index",
      "return setmetatable({}, {__index = function(t, k) return t[k] + 1 end}).x",
      "C stack overflow",
    ],
    ["a cycle of __index", "local t = {} return setmetatable(t, {__index = t}).x", "loop in gettable"],
    ["recursion through gsub", "local function f() return (('a'):gsub('a', f)) end f()", "C stack overflow"],
    ["coroutines in coroutines", "local function f() return coroutine.wrap(f)() end f()", "C stack overflow"],
    [
      "a growing argument list",
      "local function f(...) return f(unpack({}, 1, 100), 1, 2, ...) end f(unpack({}, 1, 7000))",
      "stack overflow",
    ],
    ["unpack", "return unpack({}, 1, 1e7)", "too many results to unpack"],
    ["nested parentheses", `return ${"(".repeat(100_000)}1`, "too many syntax levels"],
    ["nested blocks", "do ".repeat(100_000), "too many syntax levels"],
    ["a chain of operators", `local a = 1 return a${"+a".repeat(200_000)}`, "too complex"],
    ["locals", "local a ".repeat(201), "more than 200 local variables"],
    ["a doubling string", "local s = 'x' while true do s = s .. s end", "string length overflow"],
    ["string.rep", "return string.rep('abc', 1e9)", "string length overflow"],
    ["a long pattern", "return string.rep('a', 1e5):match(string.rep('a?', 1e5))", "pattern too complex"],
    ["decoding JSON", "cjson.decode_max_depth(1e9) return cjson.decode(string.rep('[', 1e6))", "too many nested"],
    ["encoding JSON", `${NESTED} cjson.encode_max_depth(1e9) return cjson.encode(t)`, "excessive nesting"],
    ["MessagePack", "return cmsgpack.unpack(string.rep('\\145', 1e6))", "nested too deeply"],
    ["a MessagePack length", "return cmsgpack.unpack('\\221\\255\\255\\255\\255')", "Missing bytes"],
    ["an error with no text", "error({})", "ERR unknown error"],
  ])("%s", async (_, script, message) => {
    expect(await errorOf(script)).toContain(message);
    expect(await run("return 1")).toBe(1);
  });

  test("a nested reply", async () => {
    expect(await server.wire.raw("EVAL", `${NESTED} return t`, 0)).toBe(
      `${"*1\r\n".repeat(2000)}-ERR reached lua stack limit\r\n`,
    );
  });

  test("tail calls have no limit, and a command can run at any depth", async () => {
    expect(await run("local function f(n) if n == 0 then return 'done' end return f(n - 1) end return f(1e6)")).toBe(
      "done",
    );
    const script =
      "local function f(n) return n == 0 and redis.call('incr', 'deep') or 1 + f(n - 1) end return f(19000)";
    expect(await run(script)).toBe(19_001);
  });

  test("long programs compile", async () => {
    const branches = repeat(3000, (index) => `if n == ${index} then return ${2 * index}`).join(" else");
    expect(await run(`local n = #{${repeat(2999, (index) => `"s${index}"`)}} ${branches} end`)).toBe(5998);
  });

  test("a script that hoards memory is ended, whatever it catches", () => {
    let checks = 0;
    const lua = new Interpreter({
      heapBytes: () => checks++ * 2 ** 27,
      systemBytes: () => 2 ** 30,
      collectGarbage() {},
    });
    installGlobals(lua, () => 0, {});
    const source = "while true do pcall(string.rep, 'x', 1e6) end";
    const thread = new Thread(lua, compile(lua, parse(source, "=test"), { globals: lua.globals }).main);
    let thrown: unknown;
    try {
      while (thread.resume() instanceof Pause && checks < 20) lua.refuel();
    } catch (error) {
      thrown = error;
    }
    expect(thrown).toEqual({ reason: "Script used too much memory" });
  });
});
