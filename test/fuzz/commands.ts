// Parsers behind commands, tried on a running node, which then uses whatever it accepted.
import { ReplyError } from "../../src/resp/reply-error.ts";
import { sampleCommands } from "../persistence/sample-data.ts";
import { bytesOf, Refused } from "./formats.ts";
import { startLocalNode } from "./local-node.ts";

/** For each type, commands that read all of the key "k" and then change it. */
const USES = {
  string: ["GET k", "APPEND k x", "PFCOUNT k", "PFADD k x"],
  list: ["LRANGE k 0 -1", "LINSERT k BEFORE a x", "LREM k -1 127", "RPOP k 3"],
  set: ["SMEMBERS k", "SADD k 5", "SADD k x", "SPOP k 3"],
  zset: ["ZRANGE k 0 -1 WITHSCORES", "ZRANK k m1", "ZADD k 2 m1", "ZREMRANGEBYSCORE k 0 3", "ZPOPMAX k 2"],
  hash: ["HGETALL k", "HEXPIRE k 100 FIELDS 1 a", "HPERSIST k FIELDS 1 b", "HINCRBY k c 1", "HDEL k a"],
  stream: [
    "XINFO STREAM k FULL",
    "XREVRANGE k + -",
    "XAUTOCLAIM k readers third 0 0",
    "XREADGROUP GROUP readers first STREAMS k >",
    "XDEL k 1-0",
    "XTRIM k MAXLEN 1",
    "XADD k * a b",
  ],
};

const SCRIPTS = [
  "local t = {1, 2, x = 'y', [3.5] = {...}} for k, v in pairs(t) do t[k] = tostring(v) .. k end return #t",
  "local function f(n, ...) if n <= 0 then return select('#', ...) end return f(n - 1, n, ...) end return f(9)",
  "local a = 0 repeat local b = -a ^ 2 % 3 a = a + 1 until b > 1 or not (a < 10) while a ~= 0 do a = a - 1 break end --[==[ x ]==]",
  "return {string.gsub('a(b)c \\065\\n', '(%a)%b()[^%s]-', '%1%1'), string.format('%5.2f %q %x', 1e3, [[z]], 0xff)}",
  "return cmsgpack.unpack(cmsgpack.pack(cjson.decode('{\"a\":[1.5,null,\"\\\\u00e9\"]}'))), struct.unpack('>I2s', 'abc\\0')",
  "local o = setmetatable({}, {__index = function(_, k) return k end, __call = pcall}) return o.constructor, o:__proto__()",
  "local c = coroutine.wrap(function(a) for i = 1, 3, 1 do a = coroutine.yield(a + i) end end) return c(1), c(2), redis.pcall('get', 'k')",
];

const RULES = [
  "on >secret ~cache:* %R~read:* &news.[ab]* +@read -get +config|get",
  `off #${"ab".repeat(32)} resetkeys allchannels nocommands (+set %W~a* &b) clearselectors +select|0`,
];

function accept(reply) {
  if (reply instanceof ReplyError) throw new Refused();
}

function require(condition, fault) {
  if (!condition) throw new Error(fault);
}

export const COMMAND_TARGETS = {
  async restore(world) {
    const { server, call } = await startLocalNode(world, "--enable-debug-command yes");
    const samples = [];
    for (const limit of [128, 2]) {
      await call(
        "CONFIG",
        "SET",
        ...["hash", "set", "zset"].flatMap((type) => [`${type}-max-listpack-entries`, limit]),
      );
      await call("CONFIG", "SET", "stream-node-max-entries", limit, "list-max-listpack-size", limit);
      for (const command of [...sampleCommands({ size: 12 }), ["PFADD", "sketch", "a", "b"]]) await call(...command);
      for (const key of await call("KEYS", "*[:ms]*")) samples.push(await call("DUMP", key));
      await call("FLUSHALL");
    }
    await call("CONFIG", "SET", ...["hash", "set", "zset"].flatMap((type) => [`${type}-max-listpack-entries`, 16]));
    await call("DEBUG", "SET-SKIP-CHECKSUM-VALIDATION", 1);
    return {
      samples: bytesOf(samples),
      refusal: Refused,
      async attempt(bytes) {
        const reply = await call("RESTORE", "k", 0, bytes);
        const type = reply instanceof ReplyError ? "none" : await call("TYPE", "k");
        if (type !== "none") {
          const copy = await call("RESTORE", "copy", 0, await call("DUMP", "k"));
          const digests = await call("DEBUG", "DIGEST-VALUE", "k", "copy");
          require(digests[0] === digests[1], `what was accepted does not survive DUMP and RESTORE: ${copy.message}`);
          for (const use of USES[type]) await call(...use.split(" "));
          await call("DEL", "k", "copy");
        }
        require(server.keyspace.arena.usedBytes ===
          0, `${server.keyspace.arena.usedBytes} bytes were left in the arena`);
        accept(reply);
      },
    };
  },

  async acl(world) {
    const { call } = await startLocalNode(world);
    return {
      samples: bytesOf(RULES),
      refusal: Refused,
      async attempt(bytes) {
        accept(await call("ACL", "SETUSER", "u", "reset", ...bytes.toString("latin1").split(" ")));
        await call("ACL", "DRYRUN", "u", "SET", "abc", "v");
        const [, line] = await call("ACL", "LIST");
        await call("ACL", "SETUSER", "u", "reset", ...line.split(" ").slice(2));
        const [, again] = await call("ACL", "LIST");
        require(again === line, `"${line}" reads back as "${again}"`);
      },
    };
  },

  async lua(world) {
    const { server, call } = await startLocalNode(world, "--busy-reply-threshold 1");
    // A racing clock, so that an endless script is soon taken to be busy, and can be killed.
    let readings = 0;
    server.platform.clock.monotonicMs = () => 5 * readings++;
    return {
      samples: bytesOf(SCRIPTS),
      refusal: Refused,
      attempt: async (bytes) => accept(await call("EVAL", bytes, 0)),
    };
  },
};
