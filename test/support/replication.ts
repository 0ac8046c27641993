import { expect } from "bun:test";
import { createServer } from "node:net";
import { startServer } from "./servers.ts";
import { waitFor } from "./wait.ts";
import { ErrorReply } from "./wire.ts";

/** A server that starts a full sync without delay, and sends no pings to move the offset. */
export function startNode(kind = "rts", directives = {}, options = {}) {
  return startServer(kind, { "repl-diskless-sync-delay": 0, "repl-ping-replica-period": 3600, ...directives }, options);
}

export async function field(server, name) {
  return (await server.wire.info("INFO"))[name];
}

export async function follow(replica, master) {
  await replica.call("REPLICAOF", "127.0.0.1", master.port);
  await waitFor(async () => (await field(replica, "master_link_status")) === "up");
}

export function waitForLog(server, text) {
  return waitFor(() => server.log().includes(text), { what: `"${text}" in the log` });
}

export function caughtUp(master, replica) {
  return waitFor(async () => {
    const [ahead, behind] = [await master.wire.info("INFO"), await replica.wire.info("INFO")];
    const isLevel = ["master_replid", "master_repl_offset"].every((name) => ahead[name] === behind[name]);
    return isLevel && behind.master_link_status === "up";
  });
}

const pairs = (flat) => flat.flatMap((name, at) => (at % 2 ? [] : [[name, flat[at + 1]]]));
const READERS = {
  string: (wire, key) => wire.call("GET", key),
  list: (wire, key) => wire.call("LRANGE", key, 0, -1),
  set: async (wire, key) => (await wire.call("SMEMBERS", key)).sort(),
  zset: (wire, key) => wire.call("ZRANGE", key, 0, -1, "WITHSCORES"),
  async hash(wire, key) {
    const fields = pairs(await wire.call("HGETALL", key)).sort();
    const expiries = await wire.call("HPEXPIRETIME", key, "FIELDS", fields.length, ...fields.map(([name]) => name));
    return fields.map((pair, at) => [...pair, expiries instanceof ErrorReply ? -1 : expiries[at]]);
  },
  stream: async (wire, key) => [await wire.call("XRANGE", key, "-", "+"), await wire.call("XPENDING", key, "group")],
};

/** The data as clients see it, so that servers of different kinds can be compared. */
async function contents(server) {
  using wire = await server.connect();
  const found = { functions: await wire.call("FUNCTION", "LIST", "WITHCODE") };
  for (const db of [0, 1, 2]) {
    await wire.call("SELECT", db);
    for (const key of await wire.call("KEYS", "*")) {
      const [type, expiry] = await wire.pipeline([
        ["TYPE", key],
        ["PEXPIRETIME", key],
      ]);
      found[`${db} ${key}`] = [expiry, await READERS[type](wire, key)];
    }
  }
  return found;
}

export async function expectSameData(master, ...replicas) {
  for (const replica of replicas) await caughtUp(master, replica);
  const expected = await contents(master);
  expect(Object.keys(expected).length).toBeGreaterThan(1);
  for (const replica of replicas) expect(await contents(replica)).toEqual(expected);
}

const LIBRARY =
  "#!lua name=lib\nredis.register_function('push', function(k, a) return redis.call('RPUSH', k[1], a[1]) end)";

/** Writes of every type, those whose effects are not deterministic too. Nothing expires during a test. */
export function randomWrites(random, count, { hasFieldExpiry = false } = {}) {
  const key = (type) => `${type}:${random.below(4)}`;
  const word = () =>
    random.chance(0.5) ? random.below(300) : `w\xff${random.below(300)}`.padEnd(random.below(90), "x");
  const words = (most) => Array.from({ length: 1 + random.below(most) }, word);
  const makers = [
    () => [["SELECT", random.below(3)]],
    () => [["SET", key("string"), word(), ...(random.chance(0.5) ? ["EX", 5000] : [])]],
    () => [["APPEND", key("string"), word()]],
    () => [["INCRBYFLOAT", key("number"), random.below(100) / 10]],
    () => [["SETBIT", key("bits"), random.below(5000), 1]],
    () => [["RPUSH", key("list"), ...words(60)]],
    () => [["LMOVE", key("list"), key("list"), "LEFT", "RIGHT"]],
    () => [["SADD", key("set"), ...words(60)]],
    () => [["SPOP", key("set"), 3]],
    () => [["ZADD", key("zset"), ...words(60).flatMap((member) => [random.below(1000) / 4, member])]],
    () => [["ZPOPMIN", key("zset")]],
    () => [["HSET", key("hash"), ...words(20).flatMap((name) => [name, word()])]],
    () => (hasFieldExpiry ? [["HEXPIRE", key("hash"), 5000, "FIELDS", 3, word(), word(), word()]] : []),
    () => [["XADD", key("stream"), "MAXLEN", "~", 20, "*", "field", word()]],
    () => [["XGROUP", "CREATE", key("stream"), "group", 0, "MKSTREAM"]],
    () => [["XREADGROUP", "GROUP", "group", `reader${random.below(2)}`, "COUNT", 2, "STREAMS", key("stream"), ">"]],
    () => [["PFADD", key("hll"), ...words(5)]],
    () => [["EXPIRE", key(random.pick(["list", "set", "hash"])), 5000]],
    () => (random.chance(0.2) ? [["DEL", key(random.pick(["list", "set", "zset", "hash"]))]] : []),
    () => [["MULTI"], ["INCR", key("counter")], ["SELECT", random.below(3)], ["INCR", key("counter")], ["EXEC"]],
    () => [
      ["EVAL", "redis.call('SET', KEYS[1], redis.call('TIME')[2]) redis.call('SPOP', KEYS[2])", 2, "time", key("set")],
    ],
    () => [
      ["FUNCTION", "LOAD", "REPLACE", LIBRARY],
      ["FCALL", "push", 1, key("list"), word()],
    ],
  ];
  return Array.from({ length: count }, () => random.pick(makers)()).flat();
}

/**
 * A master that goes through the handshake and then leaves the rest to `onPsync(socket, words)`. `received` holds
 * every command that it was sent.
 */
export async function scriptedMaster(onPsync) {
  const sockets = [];
  const received = [];
  const listener = createServer((socket) => {
    sockets.push(socket);
    socket.on("error", () => {});
    socket.on("data", (data) => {
      for (const request of data
        .toString("latin1")
        .split(/\*\d+\r\n/)
        .slice(1)) {
        const words = request.split("\r\n").filter((_, at) => at % 2 === 1);
        received.push(words.join(" "));
        if (words[0] === "PSYNC") onPsync(socket, words);
        else if (words[1] !== "ACK") socket.write("+OK\r\n");
      }
    });
  });
  await new Promise((resolve) => listener.listen(0, "127.0.0.1", resolve));
  return {
    port: listener.address().port,
    received,
    [Symbol.dispose]() {
      for (const socket of sockets) socket.destroy();
      listener.close();
    },
  };
}
