import { describe, expect, test } from "bun:test";
import { existsSync, readFileSync, statSync } from "node:fs";
import { connect } from "node:net";
import { join } from "node:path";
import { RUNTIMES } from "../support/runtimes.ts";
import { freePort, runRts, startServer, temporaryFolder } from "../support/servers.ts";
import { waitFor, waitForBlocked } from "../support/wait.ts";
import { encodeCommand, Wire } from "../support/wire.ts";

describe.each(RUNTIMES)("%s", (_, program) => {
  test("a client that half-closes still gets all of a reply that outgrows the socket", async () => {
    await using server = await startServer("rts", {}, { program });
    const value = "\0\xff\r\n".repeat(2_000_000);
    using wire = new Wire(connect({ port: server.port, host: "127.0.0.1", allowHalfOpen: true }));
    wire.write([["SET", "k\0", value], ["GET", "k\0"], ["PING"]].map(encodeCommand).join(""));
    wire.socket.end();
    expect([await wire.read(), (await wire.read()) === value, await wire.read()]).toEqual(["OK", true, "PONG"]);
  });

  test("a blocked client that leaves takes no element", async () => {
    await using server = await startServer("rts", {}, { program });
    const waiter = await server.connect();
    waiter.send("BLPOP", "list", 0);
    await waitForBlocked(server, 1);
    waiter.close();
    await waitForBlocked(server, 0);
    expect(
      await server.wire.pipeline([
        ["RPUSH", "list", "a"],
        ["LLEN", "list"],
      ]),
    ).toEqual([1, 1]);
  });

  test("clients are served between the slices of a long job", async () => {
    await using server = await startServer("rts", {}, { program });
    await server.wire.pipeline([
      ["DEBUG", "POPULATE", 600_000],
      ["FLUSHALL", "ASYNC"],
    ]);
    expect((await server.wire.info("INFO", "memory")).lazyfree_pending_objects).toBe("600000");
    await waitFor(async () => (await server.wire.info()).lazyfreed_objects === "600000");
  });

  test("it listens on a Unix socket too, and SIGTERM removes that and the pid file", async () => {
    await using server = await startServer(
      "rts",
      { unixsocket: "rts.sock", unixsocketperm: 700, pidfile: "rts.pid" },
      { program },
    );
    const [socket, pidFile] = ["rts.sock", "rts.pid"].map((name) => join(server.folder, name));
    using wire = await Wire.open(socket);
    expect([await wire.call("PING"), statSync(socket).mode & 0o777]).toEqual(["PONG", 0o700]);
    process.kill(Number(readFileSync(pidFile, "utf8")), "SIGTERM");
    expect([await server.process.exited, existsSync(socket), existsSync(pidFile)]).toEqual([0, false, false]);
  });
});

test("a protocol error closes that connection only, after the replies before it", async () => {
  await using server = await startServer();
  const wire = await server.connect();
  wire.write("PING\r\n*1\r\n$x\r\nPING\r\n");
  expect([await wire.read(), await wire.read()]).toEqual([
    "PONG",
    { error: "ERR Protocol error: invalid bulk length" },
  ]);
  await waitFor(() => wire.closed);
  expect(await server.call("PING")).toBe("PONG");
});

test("a declared length takes no memory, and the query limit cuts a client off", async () => {
  await using server = await startServer("rts", { "client-query-buffer-limit": "1mb" });
  const wire = await server.connect();
  wire.write("*2000000000\r\n$500000000\r\nab");
  const line = await waitFor(async () => /qbuf=27 .*/.exec(await server.call("CLIENT", "LIST"))?.[0]);
  expect(Number(/tot-mem=(\d+)/.exec(line)[1])).toBeLessThan(20_000);
  wire.write("x".repeat(1_100_000));
  await waitFor(() => wire.closed);
});

test("before AUTH only small requests are read, and AUTH lifts that within one pipeline", async () => {
  await using server = await startServer("rts", { requirepass: "secret" });
  const value = "v".repeat(20_000);
  expect((await (await server.connect()).call("SET", "k", value)).error).toBe(
    "ERR Protocol error: unauthenticated bulk length",
  );
  const replies = await server.wire.pipeline([
    ["GET", "k"],
    ["AUTH", "secret"],
    ["SET", "k", value],
  ]);
  expect(replies).toEqual([{ error: "NOAUTH Authentication required." }, "OK", "OK"]);
});

test("maxclients and timeout are kept", async () => {
  await using server = await startServer("rts", { maxclients: 2 });
  const idle = await server.connect();
  await idle.call("PING");
  expect((await (await server.connect()).read()).error).toBe("ERR max number of clients reached");
  await server.call("CONFIG", "SET", "timeout", 1);
  await waitFor(async () => (await server.call("PING")) && idle.closed);
});

test("a busy port says so, at start-up and to CONFIG SET, which then keeps the old one", async () => {
  await using first = await startServer();
  await using second = await startServer();
  const { code, stderr } = await runRts(["server", "--port", first.port, "--bind", "127.0.0.1"], {
    cwd: second.folder,
  });
  expect([code, stderr]).toEqual([
    1,
    expect.stringContaining(`port ${first.port} (tcp), aborting: Address already in use`),
  ]);
  expect((await second.call("CONFIG", "SET", "port", first.port)).error).toContain("Unable to listen");
  expect(await (await second.connect()).call("CONFIG", "GET", "port")).toEqual(["port", `${second.port}`]);
});

test("daemonize leaves a server behind", async () => {
  using folder = temporaryFolder();
  const port = freePort();
  const args = ["server", "--port", port, "--bind", "127.0.0.1", "--daemonize", "yes", "--pidfile", "rts.pid"];
  expect((await runRts(args, { cwd: folder.path })).code).toBe(0);
  using wire = await waitFor(() => Wire.open(port));
  expect(`${(await wire.info()).process_id}\n`).toBe(readFileSync(join(folder.path, "rts.pid"), "utf8"));
  wire.send("SHUTDOWN", "NOSAVE");
  await waitFor(() => wire.closed);
});

test("supervised systemd reports readiness", async () => {
  using folder = temporaryFolder();
  const path = join(folder.path, "notify");
  const listen = `import socket; s = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM); s.bind("${path}"); s.settimeout(30); print(s.recv(99).decode())`;
  const supervisor = Bun.spawn(["python3", "-c", listen]);
  await waitFor(() => existsSync(path));
  await using _ = await startServer(
    "rts",
    { supervised: "systemd" },
    { program: ["env", `NOTIFY_SOCKET=${path}`, ...RUNTIMES[0][1]] },
  );
  expect(await supervisor.stdout.text()).toContain("READY=1");
});
