import { expect } from "bun:test";
import { waitFor } from "../support/wait.ts";
import { ErrorReply } from "../support/wire.ts";

export const FAR_FUTURE_MS = 4_102_444_800_000;
const LIBRARY = "#!lua name=sample\nredis.register_function('answer', function() return 42 end)";

const range = (count, make) => Array.from({ length: count }, (_, n) => make(n)).flat();

/** Commands that make every type in every encoding. `size` is the length of the large values. */
export function sampleCommands({ fieldExpiry = true, size = 700, awkwardScores = true } = {}) {
  const integers = [0, -1, 127, 128, -4097, 32767, 32768, -8388609, 2 ** 31, "9223372036854775807", "007", "-0"];
  const scores = ["-inf", -1.5, 0, ...(awkwardScores ? [1e-7, 0.1, 3, 1e9, 123456789012, 1e21] : [3]), "inf"];
  const expiringHashes = [
    ["HSET", "hash:expiring", "a", 1, "b", "two", "c", 3],
    ["HPEXPIREAT", "hash:expiring", FAR_FUTURE_MS + 5, "FIELDS", 1, "b"],
    ["HPEXPIREAT", "hash:expiring", FAR_FUTURE_MS, "FIELDS", 1, "c"],
    ["HSET", "hash:expiring-large", ...range(size, (n) => [`f${n}`, n])],
    ...range(5, (n) => [["HPEXPIREAT", "hash:expiring-large", FAR_FUTURE_MS + n * 70_000, "FIELDS", 1, `f${n}`]]),
  ];
  return [
    ["FUNCTION", "LOAD", LIBRARY],
    ...integers.map((value) => ["SET", value, value]),
    ["SET", "", ""],
    ["SET", "binary\0\r\n\xff", "\0\xfe\r\n"],
    ["SET", "string:repetitive", "abcde".repeat(size * 5), "PXAT", FAR_FUTURE_MS],
    ["RPUSH", "list:small", "a", "", ...integers],
    ["RPUSH", "list:large", ...range(size, (n) => `element number ${n} of the list`), "x".repeat(size * 30)],
    ["SADD", "set:integers", -70000, 1, 2, 2 ** 40],
    ["SADD", "set:small", "a", "b", ...integers],
    ["SADD", "set:large", ...range(size, (n) => [`m${n}`, n])],
    ["ZADD", "zset:small", ...scores.flatMap((score, n) => [score, `m${n}`]), 3, 10, 3, 9],
    ["ZADD", "zset:large", ...range(size, (n) => [n < scores.length ? scores[n] : n / 8, n])],
    ["HSET", "hash:small", "a", 1, 2, "b", "", ""],
    ["HSET", "hash:large", ...range(size, (n) => [`f${n}`, `v${n}`])],
    ["PEXPIREAT", "hash:large", FAR_FUTURE_MS],
    ...(fieldExpiry ? expiringHashes : []),
    ...range(Math.ceil(size / 3), (n) => [["XADD", "stream", `${n + 1}-${n % 3}`, n % 7 ? "usual" : "other", n]]),
    ["XADD", "stream", "18446744073709551615-9007199254740993", "a", 1, "b", 2],
    ["XDEL", "stream", "2-1"],
    ["XGROUP", "CREATE", "stream", "readers", 0],
    ["XGROUP", "CREATE", "stream", "late", "$"],
    ["XREADGROUP", "GROUP", "readers", "first", "COUNT", 3, "STREAMS", "stream", ">"],
    ["XREADGROUP", "GROUP", "readers", "second", "COUNT", 2, "STREAMS", "stream", ">"],
    ["XGROUP", "CREATECONSUMER", "stream", "readers", "idle"],
    ["XGROUP", "CREATE", "stream:empty", "readers", "$", "MKSTREAM"],
    ["SELECT", 5],
    ["SET", "elsewhere", "value"],
    ["SELECT", 0],
  ];
}

export async function runAll(wire, commands) {
  expect((await wire.pipeline(commands)).filter((reply) => reply instanceof ErrorReply)).toEqual([]);
}

const fieldsOf = (flat) => Object.fromEntries(range(flat.length / 2, (n) => [[flat[2 * n], flat[2 * n + 1]]]));

async function describeStream(wire, key) {
  const info = fieldsOf(await wire.call("XINFO", "STREAM", key, "FULL", "COUNT", 0));
  const groups = info.groups.map(fieldsOf).map((group) => ({
    head: [group.name, group["last-delivered-id"], group["entries-read"], group.pending],
    consumers: group.consumers.map(fieldsOf).map(({ name, pending }) => [name, pending]),
  }));
  return [info.entries, info["last-generated-id"], info["max-deleted-entry-id"], info["entries-added"], groups];
}

/** Everything about the data that must survive a file, in a form that any of the servers gives alike. */
export async function describeData(wire) {
  const libraries = await wire.call("FUNCTION", "LIST", "WITHCODE");
  const description = {
    digest: await wire.call("DEBUG", "DIGEST"),
    libraries: libraries.map((library) => fieldsOf(library).library_code).sort(),
  };
  for (const key of await wire.call("KEYS", "*")) {
    const [type, expiry] = await wire.pipeline([
      ["TYPE", key],
      ["PEXPIRETIME", key],
    ]);
    const details = [type, expiry];
    if (type === "stream") details.push(await describeStream(wire, key));
    if (type === "hash") {
      const fields = (await wire.call("HKEYS", key)).sort();
      const times = await wire.call("HPEXPIRETIME", key, "FIELDS", fields.length, ...fields);
      if (Array.isArray(times) && times.some((time) => time > 0)) details.push(times);
    }
    description[`key ${key}`] = details;
  }
  return description;
}

/** Waits until no snapshot is running or scheduled, and returns INFO. */
export function snapshotsDone(wire) {
  return waitFor(async () => {
    const info = await wire.info("INFO", "persistence");
    const busy = [info.rdb_bgsave_in_progress, info.aof_rewrite_in_progress, info.aof_rewrite_scheduled];
    return !busy.includes("1") && info;
  });
}
