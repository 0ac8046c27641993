import { describe, expect, test } from "bun:test";
import { appendFileSync, cpSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fixturePath } from "../support/fixtures.ts";
import { freePort, runRts, startServer, temporaryFolder } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";
import { encodeCommand } from "../support/wire.ts";
import { describeData, runAll, sampleCommands, snapshotsDone } from "./sample-data.ts";

const INCREMENT = "appendonlydir/appendonly.aof.1.incr.aof";

async function refusal(folder, ...options) {
  const { code, stderr } = await runRts(["server", "--port", freePort(), "--bind", "127.0.0.1", ...options], {
    cwd: folder,
  });
  expect(code).toBe(1);
  return stderr;
}

describe("an RDB file", () => {
  test("is saved on shutdown and loaded at start-up, with consumers' active times", async () => {
    await using server = await startServer("rts", { save: ["3600", "1"] });
    await runAll(server.wire, sampleCommands());
    const describe = async () => [
      await describeData(server.wire),
      await server.call("XINFO", "STREAM", "stream", "FULL"),
    ];
    const expected = await describe();
    await runAll(server.wire, [
      ["DEBUG", "SET-ACTIVE-EXPIRE", 0],
      ["SET", "brief", 1, "PX", 1],
    ]);
    await server.kill("SIGTERM");
    await server.start();
    expect(await describe()).toEqual(expected);
    expect(await server.wire.info()).toMatchObject({
      rdb_last_load_keys_expired: "1",
      rdb_changes_since_last_save: "0",
    });
  });

  test("is of version 12 only while a field has an expiry, and is written at a save point", async () => {
    await using server = await startServer("rts", { save: ["1", "2"] });
    const header = () => readFileSync(join(server.folder, "dump.rdb"), "latin1").slice(0, 9);
    await runAll(server.wire, [
      ["HSET", "h", "f", 1],
      ["HEXPIRE", "h", 1000, "FIELDS", 1, "f"],
    ]);
    expect(await waitFor(header)).toBe("REDIS0012");
    await snapshotsDone(server.wire);
    await runAll(server.wire, [["HPERSIST", "h", "FIELDS", 1, "f"], ["SAVE"]]);
    expect(header()).toBe("REDIS0010");
  });

  test("makes clients get LOADING and see its progress", async () => {
    await using server = await startServer("rts", { "loading-process-events-interval-bytes": 1024 });
    await runAll(server.wire, [
      ["DEBUG", "POPULATE", 20_000],
      ["CONFIG", "SET", "key-load-delay", 1000],
    ]);
    const reloaded = (await server.connect()).call("DEBUG", "RELOAD");
    await waitFor(async () => Number((await server.wire.info()).loading_loaded_perc) > 0);
    expect((await server.call("GET", "key:1")).error).toStartWith("LOADING");
    await server.call("CONFIG", "SET", "key-load-delay", 0);
    expect([await reloaded, await server.call("DBSIZE")]).toEqual(["OK", 20_000]);
  });

  const sound = () => readFileSync(fixturePath("rdb/version-10.rdb"), "latin1");
  test.each([
    ["cut short", () => sound().slice(0, 400), /unexpected end of the RDB \(at offset 400/],
    ["changed", () => sound().replace("elsewhere", "Elsewhere"), /CRC error/],
    ["too new", () => sound().replace("0010", "0014"), /can't handle RDB format version 14/],
    [
      "holding a key twice",
      () => "REDIS0004\0\x01k\x01v\0\x01k\x01w\xff",
      /duplicate key \(at offset 14, in key "k"\)/,
    ],
    [
      "holding a key as a string and as a list",
      () => "REDIS0004\0\x01k\x01v\x01\x01k\x01\x01e\xff",
      /duplicate key \(at offset 9, in key "k"\)/,
    ],
    ["claiming a huge string", () => "REDIS0004\0\x01k\x80\x3f\xff\xff\xffv", /unexpected end/],
  ])("%s stops the start with its cause, and is left alone", async (_, contents, cause) => {
    using folder = temporaryFolder();
    writeFileSync(join(folder.path, "dump.rdb"), contents(), "latin1");
    expect(await refusal(folder.path)).toMatch(cause);
    expect(readFileSync(join(folder.path, "dump.rdb"), "latin1")).toBe(contents());
  });

  test("is where a new AOF starts from", async () => {
    await using server = await startServer("rts");
    await runAll(server.wire, [["SET", "old", 1], ["SAVE"]]);
    await server.kill();
    await server.start(["--appendonly", "yes"]);
    await server.call("SET", "new", 2);
    await server.kill();
    rmSync(join(server.folder, "dump.rdb"));
    await server.start(["--appendonly", "yes"]);
    expect(await server.call("MGET", "old", "new")).toEqual(["1", "2"]);
  });
});

describe("an AOF", () => {
  const incr = encodeCommand(["INCR", "n"]);

  async function crashedWith(tail) {
    const server = await startServer("rts", { appendonly: "yes" });
    await server.call("INCR", "n");
    await server.kill();
    appendFileSync(join(server.folder, INCREMENT), tail, "latin1");
    return server;
  }

  test.each([
    ["a torn command", incr.slice(0, -3)],
    ["an open transaction", encodeCommand(["MULTI"]) + incr],
    ["a torn command and zeros", incr.slice(0, 9) + "\0".repeat(5000)],
  ])("that ends in %s is cut there, and the rest is kept", async (_, tail) => {
    await using server = await crashedWith(tail);
    expect(await refusal(server.folder, "--appendonly", "yes", "--aof-load-truncated", "no")).toContain(
      "Unexpected end of file",
    );
    await server.start();
    expect(
      await server.wire.pipeline([
        ["INCR", "n"],
        ["DEBUG", "LOADAOF"],
        ["GET", "n"],
      ]),
    ).toEqual([2, "OK", "2"]);
    expect(readFileSync(join(server.folder, `${INCREMENT}.cut-44`), "latin1")).toBe(tail);
  });

  test.each([
    ["zeros", `\0\0\0${incr}`, "Bad file format reading the append only file appendonly.aof.1.incr.aof at offset 44"],
    ["an unknown command", encodeCommand(["NOPE"]) + incr, "Unknown command 'NOPE'"],
  ])("with %s in the middle stops the start", async (_, tail, cause) => {
    await using server = await crashedWith(tail);
    expect(await refusal(server.folder, "--appendonly", "yes")).toContain(cause);
    expect(readFileSync(join(server.folder, INCREMENT), "latin1")).toEndWith(tail);
  });

  test("whose manifest is lost is not overwritten", async () => {
    await using server = await crashedWith("");
    const folder = join(server.folder, "appendonlydir");
    rmSync(join(folder, "appendonly.aof.manifest"));
    await server.start();
    const kept = readdirSync(folder).find((name) => name.includes("incr.aof.unlisted"));
    expect(readFileSync(join(folder, kept), "latin1")).toEndWith(incr);
  });

  test("in a single file is moved into the folder", async () => {
    using folder = temporaryFolder();
    writeFileSync(join(folder.path, "appendonly.aof"), incr + incr);
    await using server = await startServer("rts", { appendonly: "yes" }, { folder: folder.path });
    expect(await server.call("GET", "n")).toBe("2");
    expect(readdirSync(join(folder.path, "appendonlydir"))).toContain("appendonly.aof");
  });

  test("that is turned on at run time holds the writes made during its first rewrite, and is rewritten as it grows", async () => {
    await using server = await startServer("rts", {
      "rdb-key-save-delay": 10_000_000,
      "auto-aof-rewrite-min-size": 5000,
    });
    await runAll(server.wire, [
      ["INCR", "n"],
      ["CONFIG", "SET", "appendonly", "yes"],
      ["INCR", "n"],
    ]);
    await server.call("CONFIG", "SET", "rdb-key-save-delay", 0);
    await snapshotsDone(server.wire);
    expect(
      await server.wire.pipeline([
        ["DEBUG", "LOADAOF"],
        ["GET", "n"],
      ]),
    ).toEqual(["OK", "2"]);
    await runAll(server.wire, Array(300).fill(["INCR", "n"]));
    await waitFor(async () => (await server.wire.info()).aof_rewrites === "2");
    await server.kill();
    await server.start(["--appendonly", "yes"]);
    expect(await server.call("GET", "n")).toBe("302");
  });
});

test("the stored fixtures hold the sample data", async () => {
  await using server = await startServer("rts");
  const expectedDigest = async (fieldExpiry) => {
    await runAll(server.wire, [["FLUSHALL"], ["FUNCTION", "FLUSH"], ...sampleCommands({ fieldExpiry, size: 20 })]);
    return server.call("DEBUG", "DIGEST");
  };
  for (const version of [9, 10, 11, 12, 80]) {
    const digest = await expectedDigest(version >= 12);
    cpSync(fixturePath(`rdb/version-${version}.rdb`), join(server.folder, "dump.rdb"));
    expect(
      await server.wire.pipeline([
        ["DEBUG", "RELOAD", "NOSAVE"],
        ["DEBUG", "DIGEST"],
      ]),
    ).toEqual(["OK", digest]);
  }
  for (const base of ["rdb", "commands"]) {
    const digest = await expectedDigest(true);
    cpSync(fixturePath(`aof/${base}-base`), join(server.folder, "appendonlydir"), { recursive: true });
    expect(
      await server.wire.pipeline([
        ["DEBUG", "LOADAOF"],
        ["DEBUG", "DIGEST"],
      ]),
    ).toEqual(["OK", digest]);
  }
});
