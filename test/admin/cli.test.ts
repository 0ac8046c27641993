import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { makeCertificates } from "../support/certificates.ts";
import { createCluster, fill } from "../support/cluster-tools.ts";
import { freePort, RTS, runRts, startServer } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";

test("one command, in each style", async () => {
  await using server = await startServer("rts", { requirepass: "pw" });
  const cli = (args, stdin = "") =>
    runRts(["cli", "-p", server.port, ...args], { stdin: Buffer.from(stdin), env: { RTS_PASSWORD: "pw" } });
  expect(await cli(["-n", 2, "-x", "HSET", "h", "--flag"], "é\n")).toEqual({ code: 0, stdout: "1\n", stderr: "" });
  expect((await cli(["-n", 2, "-3", "--json", "HGETALL", "h"])).stdout).toBe('{"--flag":"é\\n"}\n');
  const script = await cli(["--no-raw"], "select 2\nhgetall h\nget h\nget 'no key'");
  expect(script.stdout).toMatch(/^OK\n1\) "--flag"\n2\) "\\xc3\\xa9\\n"\n\(error\) WRONGTYPE.*\n\(nil\)\n$/);
  expect(script.code).toBe(1);
  expect(await cli(["--pipe"], "INCR n\r\nNOPE\r\nINCR n")).toMatchObject({
    code: 1,
    stdout: "errors: 1, replies: 3\n",
  });
  expect((await cli(["-a", "wrong", "PING"])).stderr).toContain("WRONGPASS");
});

test.each([[[]], [["-3"]]])("a subscription prints messages until the server leaves %j", async (flags) => {
  await using server = await startServer();
  const subscriber = runRts(["cli", "-p", server.port, "--json", ...flags, "SUBSCRIBE", "a", "b"]);
  await waitFor(() => server.call("PUBLISH", "b", "hi"));
  await server.call("CLIENT", "KILL", "TYPE", "pubsub");
  expect(await subscriber).toMatchObject({
    code: 1,
    stdout: '["subscribe","a",1]\n["subscribe","b",2]\n["message","b","hi"]\n',
  });
});

test("redirects are followed, and a scan covers the cluster", async () => {
  await using nodes = await createCluster(["rts", "rts"]);
  await fill(nodes, 50);
  const script = await runRts(["cli", "-p", nodes[0].port], { stdin: Buffer.from("SET a 1\nSET b 2\nGET a\nGET b\n") });
  expect(script.stdout).toBe("OK\nOK\n1\n2\n");
  const scan = await runRts(["cli", "-u", `redis://${nodes[1].address}`, "--scan", "--pattern", "key:*"]);
  expect(new Set(scan.stdout.trim().split("\n")).size).toBe(50);
});

test("TLS needs a trusted server", async () => {
  using certificates = makeCertificates();
  const port = freePort();
  await using _server = await startServer("rts", { "tls-port": port, ...certificates.directives() });
  const identity = ["--cert", certificates.path("good.crt"), "--key", certificates.path("good.key")];
  const ping = (...flags) => runRts(["cli", "-u", `rediss://127.0.0.1:${port}`, ...identity, ...flags, "PING"]);
  expect((await ping("--cacert", certificates.path("ca.crt"))).stdout).toBe("PONG\n");
  expect((await ping("--cacert", certificates.path("other-ca.crt"))).code).toBe(1);
  expect((await ping("--insecure")).stdout).toBe("PONG\n");
});

test("the prompt completes, hints, and keeps secrets out of its history", async () => {
  await using server = await startServer();
  const history = join(server.folder, "history");
  let screen = "";
  const child = Bun.spawn([RTS, "cli", "-p", `${server.port}`], {
    env: { TERM: "xterm", NO_COLOR: "1", RTS_HISTORY: history },
    terminal: { data: (_, bytes) => (screen += Buffer.from(bytes)) },
  });
  try {
    for (const [keys, expected] of [
      ["", `${server.address}> `],
      ["incrbyf", "key increment"],
      ["\t", "loat"],
      [" n 1.5\r", '"1.5"'],
      ["auth secret\r", "(error)"],
      ["select 1\r", "[1]> "],
    ]) {
      child.terminal.write(keys);
      await waitFor(() => screen.includes(expected), { what: expected });
    }
    child.terminal.write("quit\r");
    expect(await child.exited).toBe(0);
  } finally {
    child.kill();
    child.terminal.close();
  }
  expect(readFileSync(history, "utf8")).toBe("incrbyfloat n 1.5\nselect 1\n");
});

/** Each prints what it offers for the words after the script's path. */
const COMPLETERS = {
  bash: `eval "$("$0" completion bash)"; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1)); _rts; echo \${COMPREPLY[@]}`,
  zsh: `compdef() { :; }; compadd() { print -- \${(M)@:#$words[-1]*}; }; eval "$("$0" completion zsh)"; words=("$@"); CURRENT=$#; _rts`,
  fish: `$argv[1] completion fish | source; complete -C "$argv[2..]"`,
};

for (const [shell, script] of Object.entries(COMPLETERS)) {
  test.skipIf(!Bun.which(shell))(`${shell} completes subcommands and flags`, () => {
    const complete = (...words) =>
      Bun.spawnSync([shell, "-c", script, ...(shell === "fish" ? ["--"] : []), RTS, "rts", ...words])
        .stdout.toString()
        .trim()
        .split(/\s+/)
        .sort();
    expect([complete("cluster", "re"), complete("aof", "check", "log", "--f")]).toEqual([
      ["rebalance", "reshard"],
      ["--fix"],
    ]);
  });
}
