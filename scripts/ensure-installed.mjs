// Lets `npm start` and `npm test` work in a fresh clone. Runs on plain Node, before Bun is there.
import { spawnSync } from "node:child_process";
import { existsSync } from "node:fs";

if (!existsSync("node_modules/.bin/bun") || !existsSync("node_modules/fast-check")) {
  const { status } = spawnSync("npm", ["ci", "--include=dev", "--no-audit", "--no-fund"], { stdio: "inherit" });
  process.exit(status ?? 1);
}
