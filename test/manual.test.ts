// Runs the shell examples of the manual, with free ports and temporary paths in place of theirs.
import { expect, test } from "bun:test";
import { copyFileSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { freePorts } from "../scripts/ports.ts";
import { makeCertificates } from "./support/certificates.ts";
import { fixturePath } from "./support/fixtures.ts";
import { freePort, RTS } from "./support/servers.ts";
import { waitFor } from "./support/wait.ts";

const ROOT = join(import.meta.dir, "..");
/** The project's own tasks, and the migration guide, which test/replication runs. */
const TESTED_ELSEWHERE = /^npm |bun test|OLD_HOST|NEW_HOST/m;
const STAYS_UP = /rts (server(?!.*--check-config)|cluster up)/;

const examples = ["README.md", ...readdirSync(join(ROOT, "docs")).map((name) => `docs/${name}`)].flatMap((page) =>
  [...readFileSync(join(ROOT, page), "utf8").matchAll(/^```sh\n(.*?)\n```/gms)]
    .filter(([, block]) => !TESTED_ELSEWHERE.test(block))
    .map(([, block]) => [page, block.split(/ +#|\n/)[0], block]),
);

/** Keeps every example on loopback, and off the default ports. */
function prelude(port, clusterPort) {
  return `set -o pipefail
    generate-config() { echo maxmemory 1gb; }
    redis-cli() { rts cli "$@"; }
    rts() {
      case "$1 $2 $*" in
        server*--port*) "$0" "$@" --bind 127.0.0.1 ;;
        server*) "$0" "$@" --bind 127.0.0.1 --port ${port} ;;
        cli*) "$0" cli -p ${port} "\${@:2}" ;;
        "cluster up"*) "$0" "$@" --port ${clusterPort} ;;
        "cluster reshard"*) "$0" "$@" --yes ;;
        *) "$0" "$@" ;;
      esac
    }\n`;
}

function furnishedFolder() {
  const folder = makeCertificates();
  const dump = readFileSync(fixturePath("rdb/version-11.rdb"));
  const files = {
    "dump.rdb": dump,
    "damaged.rdb": dump.subarray(0, -12),
    "photo.jpg": Buffer.of(0xff, 0xd8, 0),
    "commands.txt": "PING\n",
    "redis.conf": "maxmemory 1gb\n",
  };
  for (const [name, contents] of Object.entries(files)) writeFileSync(folder.path(name), contents);
  mkdirSync(folder.path("empty"));
  for (const name of ["node.crt", "node.key", "client.crt", "client.key"])
    copyFileSync(folder.path(name.replace(/^\w+/, "good")), folder.path(name));
  return folder;
}

function isGroupAlive(leader) {
  try {
    return process.kill(-leader, 0);
  } catch {
    return false;
  }
}

test.each(examples)("%s: %s", async (_page, _title, block) => {
  using folder = furnishedFolder();
  await using running = new AsyncDisposableStack();
  const [clusterPort] = freePorts(6);
  const hasOwnServer = STAYS_UP.test(block);
  const ports = { 6379: hasOwnServer ? freePort() : clusterPort, 6380: freePort(), 9121: freePort() };
  const lines = block
    .replaceAll("dist/rts", "rts")
    .replaceAll("/etc/redis/", "")
    .replaceAll("/var/lib/rts/7000", "empty")
    .replace(/\b(6379|6380|9121|700\d)\b/g, (port) => ports[port] ?? clusterPort + (port - 7000))
    .split("\n");
  for (const line of hasOwnServer ? lines : ["rts server --dbfilename none.rdb", ...lines]) {
    const output = Bun.file(folder.path(`output-${lines.indexOf(line)}`));
    const script = `exec >${output.name} 2>&1; ${prelude(ports[6379], clusterPort)}${line}`;
    const shell = Bun.spawn(["bash", "-c", script, RTS], { cwd: folder.path(""), detached: true });
    const printed = () => readFileSync(output.name, "utf8");
    if (!STAYS_UP.test(line)) {
      // Salvage reports that something was lost.
      expect(await shell.exited, `${line}\n${printed()}`).toBe(line.includes("salvage") ? 1 : 0);
      continue;
    }
    running.defer(async () => {
      if (shell.exitCode === null) process.kill(-shell.pid, "SIGTERM");
      // A server whose folder is gone cannot save, and so refuses to stop.
      await waitFor(() => !isGroupAlive(shell.pid), { what: `the end of ${line}` });
    });
    await waitFor(() => shell.exitCode !== null || /Ready to accept|Ctrl-C/.test(printed()), { what: line });
    expect(shell.exitCode, printed()).toBeNull();
  }
});
