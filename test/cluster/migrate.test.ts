import { afterAll, beforeAll, beforeEach, expect, test } from "bun:test";
import { freePort, startServer } from "../support/servers.ts";
import { waitFor, waitForBlocked } from "../support/wait.ts";

let [source, target, mover] = [];
beforeAll(async () => {
  [source, target] = [await startServer(), await startServer()];
  mover = await source.connect();
});
afterAll(() => Promise.all([source.stop(), target.stop()]));
beforeEach(() => Promise.all([source, target].map((server) => server.call("FLUSHALL"))));

const migrate = (...keys) => ["MIGRATE", "127.0.0.1", target.port, "", 0, 20_000, "KEYS", ...keys];

/** Starts a MIGRATE that the target holds up. The function returned lets it finish, and gives its reply. */
async function inFlight(...keys) {
  await target.call("CLIENT", "PAUSE", 20_000, "WRITE");
  const reply = mover.call(...migrate(...keys));
  await waitForBlocked(target, 1);
  return () => target.call("CLIENT", "UNPAUSE").then(() => reply);
}

test("values and expiries move, over one cached connection", async () => {
  await source.wire.pipeline([
    ["SET", "\xff\0", "text", "PXAT", "9223372036854770000"],
    ["RPUSH", "list", 1, "two"],
    ["SET", "brief", 1, "EX", 100],
  ]);
  expect(await source.call(...migrate("\xff\0", "list", "list", "absent"))).toBe("OK");
  expect(await source.call(...migrate("brief"))).toBe("OK");
  expect(await source.call(...migrate("brief"))).toBe("NOKEY");
  expect(await target.call("LRANGE", "list", 0, -1)).toEqual(["1", "two"]);
  expect(await target.call("TTL", "brief")).toBeWithin(80, 101);
  expect(await target.call("PEXPIRETIME", "\xff\0")).toBeGreaterThanOrEqual(9223372036854770000n);
  expect([await source.call("DBSIZE"), (await source.wire.info()).migrate_cached_sockets]).toEqual([0, "1"]);
});

test("only the clients of a key in flight wait", async () => {
  await source.call("MSET", "moving", 1, "staying", 1);
  const finish = await inFlight("moving");
  const [writer, transaction] = [await source.connect(), await source.connect()];
  const increment = writer.call("INCR", "moving");
  await waitForBlocked(source, 2);
  const replies = transaction.pipeline([["MULTI"], ["GET", "staying"], ["GET", "moving"], ["EXEC"]]);
  await waitForBlocked(source, 3);
  expect(await source.call("INCR", "staying")).toBe(2);
  expect(await finish()).toBe("OK");
  expect([await increment, (await replies).at(-1), await target.call("GET", "moving")]).toEqual([1, ["2", "1"], "1"]);
});

test("what a script does to undeclared keys in flight reaches the target", async () => {
  await source.call("MSET", "changed", 1, "deleted", 1);
  const finish = await inFlight("changed", "deleted");
  await source.call("EVAL", "redis.call('incr', 'changed'); redis.call('del', 'deleted')", 0);
  expect(await finish()).toBe("OK");
  expect([await source.call("DBSIZE"), await target.call("MGET", "changed", "deleted")]).toEqual([0, ["2", null]]);
});

test("FLUSHALL reaches keys in flight, and one that expires in flight does so once", async () => {
  await source.call("SET", "flushed", 1);
  let finish = await inFlight("flushed");
  await source.call("FLUSHALL");
  expect([await finish(), await target.call("DBSIZE")]).toEqual(["OK", 0]);

  await source.wire.pipeline([
    ["CONFIG", "RESETSTAT"],
    ["SET", "brief", 1, "PX", 1000],
  ]);
  finish = await inFlight("brief");
  await waitFor(async () => (await source.call("DBSIZE")) === 0);
  expect([await finish(), (await source.wire.info()).expired_keys]).toEqual(["OK", "1"]);
});

test("a move finishes after its client has left", async () => {
  await source.call("SET", "orphan", 1);
  await target.call("CLIENT", "PAUSE", 20_000, "WRITE");
  const leaver = await source.connect();
  const id = await leaver.call("CLIENT", "ID");
  leaver.send(...migrate("orphan"));
  await waitForBlocked(target, 1);
  await source.call("CLIENT", "KILL", "ID", id);
  await target.call("CLIENT", "UNPAUSE");
  expect([await source.call("EXISTS", "orphan"), await target.call("EXISTS", "orphan")]).toEqual([0, 1]);
});

test("the deletion reaches replicas, also from a transaction or a script", async () => {
  await using replica = await startServer("rts", { replicaof: ["127.0.0.1", source.port] });
  await source.call("CONFIG", "SET", "repl-diskless-sync-delay", 0);
  await source.call("MSET", "plain", 1, "queued", 1, "scripted", 1);
  await waitFor(async () => (await replica.call("DBSIZE")) === 3);
  const replies = await source.wire.pipeline([
    migrate("plain"),
    ["MULTI"],
    migrate("queued"),
    ["EXISTS", "queued"],
    ["EXEC"],
    ["EVAL", "return redis.call(unpack(ARGV))", 0, ...migrate("scripted")],
  ]);
  expect([replies[0], ...replies.slice(-2)]).toEqual(["OK", ["OK", 0], "OK"]);
  await waitFor(async () => (await replica.call("DBSIZE")) === 0);
  expect(await target.call("DBSIZE")).toBe(3);
});

test("a key that the target does not take stays", async () => {
  await source.call("MSET", "taken", "mine", "free", 1, "huge", crypto.getRandomValues(Buffer.alloc(1_100_000)));
  await target.wire.pipeline([
    ["SET", "taken", "theirs"],
    ["CONFIG", "SET", "proto-max-bulk-len", "1mb"],
  ]);
  const errorOf = async (...words) => (await source.call(...words)).error;
  expect(await errorOf(...migrate("taken"))).toStartWith("ERR Target instance replied with error: BUSYKEY");
  expect(await errorOf(...migrate("huge", "free"))).toMatch(/"huge" stays here.*proto-max-bulk-len of 1048576/);
  expect(await errorOf("MIGRATE", "127.0.0.1", target.port, "huge", 99, 5000)).toContain("DB index is out of range");
  expect(await errorOf("MIGRATE", "127.0.0.1", freePort(), "taken", 0, 5000)).toStartWith("IOERR");
  expect(await errorOf("MIGRATE", "127.0.0.1", target.port, "taken", 0, 5000, "AUTH2", "x", "y")).toContain(
    "WRONGPASS",
  );
  await target.call("CLIENT", "PAUSE", 20_000, "WRITE");
  expect(await errorOf("MIGRATE", "127.0.0.1", target.port, "taken", 0, 50)).toStartWith("IOERR");
  await target.call("CLIENT", "UNPAUSE");
  expect((await source.call("KEYS", "*")).sort()).toEqual(["huge", "taken"]);
  expect(await target.call("MGET", "taken", "free", "huge")).toEqual(["theirs", "1", null]);
});
