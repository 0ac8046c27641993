import { expect, test } from "bun:test";
import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { parseHello, parseInfo } from "../../src/sentinel/messages.ts";
import { lacks } from "../support/peers.ts";
import { masterPort, monitorLines, sentinelProgram, startSentinel } from "../support/sentinels.ts";
import { freePort, runRts, temporaryFolder } from "../support/servers.ts";
import { waitFor, waitForLog } from "../support/wait.ts";

const [A, B] = ["a".repeat(40), "b".repeat(40)];

function ask(sentinel, port, epoch, candidate) {
  return sentinel
    .call("SENTINEL", "IS-MASTER-DOWN-BY-ADDR", "127.0.0.1", port, epoch, candidate)
    .then((reply) => reply.slice(1));
}

function hello(sentinel, message) {
  return sentinel.call("PUBLISH", "__sentinel__:hello", message);
}

test("a vote outlasts a crash, and none is given that cannot be saved", async () => {
  const port = freePort();
  await using sentinel = await startSentinel("rts", monitorLines(port, 2));
  expect(await ask(sentinel, port, 7, A)).toEqual([A, 7]);
  expect(await ask(sentinel, port, 7, B)).toEqual([A, 7]);
  await sentinel.kill();
  await sentinel.start();
  expect(await ask(sentinel, port, 7, B)).toEqual(["*", 7]);
  mkdirSync(join(sentinel.folder, "sentinel.conf.tmp"));
  expect(await ask(sentinel, port, 8, B)).toEqual(["*", 7]);
});

test.skipIf(lacks("redis-8.0")).each([
  ["rts", "redis-8.0"],
  ["redis-8.0", "rts"],
])("the file that %s writes is read by %s", async (writer, reader) => {
  const [oldPort, newPort, peerPort] = [freePort(), freePort(), freePort()];
  await using sentinel = await startSentinel(writer, monitorLines(oldPort, 2));
  // Redis writes a password without quotes, and could not read this one back either.
  const password = writer === "rts" ? 'two "words"' : "secret";
  await sentinel.call("SENTINEL", "SET", "m", "auth-pass", password, "parallel-syncs", 3);
  await hello(sentinel, `127.0.0.1,${peerPort},${A},9007199254740993,m,127.0.0.1,${newPort},5`);
  const id = await sentinel.call("SENTINEL", "MYID");
  await sentinel.kill();
  sentinel.command.splice(0, Number.POSITIVE_INFINITY, ...sentinelProgram(reader), "sentinel.conf");
  await sentinel.start();
  expect([await sentinel.call("SENTINEL", "MYID"), await masterPort(sentinel)]).toEqual([id, newPort]);
  expect((await sentinel.call("SENTINEL", "MASTER", "m")).join(" ")).toMatch(
    /config-epoch 5 num-slaves 1 num-other-sentinels 1 quorum 2 failover-timeout 3000 parallel-syncs 3/,
  );
  const file = readFileSync(join(sentinel.folder, "sentinel.conf"), "utf8");
  expect(file).toContain("sentinel current-epoch 9007199254740993");
  expect(file).toContain(`sentinel auth-pass m ${writer === "rts" ? JSON.stringify(password) : password}`);
});

test("a malformed hello message is logged and changes nothing", async () => {
  const port = freePort();
  await using sentinel = await startSentinel("rts", monitorLines(port, 2));
  const before = readFileSync(join(sentinel.folder, "sentinel.conf"), "utf8");
  for (const message of ["", `127.0.0.1,1,${A},-1,m,127.0.0.1,2,3`, `127.0.0.1,70000,${A},1,m,127.0.0.1,2,3`, "a\nb"]) {
    expect(parseHello(message)).toBeUndefined();
    await hello(sentinel, message);
  }
  expect(sentinel.log().match(/Ignoring a malformed hello/g)).toHaveLength(4);
  expect(readFileSync(join(sentinel.folder, "sentinel.conf"), "utf8")).toBe(before);
});

test("INFO is taken whole or not at all", () => {
  const master = `run_id:${A}\r\nrole:master\r\nslave0:ip=::1,port=7,state=online\r\nslave1:10.0.0.2,8,online\r\n`;
  expect(parseInfo(master).replicas).toEqual([
    { host: "::1", port: 7 },
    { host: "10.0.0.2", port: 8 },
  ]);
  expect(parseInfo(master.replace("port=7", "port=x"))).toBeUndefined();
  expect(parseInfo(`run_id:${A}\r\nrole:slave\r\n`)).toBeUndefined();
});

test("a script gets its arguments as they are, and is kept for a retry after exit code 1", async () => {
  using folder = temporaryFolder();
  const [script, output] = [join(folder.path, "notify"), join(folder.path, "calls")];
  writeFileSync(script, `#!/bin/sh\n[ "$1" = +monitor ] || exit 0\necho "$2" >>${output}\nexit 1\n`, { mode: 0o755 });
  const [name, port] = ["$(id);`id`", freePort()];
  await using sentinel = await startSentinel("rts", [
    `sentinel monitor ${name} 127.0.0.1 ${port} 1`,
    `sentinel notification-script ${name} ${script}`,
  ]);
  await waitFor(
    async () => (await sentinel.call("SENTINEL", "PENDING-SCRIPTS"))[0].includes("scheduled") && existsSync(output),
  );
  expect(readFileSync(output, "utf8")).toBe(`master ${name} 127.0.0.1 ${port} quorum 1\n`);
  expect((await sentinel.call("SENTINEL", "PENDING-SCRIPTS"))[0].slice(-2)).toEqual(["retry-num", "1"]);
  expect((await sentinel.call("SENTINEL", "SET", name, "notification-script", script)).error).toContain("denied");
});

test("a stall starts TILT mode, in which a dead master is not reported", async () => {
  const port = freePort();
  await using sentinel = await startSentinel("rts", monitorLines(port, 2));
  await waitForLog(sentinel, "+sdown");
  await sentinel.call("SENTINEL", "DEBUG", "tilt-trigger", 1);
  await waitFor(async () => (await sentinel.wire.info()).sentinel_tilt === "1");
  expect(await sentinel.call("SENTINEL", "IS-MASTER-DOWN-BY-ADDR", "127.0.0.1", port, 0, "*")).toEqual([0, "*", 0]);
});

test("start-up faults are clear", async () => {
  using folder = temporaryFolder();
  const file = join(folder.path, "sentinel.conf");
  expect(await runRts(["sentinel", file])).toMatchObject({ code: 1, stderr: expect.stringContaining("No such file") });
  expect(await runRts(["sentinel", "--port", freePort()])).toMatchObject({
    code: 1,
    stderr: expect.stringContaining("config file"),
  });
  writeFileSync(file, "sentinel monitor m 127.0.0.1 99999 2\nsentinel parallel-syncs other 1\n");
  expect((await runRts(["sentinel", file])).stderr).toMatch(/line 1.*Invalid port[\s\S]*line 2.*No such master/);
});
