import { expect, test } from "bun:test";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { lacks } from "../support/peers.ts";
import { runRts, startServer, temporaryFolder } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";

for (const kind of ["rts", "redis-8.0"]) {
  test.skipIf(kind !== "rts" && lacks(kind))(`the status of a ${kind} sentinel shows lag and quorum`, async () => {
    await using master = await startServer("rts", { "repl-diskless-sync-delay": 0 });
    await using replica = await startServer("rts", { replicaof: ["127.0.0.1", master.port] });
    await waitFor(async () => (await master.wire.info()).slave0?.includes("online"));
    using folder = temporaryFolder();
    const file = join(folder.path, "sentinel.conf");
    writeFileSync(file, `sentinel monitor main 127.0.0.1 ${master.port} 1\n`);
    await using sentinel = await startServer(kind, {}, { leading: [file, "--sentinel"] });
    await waitFor(async () => (await sentinel.call("SENTINEL", "REPLICAS", "main")).length > 0);
    const status = async ({ address }) => {
      const { stdout, code } = await runRts(["sentinel", "status", address, "--json"]);
      return { code, ...JSON.parse(stdout) };
    };
    const replicas = [{ address: replica.address, lagBytes: expect.any(Number) }];
    expect(await status(sentinel)).toMatchObject({ code: 0, masters: [{ name: "main", canFailOver: true, replicas }] });
    await sentinel.call("SENTINEL", "SET", "main", "quorum", 2);
    expect(await status(sentinel)).toMatchObject({ code: 1, masters: [{ canFailOver: false }] });
    expect(await status(master)).toMatchObject({ code: 1, error: expect.stringContaining("not a sentinel") });
  });
}
