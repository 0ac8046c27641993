import { describe, expect, spyOn, test } from "bun:test";
import { readdirSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { waitFor, waitForBlocked } from "../support/wait.ts";
import { encodeCommand } from "../support/wire.ts";
import { startFaultyNode } from "./faulty-node.ts";
import { runAll, snapshotsDone } from "./sample-data.ts";

const INCREMENT = "appendonly.aof.1.incr.aof";
const STORE_MANIFEST = [
  "write appendonly.aof.manifest.tmp",
  "sync appendonly.aof.manifest.tmp",
  "rename to appendonly.aof.manifest",
  "sync folder appendonlydir",
];

const diskEvents = ({ events }) =>
  events.filter((event) => event !== "reply").filter((event, at, all) => event !== all[at - 1]);
const errorOf = async (wire, ...command) => (await wire.call(...command)).error ?? "";
const acceptsWrites = (wire) => waitFor(async () => (await wire.call("SET", "recovered", 1)) === "OK");

describe("the order of syncs", () => {
  test.each(["SAVE", "BGSAVE"])("%s syncs the file, renames it and syncs the folder", async (command) => {
    using node = await startFaultyNode();
    await runAll(node.wire, [["SET", "k", "v"], [command]]);
    await snapshotsDone(node.wire);
    const temporary = `temp-${process.pid}.rdb`;
    expect(diskEvents(node)).toEqual([
      `write ${temporary}`,
      `sync ${temporary}`,
      "rename to dump.rdb",
      "sync folder .",
    ]);
  });

  test("under always, a batch of writes is written and synced once before its replies", async () => {
    using node = await startFaultyNode({ appendonly: "yes", appendfsync: "always" });
    await runAll(node.wire, [
      ["SET", "a", 1],
      ["SET", "b", 2],
      ["GET", "a"],
    ]);
    expect(node.events).toEqual([`write ${INCREMENT}`, `sync ${INCREMENT}`, "reply"]);
  });

  test("a rewrite lists a file only once it is durable, and deletes one only once it is not listed", async () => {
    using node = await startFaultyNode({ appendonly: "yes", appendfsync: "no" });
    await runAll(node.wire, [["SET", "k", "v"], ["BGREWRITEAOF"]]);
    await snapshotsDone(node.wire);
    expect(diskEvents(node)).toEqual([
      "sync folder .",
      `write ${INCREMENT}`,
      `sync ${INCREMENT}`,
      "sync folder appendonlydir",
      ...STORE_MANIFEST,
      "write temp-appendonly.aof.base",
      "sync temp-appendonly.aof.base",
      "rename to appendonly.aof.2.base.rdb",
      "sync folder appendonlydir",
      ...STORE_MANIFEST,
      `remove ${INCREMENT}`,
      "remove appendonly.aof.1.base.rdb",
      ...STORE_MANIFEST,
    ]);
  });

  test("under everysec, writes wait for a slow sync while clients are answered", async () => {
    using node = await startFaultyNode({ appendonly: "yes" });
    const slow = Promise.withResolvers();
    node.faults.set(/^sync .*incr/, slow.promise);
    await node.wire.call("SET", "a", 1);
    await waitFor(async () => (await node.wire.info()).aof_pending_bio_fsync === "1");
    expect(await node.wire.call("SET", "b", 2)).toBe("OK");
    expect((await node.wire.info()).aof_buffer_length).toBe(String(encodeCommand(["SET", "b", 2]).length));
    slow.resolve();
    await waitFor(async () => (await node.wire.info()).aof_buffer_length === "0");
  });
});

test("SAVE writes small keys as it goes, and does not gather the file in memory", async () => {
  using node = await startFaultyNode({ rdbcompression: "no" });
  await node.wire.call("DEBUG", "POPULATE", 40_000, "key", 200);
  const { pool } = node.server;
  const take = spyOn(pool, "take");
  expect(await node.wire.call("SAVE")).toBe("OK");
  expect(readFileSync(join(node.folder, "dump.rdb")).length).toBeGreaterThan(8_000_000);
  expect(Math.max(...take.mock.calls.map(([bytes]) => bytes))).toBeLessThan(2_000_000);
});

test("a script that writes more than a transaction can hold is stopped, and what it wrote is logged", async () => {
  using node = await startFaultyNode({ appendonly: "yes" });
  const { propagation } = node.server;
  const realBytes = Object.getOwnPropertyDescriptor(Object.getPrototypeOf(propagation), "pendingBytes").get;
  // Each byte counts as a MiB, which spares the test a gigabyte.
  Object.defineProperty(propagation, "pendingBytes", { get: () => realBytes.call(propagation) * 2 ** 20 });
  expect(await errorOf(node.wire, "EVAL", "while true do redis.call('INCR', 'n') end", 0)).toContain("at most 1 GiB");
  const written = `${Math.ceil(1024 / encodeCommand(["INCR", "n"]).length)}`;
  expect(
    await node.wire.pipeline([
      ["GET", "n"],
      ["DEBUG", "LOADAOF"],
      ["GET", "n"],
    ]),
  ).toEqual([written, "OK", written]);
});

describe("a failing disk", () => {
  test.each([/^write temp/, /^sync temp/, /^rename/])(
    "a save that fails at %s keeps the old file and refuses writes",
    async (step) => {
      using node = await startFaultyNode({ save: "3600 1" });
      const { wire, folder } = node;
      await runAll(wire, [["SET", "k", "old"], ["SAVE"], ["SET", "k", "new"]]);
      const before = readFileSync(join(folder, "dump.rdb"));
      node.faults.set(step, "ENOSPC");
      await wire.call("BGSAVE");
      expect((await snapshotsDone(wire)).rdb_last_bgsave_status).toBe("err");
      expect(await errorOf(wire, "SET", "k", "refused")).toStartWith("MISCONF");
      expect(await wire.call("GET", "k")).toBe("new");
      expect(await errorOf(wire, "SHUTDOWN")).toContain("Errors trying to SHUTDOWN");
      expect(readdirSync(folder)).toEqual(["dump.rdb"]);
      expect(readFileSync(join(folder, "dump.rdb"))).toEqual(before);
      node.faults.clear();
      await wire.call("BGSAVE");
      await acceptsWrites(wire);
    },
  );

  test("a full disk leaves the log whole, and what was accepted is written when there is room", async () => {
    using node = await startFaultyNode({ appendonly: "yes" });
    const log = () => readFileSync(join(node.folder, "appendonlydir", INCREMENT), "latin1");
    await node.wire.call("SET", "a", 1);
    const before = log();
    node.faults.set(/^write/, "ENOSPC");
    await node.wire.call("SET", "b", 2);
    await waitFor(async () => (await node.wire.info()).aof_last_write_status === "err");
    expect(await errorOf(node.wire, "SET", "c", 3)).toBe(
      "MISCONF Errors writing to the AOF file: No space left on device",
    );
    expect(log()).toBe(before);
    node.faults.clear();
    await acceptsWrites(node.wire);
    await waitFor(() => log() === before + encodeCommand(["SET", "b", 2]) + encodeCommand(["SET", "recovered", 1]));
  });

  test.each([/^write/, /^sync/])("under always, a write that fails at %s is never acknowledged", async (step) => {
    using node = await startFaultyNode({ appendonly: "yes", appendfsync: "always" });
    const writer = await node.connect();
    await writer.call("SET", "a", 1);
    node.faults.set(step, "EIO");
    await expect(writer.call("SET", "b", 2)).rejects.toThrow("connection closed");
    expect(await errorOf(node.wire, "SET", "c", 3)).toStartWith("MISCONF");
    expect(await node.wire.call("GET", "a")).toBe("1");
    node.faults.clear();
    await acceptsWrites(node.wire);
    const digest = await node.wire.call("DEBUG", "DIGEST");
    expect(
      await node.wire.pipeline([
        ["DEBUG", "LOADAOF"],
        ["DEBUG", "DIGEST"],
      ]),
    ).toEqual(["OK", digest]);
  });

  test("after a failed sync the log is not trusted again, but rewritten", async () => {
    using node = await startFaultyNode({ appendonly: "yes" });
    node.faults.set(/^sync appendonly.aof.1.incr/, "EIO");
    await node.wire.call("SET", "a", 1);
    await waitFor(() => node.events.includes(`remove ${INCREMENT}`));
    await acceptsWrites(node.wire);
    expect(
      await node.wire.pipeline([
        ["DEBUG", "LOADAOF"],
        ["MGET", "a", "recovered"],
      ]),
    ).toEqual(["OK", ["1", "1"]]);
  });

  test.each([/^write temp/, /^rename to .*base/, /^write .*manifest/])(
    "a rewrite that fails at %s loses nothing",
    async (step) => {
      using node = await startFaultyNode({ appendonly: "yes", "rdb-key-save-delay": 10_000_000 });
      await runAll(node.wire, [["INCR", "n"], ["BGREWRITEAOF"], ["INCR", "n"]]);
      node.faults.set(step, "ENOSPC");
      await node.wire.call("CONFIG", "SET", "rdb-key-save-delay", 0);
      expect((await snapshotsDone(node.wire)).aof_last_bgrewrite_status).toBe("err");
      expect(readdirSync(join(node.folder, "appendonlydir")).filter((name) => /temp|tmp|2.base/.test(name))).toEqual(
        [],
      );
      expect(
        await node.wire.pipeline([
          ["INCR", "n"],
          ["DEBUG", "LOADAOF"],
          ["GET", "n"],
        ]),
      ).toEqual([3, "OK", "3"]);
    },
  );
});

describe("a stalled disk", () => {
  async function stallSave(node) {
    const stall = Promise.withResolvers();
    node.faults.set(/^write temp/, stall.promise);
    await node.wire.call("BGSAVE");
    return stall;
  }
  test("holds writers back once their old values reach the cap, and not readers", async () => {
    using node = await startFaultyNode({ rdbcompression: "no" });
    await node.wire.call("DEBUG", "POPULATE", 200, "key", 100_000);
    const digest = await node.wire.call("DEBUG", "DIGEST");
    const stall = await stallSave(node);
    const writes = (await node.connect()).pipeline(Array.from({ length: 200 }, (_, n) => ["DEL", `key:${n}`]));
    await waitForBlocked(node, 1);
    expect(Number((await node.wire.info()).current_save_buffer_bytes)).toBeLessThan(9 * 2 ** 20);
    expect(await node.wire.call("STRLEN", "key:199")).toBe(100_000);
    stall.resolve();
    await writes;
    await snapshotsDone(node.wire);
    expect(
      await node.wire.pipeline([
        ["DEBUG", "RELOAD", "NOSAVE"],
        ["DEBUG", "DIGEST"],
      ]),
    ).toEqual(["OK", digest]);
  });

  test("makes only the writers of a huge key wait, transactions too", async () => {
    using node = await startFaultyNode({ rdbcompression: "no" });
    await runAll(node.wire, [
      ["SETRANGE", "huge", 6_000_000, "x"],
      ["SET", "small", 1],
    ]);
    const digest = await node.wire.call("DEBUG", "DIGEST");
    const stall = await stallSave(node);
    const appended = (await node.connect()).call("APPEND", "huge", "y");
    await waitForBlocked(node, 1);
    const executed = (await node.connect()).pipeline([["MULTI"], ["INCR", "small"], ["DEL", "huge"], ["EXEC"]]);
    await waitForBlocked(node, 2);
    expect(
      await node.wire.pipeline([
        ["INCR", "small"],
        ["STRLEN", "huge"],
      ]),
    ).toEqual([2, 6_000_001]);
    stall.resolve();
    expect([await appended, (await executed).at(-1)]).toEqual([6_000_002, [3, 1]]);
    await snapshotsDone(node.wire);
    expect(
      await node.wire.pipeline([
        ["DEBUG", "RELOAD", "NOSAVE"],
        ["DEBUG", "DIGEST"],
      ]),
    ).toEqual(["OK", digest]);
  });
});
