import { describe, expect, test } from "bun:test";
import { copyFileSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { corpusFiles } from "../support/corpus.ts";
import { lacks, PEERS } from "../support/peers.ts";
import { startServer, temporaryFolder } from "../support/servers.ts";
import { describeData, runAll, sampleCommands, snapshotsDone } from "./sample-data.ts";

const LATER_WRITES = [
  ["MULTI"],
  ["INCR", "counter"],
  ["RPUSH", "list:small", "more"],
  ["EXEC"],
  ["SELECT", 3],
  ["SET", "k", "v"],
  ["SELECT", 0],
];

for (const peer of PEERS) {
  // Redis 7.0 spells some scores differently in its digest.
  const commands = sampleCommands({ fieldExpiry: peer === "redis-8.0", awkwardScores: peer !== "redis-7.0" });

  describe.skipIf(lacks(peer)).each([
    ["rts", peer],
    [peer, "rts"],
  ])("from %s to %s", (from, to) => {
    test("an RDB file, and DUMP payloads", async () => {
      await using writer = await startServer(from);
      await runAll(writer.wire, [...commands, ["BGSAVE"]]);
      await snapshotsDone(writer.wire);
      const expected = await describeData(writer.wire);
      await using reader = await startServer(to, {}, { folder: writer.folder });
      expect(await describeData(reader.wire)).toEqual(expected);

      await runAll(reader.wire, [
        ["FLUSHDB"],
        ["FUNCTION", "FLUSH"],
        ["FUNCTION", "RESTORE", await writer.call("FUNCTION", "DUMP")],
      ]);
      for (const key of await writer.call("KEYS", "*")) {
        const [payload, expiry] = await writer.wire.pipeline([
          ["DUMP", key],
          ["PEXPIRETIME", key],
        ]);
        expect(await reader.call("RESTORE", key, Math.max(expiry, 0), payload, "ABSTTL")).toBe("OK");
      }
      expect(await describeData(reader.wire)).toEqual(expected);
    });

    test.each(["yes", "no"])("an AOF with aof-use-rdb-preamble %s", async (preamble) => {
      const directives = { appendonly: "yes", "aof-use-rdb-preamble": preamble, "aof-timestamp-enabled": "yes" };
      await using writer = await startServer(from, directives);
      await runAll(writer.wire, [...commands, ["BGREWRITEAOF"], ...LATER_WRITES]);
      await snapshotsDone(writer.wire);
      await runAll(writer.wire, LATER_WRITES);
      const expected = await describeData(writer.wire);
      await writer.kill("SIGTERM");
      await using reader = await startServer(to, directives, { folder: writer.folder });
      expect(await describeData(reader.wire)).toEqual(expected);
    });
  });
}

describe.skipIf(lacks("redis-8.0"))("with Redis 8.0", () => {
  test.each([
    ["9", "REDIS0010"],
    ["11", "REDIS0011"],
    ["12", "REDIS0012"],
  ])("rdb-version %s writes %s when there is a function", async (version, header) => {
    await using rts = await startServer("rts", { "rdb-version": version });
    await runAll(rts.wire, [...sampleCommands({ fieldExpiry: false }), ["SAVE"]]);
    expect(readFileSync(join(rts.folder, "dump.rdb"), "latin1").slice(0, 9)).toBe(header);
    await using redis = await startServer("redis-8.0", { "sanitize-dump-payload": "yes" }, { folder: rts.folder });
    expect(await describeData(redis.wire)).toEqual(await describeData(rts.wire));
  });

  test("version 9 holds every type without listpacks", async () => {
    await using rts = await startServer("rts", { "rdb-version": 9 });
    await runAll(rts.wire, [...sampleCommands({ fieldExpiry: false }), ["FUNCTION", "FLUSH"], ["SAVE"]]);
    expect(readFileSync(join(rts.folder, "dump.rdb"), "latin1").slice(0, 9)).toBe("REDIS0009");
    await using redis = await startServer("redis-8.0", { "sanitize-dump-payload": "yes" }, { folder: rts.folder });
    expect(await redis.call("DEBUG", "DIGEST")).toBe(await rts.call("DEBUG", "DIGEST"));
  });

  const files = corpusFiles();
  test.skipIf(files.length === 0)("every corpus file that Redis loads gives the same data", async () => {
    using folder = temporaryFolder();
    await using rts = await startServer("rts", {}, { folder: folder.path });
    await using redis = await startServer("redis-8.0", {}, { folder: folder.path });
    let compared = 0;
    for (const { name, path } of files) {
      copyFileSync(path, join(folder.path, "dump.rdb"));
      const outcome = await rts.call("DEBUG", "RELOAD", "NOSAVE");
      // Redis exits on some of the files that it refuses.
      if ((await redis.call("DEBUG", "RELOAD", "NOSAVE").catch(() => "gone")) !== "OK") {
        await redis.kill();
        await redis.start(["--dbfilename", "none.rdb", "--enable-protected-configs", "yes"]);
        await redis.call("CONFIG", "SET", "dbfilename", "dump.rdb");
        continue;
      }
      expect([name, outcome]).toEqual([name, "OK"]);
      const [ours, theirs] = [await describeData(rts.wire), await describeData(redis.wire)];
      // That file states a wrong length for one stream, which Redis keeps and rts corrects.
      if (name.endsWith("stream_listpacks_1.rdb")) expect(ours.digest).toBe(theirs.digest);
      else expect([name, ours]).toEqual([name, theirs]);
      compared++;
    }
    expect(compared).toBeGreaterThan(65);
  });
});
