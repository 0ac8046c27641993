import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { lacks } from "../support/peers.ts";
import { SCALE, seededRandom } from "../support/random.ts";
import { startServer } from "../support/servers.ts";
import * as make from "./generators.ts";

const SEED = Number(process.env.RTS_SEED ?? 1);

describe.skipIf(lacks("redis-8.0"))(`Lua agrees with Redis 8.0 (RTS_SEED=${SEED})`, () => {
  let servers = [];
  beforeAll(async () => {
    servers = await Promise.all([startServer("redis-8.0"), startServer("rts")]);
  });
  afterAll(() => Promise.all(servers.map((server) => server.stop())));

  /** Returns Redis's replies. */
  async function compare(commands) {
    const [theirs, ours] = await Promise.all(servers.map(({ wire }) => wire.pipeline(commands)));
    for (const [index, command] of commands.entries()) {
      expect(ours[index], command.join(" ").replace(make.SHOW, "")).toEqual(theirs[index]);
    }
    return theirs;
  }

  const compareScripts = (scripts) => compare(scripts.map((script) => ["EVAL", script, 0]));

  /** `makeCalls` gives Lua expressions. Several go in one script, since compiling is most of the cost. */
  async function compareCalls(count, makeCalls) {
    const random = seededRandom(SEED);
    const script = () => `${make.SHOW} return {\n${make.repeat(10, () => makeCalls(random).join(",\n")).join(",\n")}}`;
    const replies = await compareScripts(make.repeat((count * SCALE) / 10, script));
    expect(replies.every(Array.isArray)).toBe(true);
  }

  test("generated programs", async () => {
    const random = seededRandom(SEED);
    const replies = await compareScripts(make.repeat(200 * SCALE, () => new make.ProgramMaker(random).program()));
    expect(replies.filter(Array.isArray).length).toBeGreaterThan(0.9 * replies.length);
  });

  test("syntax errors in damaged programs", async () => {
    const random = seededRandom(SEED);
    const damaged = () => {
      const program = new make.ProgramMaker(random).program().replace(make.SHOW, "");
      return make.damage(random, program, /\w+\s*|[\s\S]/g);
    };
    await compare(make.repeat(300 * SCALE, () => ["SCRIPT", "LOAD", damaged()]));
  });

  test("remainders around the divisor, twice the divisor and 2^31", async () => {
    const numbers = [1, 2, 3, 5, 6, 7, -1, -7, 2.5, 2 ** 30 - 1, 2 ** 30, 2 ** 31 - 2, 2 ** 31 - 1, 2 ** 31];
    const [remainders] = await compareScripts([
      `local all = {}
       for _, a in ipairs({0, ${numbers}}) do
         for _, b in ipairs({${numbers}}) do all[#all + 1] = tostring(a % b) end
       end
       return all`,
    ]);
    expect(remainders).toHaveLength((numbers.length + 1) * numbers.length);
  });

  test("string patterns", () => compareCalls(500, make.patternCalls));

  test("numbers as text", () => compareCalls(400, make.formatCalls));

  test("cjson.encode and cmsgpack", () =>
    compareCalls(200, (random) => {
      const value = make.dataText(random);
      return [
        `try(cjson.encode, ${value})`,
        `try(function(v) return cmsgpack.pack(v), cmsgpack.unpack(cmsgpack.pack(v)) end, ${value})`,
      ];
    }));

  test("cjson.decode", () =>
    compareCalls(400, (random) => {
      const text = make.jsonText(random);
      return [text, make.damage(random, text)].map((each) => `try(cjson.decode, ${make.quote(each)})`);
    }));

  test("struct", () => compareCalls(200, make.structCalls));

  test("the order and length of tables that grow and shrink", () =>
    compareCalls(50, ({ below }) => [
      `try(function() math.randomseed(${below(1e6)}) local t, lengths = {}, {}
        for i = 1, ${below(300)} do
          local n = math.random(${1 + below(80)})
          t[({n, n, #t + 1, "k" .. n, n / 4, -n})[math.random(${1 + below(6)})]] = math.random(4) > 1 and i or nil
          lengths[i] = #t
        end
        return t, table.concat(lengths, " ") end)`,
    ]));

  test("table.sort, with equal elements and with bad orders", () =>
    compareCalls(50, ({ below, pick }) => [
      `try(function() local t = {${make.repeat(below(40), (index) => below(9) + index / 100)}}
        table.sort(t, ${pick([
          "nil",
          "function(a, b) return math.floor(a) < math.floor(b) end",
          "function(a, b) for i = 1, 2 do end return math.floor(a) > math.floor(b) end",
          "function(a, b) return math.floor(a) <= math.floor(b) end",
          "function() return true end",
        ])}) return t end)`,
    ]));

  test("library functions with the wrong arguments", () => {
    const names = [
      ..."assert ipairs next pairs rawequal rawget rawset select setmetatable tonumber type unpack".split(" "),
      ..."byte char find format gmatch gsub len lower match rep reverse sub".split(" ").map((name) => `string.${name}`),
      ..."concat foreach foreachi getn insert maxn remove sort".split(" ").map((name) => `table.${name}`),
      ..."floor fmod ldexp max min pow atan2 randomseed".split(" ").map((name) => `math.${name}`),
      ..."band lshift tohex".split(" ").map((name) => `bit.${name}`),
      ..."create resume status wrap".split(" ").map((name) => `coroutine.${name}`),
      ..."cjson.encode cjson.decode cmsgpack.unpack cmsgpack.unpack_limit struct.pack struct.unpack".split(" "),
      ..."error_reply status_reply sha1hex pcall".split(" ").map((name) => `redis.${name}`),
    ];
    const values = ["nil", "true", "1", "2", "-1", "16", "2.5", "'b'", "'12'", "{}", "{3, 1, 2}", "type"];
    return compareCalls(1200, ({ pick, below }) => [
      `try(function() return show(${pick(names)}(${make.repeat(below(4), () => pick(values))})) end)`,
    ]);
  });

  test.each([2, 3])("replies, both ways, in RESP%d", async (protocol) => {
    const replies = "string integer double bignum null array set map attrib verbatim true false".split(" ");
    const scripts = [2, 3].flatMap((own) =>
      [
        ...replies.map((kind) => `return redis.call("debug", "protocol", "${kind}")`),
        ...replies.map((kind) => `return show(redis.call("debug", "protocol", "${kind}"))`),
        'redis.call("hset", "h", "a", 1, "b", 2, "c", 3, "d", 4, "e", 5) return show(redis.call("hgetall", "h"))',
        'return show(redis.pcall("incr", "h"), redis.pcall("nope"), redis.pcall("get"), redis.pcall("get", {}))',
        "return {1e100, -3.7, 2^53, true, false, type, {double = 1.5}, {map = {a = 1}}, {set = {a = 1}}, nil, 1}",
        "return {{ok = 'a\\r\\nb'}, {err = 'E x\\n'}, {big_number = '1\\n'}, {verbatim_string = {format = 'md', string = 'x'}}}",
        "local t = {\nredis.call(\n'incr',\n'h'\n)}",
        "local function f() error('up', 2) end\nlocal function g()\nf()\nend\ng()",
      ].map((script) => `${make.SHOW} redis.setresp(${own}) ${script}`),
    );
    for (const server of servers)
      await server.wire.pipeline([
        ["HELLO", protocol],
        ["DEBUG", "SET-DISABLE-DENY-SCRIPTS", 1],
      ]);
    for (const script of scripts) {
      const [theirs, ours] = await Promise.all(servers.map(({ wire }) => wire.raw("EVAL", script, 0)));
      expect(ours, script.replace(make.SHOW, "")).toBe(theirs);
    }
  });
});
