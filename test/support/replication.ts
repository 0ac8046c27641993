import { expect } from "bun:test";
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
