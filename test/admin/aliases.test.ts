import { expect, test } from "bun:test";
import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { RTS, startServer, temporaryFolder } from "../support/servers.ts";

test("linked under Redis's names, the binary acts as those programs", async () => {
  using folder = temporaryFolder();
  const linked = (name) => {
    symlinkSync(RTS, join(folder.path, name));
    return join(folder.path, name);
  };
  await using server = await startServer("rts", { appendonly: "yes" }, { program: [linked("redis-server")] });
  await server.call("SAVE");
  const run = (...command) => Bun.spawn(command, { cwd: server.folder }).stdout.text();
  expect(await run(linked("redis-check-rdb"), "dump.rdb")).toContain("RDB looks OK");
  expect(await run(linked("redis-check-aof"), "appendonlydir")).toContain("are valid");
  expect(await run(linked("redis-sentinel"), "--help")).toContain("run a sentinel");
});
