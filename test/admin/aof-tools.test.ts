import { expect, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { runRts, startServer, temporaryFolder } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";
import { encodeCommand } from "../support/wire.ts";

const SET = encodeCommand(["SET", "k", "v"]);
const MULTI = encodeCommand(["MULTI"]);

function logOf(text) {
  const folder = temporaryFolder();
  const path = join(folder.path, "log.aof");
  writeFileSync(path, text, "latin1");
  const check = async (...flags) => {
    const { stdout, code } = await runRts(["aof", "check", path, "--json", ...flags]);
    return { code, ...JSON.parse(stdout).files?.[0] };
  };
  return { ...folder, check, read: (file = path) => readFileSync(file, "latin1") };
}

test.concurrent.each([
  ["torn-tail", SET.slice(0, -3)],
  ["zero-tail", "\0".repeat(5000)],
  ["open-transaction", MULTI + SET],
  ["torn-tail", `${MULTI}${SET}*1\r`],
])("a %s is cut, and its bytes are kept", async (kind, tail) => {
  using log = logOf(SET + tail);
  expect(await log.check()).toMatchObject({ code: 1, okUpTo: SET.length, commands: 1, fault: { kind } });
  expect(await log.check("--fix")).toEqual({ code: 2 });
  const { code, cutBytesKeptIn } = await log.check("--fix", "--yes");
  expect([code, log.read(), log.read(cutBytesKeptIn)]).toEqual([0, SET, tail]);
});

test.concurrent.each(["junk", "*1\r\n$9999\r\n"])("damage in the middle is cut only on request: %j", async (damage) => {
  const text = SET + damage + SET + SET;
  using log = logOf(text);
  expect(await log.check("--fix", "--yes")).toMatchObject({ code: 1, fault: { kind: "damage", commandsAfter: 2 } });
  expect(log.read()).toBe(text);
  expect(await log.check("--fix", "--yes", "--discard-after-damage")).toMatchObject({ code: 0 });
  expect(log.read()).toBe(SET);
});

test.concurrent("a cut at a timestamp never splits a transaction", async () => {
  using log = logOf(`#TS:10\r\n${SET}${MULTI}#TS:11\r\n${SET}${encodeCommand(["EXEC"])}`);
  expect(await log.check("--truncate-to-timestamp", 9)).toMatchObject({ code: 1, cutBytesKeptIn: null });
  expect(await log.check("--truncate-to-timestamp", 10)).toMatchObject({ code: 0 });
  expect(log.read()).toBe(`#TS:10\r\n${SET}`);
});

test.concurrent("a server's folder is checked and dumped, base and all", async () => {
  await using server = await startServer("rts", { appendonly: "yes", appendfsync: "always" });
  await server.wire.pipeline([["SET", "old", "\xff"], ["BGREWRITEAOF"]]);
  const manifest = join(server.folder, "appendonlydir/appendonly.aof.manifest");
  await waitFor(() => readFileSync(manifest, "utf8").includes("2.base"));
  await server.call("SET", "new", "a b");
  await server.kill();
  expect((await runRts(["aof", "check", server.folder])).stdout).toContain("All AOF files and manifest are valid");
  const text = (await runRts(["aof", "dump", manifest, "--format", "text"])).stdout;
  expect(text).toBe('SELECT 0\nSET old "\\xff"\nSELECT 0\nSET new "a b"\n');
  const lines = (await runRts(["aof", "dump", manifest])).stdout.split("\n");
  expect(JSON.parse(lines[1])).toMatchObject({ offset: null, db: 0, command: ["SET", "old", { base64: "/w==" }] });
  writeFileSync(manifest, "file gone.aof seq 1 type i\n");
  expect(await runRts(["aof", "check", manifest])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("missing"),
  });
});
