import { expect, test } from "bun:test";
import { join } from "node:path";
import { DENO_RTS } from "../support/runtimes.ts";
import { startServer } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";

async function onDeno(...args) {
  const child = Bun.spawn([...DENO_RTS, ...args.map(String)], { stderr: "pipe" });
  const [stdout, stderr, code] = await Promise.all([child.stdout.text(), child.stderr.text(), child.exited]);
  expect(code, stderr).toBe(0);
  return stdout.trim();
}

test("Deno runs a cluster, its tools, a script, a save and a reload", async () => {
  await using stack = new AsyncDisposableStack();
  const start = () =>
    startServer("rts", { "cluster-enabled": "yes", appendonly: "yes" }, { program: [...DENO_RTS, "server"] });
  const nodes = (await Promise.all([start(), start(), start()])).map((node) => stack.use(node));
  await onDeno("cluster", "create", ...nodes.map(({ address }) => address), "--yes");
  expect(await onDeno("cli", "-p", nodes[2].port, "eval", "return redis.call('zadd', KEYS[1], 1.5, 'm')", 1, "b")).toBe(
    "1",
  );
  const [owner] = nodes;
  await owner.call("BGSAVE");
  await waitFor(async () => (await owner.wire.info()).rdb_changes_since_last_save === "0");
  expect(JSON.parse(await onDeno("rdb", "verify", join(owner.folder, "dump.rdb"), "--json"))).toMatchObject({
    ok: true,
    keys: 1,
  });
  await owner.kill("SIGTERM");
  await onDeno("aof", "check", join(owner.folder, "appendonlydir"));
  await owner.start();
  expect(await waitFor(async () => (await owner.call("ZSCORE", "b", "m")) === "1.5")).toBe(true);
  await onDeno("cluster", "check", owner.address);
}, 120_000);

test("Deno serves with the default bind, whose two wildcards it cannot keep apart", async () => {
  await using server = await startServer("rts", { bind: ["*", "-::*"] }, { program: [...DENO_RTS, "server"] });
  expect(await server.call("PING")).toBe("PONG");
});
