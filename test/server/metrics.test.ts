import { expect, test } from "bun:test";
import { freePort, startServer } from "../support/servers.ts";

async function get(port, path) {
  const response = await fetch(`http://127.0.0.1:${port}${path}`);
  return [response.status, await response.text()];
}

test("the endpoint reports the server's counters under redis_exporter's names", async () => {
  const port = freePort();
  await using server = await startServer("rts", { "metrics-port": port });
  await server.wire.pipeline([
    ["SET", "a", 1, "EX", 100],
    ["GET", "a"],
    ["GET", "b"],
    ["DEBUG", "ERROR", 'A"B\\ quoted'],
  ]);
  const [status, text] = await get(port, "/metrics");
  expect(status).toBe(200);
  expect(text.split("\n")).toEqual(
    expect.arrayContaining([
      "redis_up 1",
      "redis_keyspace_hits_total 1",
      'redis_db_keys_expiring{db="db0"} 1',
      'redis_commands_total{cmd="get"} 2',
      'redis_errors_total{err="A\\"B\\\\"} 1',
    ]),
  );
  expect(await get(port, "/ready")).toEqual([200, "ok\n"]);
  expect((await get(port, "/other"))[0]).toBe(404);
});

test
  .skipIf(!Bun.which("promtool"))
  .each([[{}], [{ "cluster-enabled": "yes" }], [{ replicaof: ["127.0.0.1", freePort()] }]])(
  "promtool accepts the output of %j, and only a node that can serve is ready",
  async (directives) => {
    const port = freePort();
    await using server = await startServer("rts", { "metrics-port": port, ...directives });
    await server.call("NOSUCHCOMMAND");
    await server.call("PING");
    const stdin = Buffer.from((await get(port, "/metrics"))[1]);
    const { exitCode, stderr } = Bun.spawnSync(["promtool", "check", "metrics"], { stdin });
    expect([exitCode, `${stderr}`]).toEqual([0, ""]);
    expect((await get(port, "/health"))[0]).toBe(200);
    expect((await get(port, "/ready"))[0]).toBe(Object.keys(directives).length === 0 ? 200 : 503);
  },
);
