// Prints the path of the Bun that npm installed, whether or not Bun's install script was allowed to run.
import { spawnSync } from "node:child_process";
import { createRequire } from "node:module";
import { dirname, join } from "node:path";

const manifest = createRequire(import.meta.url).resolve("bun/package.json");
const fromBun = createRequire(manifest);
const builds = Object.keys(fromBun("./package.json").optionalDependencies).flatMap((name) => {
  try {
    return join(dirname(fromBun.resolve(`${name}/package.json`)), "bin/bun");
  } catch {
    return [];
  }
});
const bun = [join(dirname(manifest), "bin/bun.exe"), ...builds].find(
  (path) => spawnSync(path, ["--version"]).status === 0,
);
if (!bun) console.error("rts: npm installed no Bun for this system. Install again without --omit=optional.");
console.log(bun ?? "");
process.exit(bun ? 0 : 1);
