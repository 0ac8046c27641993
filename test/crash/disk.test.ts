import { expect, test } from "bun:test";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { RTS, startServer } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";

const IN_OWN_MOUNTS = ["unshare", "--map-root-user", "--mount", "sh", "-c"];
const canMount = Bun.which("unshare") && Bun.spawnSync([...IN_OWN_MOUNTS, "mount -t tmpfs none /mnt"]).success;

test.skipIf(!canMount)(
  "on a full disk writes are refused, reads go on, and nothing is lost once there is room",
  async () => {
    const program = [
      ...IN_OWN_MOUNTS,
      'mkdir small && mount -t tmpfs -o size=1m none small && exec "$0" server "$@"',
      RTS,
    ];
    await using server = await startServer(
      "rts",
      { appendonly: "yes", rdbcompression: "no", dir: "small" },
      { program },
    );
    const ballast = `/proc/${server.process.pid}/cwd/ballast`;
    writeFileSync(ballast, Buffer.alloc(900_000));
    let written = 0;
    const refusal = await waitFor(async () => {
      const reply = await server.call("SET", `key:${written}`, "v".repeat(20_000));
      if (reply === "OK") written++;
      return reply.error;
    });
    expect(refusal).toMatch(/^MISCONF.*No space left/);
    expect([await server.call("STRLEN", "key:0"), (await server.call("SAVE")).error]).toEqual([
      20_000,
      expect.stringMatching(/^ERR/),
    ]);
    rmSync(ballast);
    await waitFor(async () => (await server.call("SET", "after", 1)) === "OK");
    expect(await server.wire.pipeline([["DEBUG", "LOADAOF"], ["DBSIZE"]])).toEqual(["OK", written + 1]);
  },
);

test.skipIf(!Bun.which("strace"))(
  "under appendfsync always, the write and its sync come before the reply",
  async () => {
    const program = [
      "strace",
      "-D",
      "-f",
      "-y",
      "-s",
      "100",
      "-e",
      "trace=write,pwrite64,fdatasync,fsync,sendto",
      "-o",
      "trace",
      RTS,
      "server",
    ];
    await using server = await startServer("rts", { appendonly: "yes", appendfsync: "always" }, { program });
    expect(await server.call("APPEND", "traced", "x".repeat(4321))).toBe(4321);
    const lines = await waitFor(() => {
      const text = readFileSync(join(server.folder, "trace"), "utf8");
      return text.includes(":4321") && text.split("\n");
    });
    const steps = lines.flatMap((line) => {
      if (/write.*incr\.aof.*traced/.test(line)) return "write";
      return /sync\(.*incr\.aof/.test(line) ? "sync" : line.includes('":4321') ? "reply" : [];
    });
    expect(steps.slice(steps.indexOf("write"))).toEqual(["write", "sync", "reply"]);
  },
);
