// Builds dist/release: a binary for each platform named (default: all), and SHA256SUMS.
import { mkdirSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { $ } from "bun";
import manifest from "../package.json" with { type: "json" };
import { compile } from "./compile.ts";

const PLATFORMS = [
  "linux-x64",
  "linux-aarch64",
  "linux-x64-musl",
  "linux-aarch64-musl",
  "darwin-x64",
  "darwin-aarch64",
];
const FOLDER = "dist/release";

const wanted = process.argv.length > 2 ? process.argv.slice(2) : PLATFORMS;
if (!wanted.every((platform) => PLATFORMS.includes(platform))) {
  console.error(`The platforms are ${PLATFORMS.join(", ")}.`);
  process.exit(2);
}

rmSync(FOLDER, { recursive: true, force: true });
mkdirSync(FOLDER, { recursive: true });
const scratch = mkdtempSync(join(tmpdir(), "rts-release-"));
let sums = "";
for (const platform of wanted) {
  // Bun would download the other platforms' runtimes itself; through npm they come from the configured registry.
  const tarball = (
    await $`npm pack --silent @oven/bun-${platform}@${manifest.dependencies.bun}`.cwd(scratch).text()
  ).trim();
  await $`tar -xzf ${tarball}`.cwd(scratch);
  const name = `rts-${manifest.version}-${platform}`;
  compile(join(FOLDER, name), [
    `--target=bun-${platform}`,
    `--compile-executable-path=${join(scratch, "package/bin/bun")}`,
  ]);
  sums += `${Bun.CryptoHasher.hash("sha256", await Bun.file(join(FOLDER, name)).bytes(), "hex")}  ${name}\n`;
}
await Bun.write(join(FOLDER, "SHA256SUMS"), sums);
rmSync(scratch, { recursive: true });
