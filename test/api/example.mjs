// Uses the package as another project's test would. scripts/try-installs.sh runs it on Node against each install.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { readRdb, startCluster, startServer } from "rts";

const cli = (url, ...words) =>
  execFileSync("node_modules/.bin/rts", ["cli", "-u", url, ...words], { encoding: "utf8" }).trim();

const cluster = await startCluster();
for (const key of ["a", "b", "c"]) cli(cluster.nodes[0].url, "set", key, key);
assert.deepEqual(
  ["a", "b", "c"].map((key) => cli(cluster.nodes[1].url, "get", key)),
  ["a", "b", "c"],
);
await cluster.stop();

const server = await startServer();
cli(server.url, "rpush", "list", "x", "y");
cli(server.url, "save");
const keys = [];
for await (const key of readRdb(join(server.folder, "dump.rdb"))) keys.push(key);
assert.deepEqual(keys, [{ db: 0, type: "list", key: "list", expiresAtMs: null, value: ["x", "y"] }]);
await server.stop();
