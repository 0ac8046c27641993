import { expect, test } from "bun:test";
import { existsSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { readRdb, startCluster, startServer } from "../../api/index.ts";
import { Wire } from "../support/wire.ts";

test("a server's file reads back as a stream, which throws at damage", async () => {
  const server = await startServer({ directives: { databases: 2 } });
  using wire = await Wire.open(server.port);
  await wire.pipeline([["SELECT", 1], ["ZADD", "\xff", "inf", "a"], ["SAVE"]]);
  const file = join(server.folder, "dump.rdb");
  expect(await Array.fromAsync(readRdb(file))).toEqual([
    { db: 1, type: "zset", key: { base64: "/w==" }, expiresAtMs: null, value: [["a", "inf"]] },
  ]);
  truncateSync(file, 20);
  expect(await Array.fromAsync(readRdb(file)).catch(String)).toContain("offset");
  await server.stop();
  expect(existsSync(server.folder)).toBe(false);
});

test("a bad directive rejects with the server's words", async () => {
  expect(await startServer({ directives: { maxmemroy: 1 } }).catch(String)).toContain("Did you mean 'maxmemory'");
});

test("a cluster with a password comes up whole", async () => {
  const cluster = await startCluster({ directives: { requirepass: "p@ss word" } });
  using wire = await Wire.open(cluster.nodes[2].port);
  await wire.call("AUTH", "p@ss word");
  expect(await wire.info("CLUSTER", "INFO")).toMatchObject({ cluster_state: "ok", cluster_size: "3" });
  await cluster.stop();
});
