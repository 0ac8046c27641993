import { afterAll, beforeAll, describe, expect, test } from "bun:test";
import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import fc from "fast-check";
import { lacks } from "../support/peers.ts";
import { RTS, runRts, startServer, type TestServer, temporaryFolder } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";

const words = (line) => line.split(" ");

async function logIn(server, name, rules) {
  expect(await server.call("ACL", "SETUSER", name, "reset", "on", ">pw", ...words(rules))).toBe("OK");
  const wire = await server.connect();
  expect(await wire.call("AUTH", name, "pw")).toBe("OK");
  return wire;
}

describe("rights", () => {
  let server: TestServer;
  beforeAll(async () => {
    server = await startServer();
  });
  afterAll(() => server.stop());

  test("reading and writing are separate, and selectors do not add up", async () => {
    const wire = await logIn(server, "split", "(+@all %R~in:*) (+@all %W~out:*)");
    expect(await wire.call("GET", "in:1")).toBeNull();
    expect(await wire.call("SET", "out:1", "x")).toBe("OK");
    for (const line of ["SET in:1 x", "GET out:1", "SET out:1 x GET", "COPY in:1 out:1"]) {
      expect(await wire.call(...words(line))).toEqual({ error: "NOPERM No permissions to access a key" });
    }
  });

  test("a bad rule changes nothing", async () => {
    await server.call("ACL", "SETUSER", "steady", "on", "+get");
    const before = await server.call("ACL", "GETUSER", "steady");
    expect((await server.call("ACL", "SETUSER", "steady", "+set", "+nonsense")).error).toContain("'+nonsense'");
    expect(await server.call("ACL", "GETUSER", "steady")).toEqual(before);
  });

  test("they hold inside scripts, and the log says where", async () => {
    const wire = await logIn(server, "scripter", "+eval +get ~mine");
    expect(await wire.call("EVAL", "return redis.call('get', 'mine')", 0)).toBeNull();
    expect((await wire.call("EVAL", "return redis.call('get', 'yours')", 0)).error).toContain("ACL failure");
    const [entry] = await server.call("ACL", "LOG", 1);
    expect(entry.slice(0, 10)).toEqual([
      ...["count", 1],
      ...words("reason key context lua object yours username scripter"),
    ]);
  });

  test("they are checked again at EXEC", async () => {
    const wire = await logIn(server, "queuer", "+@all ~*");
    await wire.pipeline([["MULTI"], ["SET", "queued", "x"]]);
    await server.call("ACL", "SETUSER", "queuer", "-set");
    expect((await wire.call("EXEC"))[0].error).toStartWith("NOPERM");
    expect(await server.call("EXISTS", "queued")).toBe(0);
  });

  test("a user who deletes itself inside a transaction gains nothing by it", async () => {
    const wire = await logIn(server, "leaver", "+@all ~mine");
    const script = "return redis.call('set', 'stolen', 1)";
    const replies = await wire.pipeline([["MULTI"], ["ACL", "DELUSER", "leaver"], ["EVAL", script, 0], ["EXEC"]]);
    expect(replies[3][0]).toBe(1);
    expect(await server.call("EXISTS", "stolen")).toBe(0);
    await waitFor(() => wire.closed);
  });

  test("a subscriber that loses its channel is closed", async () => {
    const wire = await logIn(server, "listener", "+@all &news");
    await wire.call("SUBSCRIBE", "news");
    await server.call("ACL", "SETUSER", "listener", "resetchannels", "&n*");
    expect(await server.call("PUBLISH", "news", "x")).toBe(1);
    await server.call("ACL", "SETUSER", "listener", "resetchannels");
    expect(await server.call("PUBLISH", "news", "x")).toBe(0);
    await waitFor(() => wire.closed);
  });

  test.skipIf(lacks("redis-8.0"))("random rules mean what they mean to Redis", async () => {
    await using redis = await startServer("redis-8.0");
    const rules = words(
      "on off nopass resetpass >a <a >b reset clearselectors allkeys resetkeys ~a* %R~a* %W~b %RW~c %x allchannels " +
        "resetchannels &n* &news +@all -@all +@read -@write +@slow -@fast +@admin -@dangerous +get -get +set +config " +
        "-config +config|get -config|set +select|0 -select +select +@pubsub (+get (+@all ~b) &x) () +nope",
    );
    const calls = [
      ...["get a1", "get b", "set a1 x", "set b x", "set c x get", "mget a1 b", "config get x", "config set x y"],
      ...["select 0", "select 1", "publish news x", "subscribe news x", "psubscribe n*", "psubscribe ne*", "auth x"],
      ...["sort a1 store b", "georadius a1 0 0 1 m store b store z", "zunionstore b 2 a1 c", "xread streams a1 b 0 0"],
    ];
    const property = fc.asyncProperty(fc.array(fc.constantFrom(...rules), { maxLength: 7 }), async (chosen) => {
      const commands = [
        ["ACL", "SETUSER", "u", "reset"],
        ["ACL", "SETUSER", "u", ...chosen],
        ["ACL", "GETUSER", "u"],
        ...calls.map((call) => ["ACL", "DRYRUN", "u", ...words(call)]),
      ];
      expect(await server.wire.pipeline(commands)).toEqual(await redis.wire.pipeline(commands));
    });
    await fc.assert(property, { seed: 1, numRuns: 1000 });
  });
});

test("a connection that never gave a password works only while none is needed", async () => {
  await using server = await startServer();
  await server.call("CONFIG", "SET", "requirepass", "secret");
  const stranger = await server.connect();
  expect((await stranger.call("PING")).error).toStartWith("NOAUTH");
  await server.call("CONFIG", "SET", "requirepass", "");
  expect(await stranger.call("PING")).toBe("PONG");
  await server.call("CONFIG", "SET", "requirepass", "secret");
  expect((await stranger.call("PING")).error).toStartWith("NOAUTH");
  expect(await stranger.call("AUTH", "secret")).toBe("OK");
});

test("an ACL file is read in UTF-16, saved, and never half loaded", async () => {
  using folder = temporaryFolder();
  const file = join(folder.path, "users.acl");
  writeFileSync(file, Buffer.from("\ufeff# staff\r\nuser ann on >pw ~a* +get (+set ~b)", "utf16le"));
  await using server = await startServer("rts", { aclfile: file });
  const users = await server.call("ACL", "LIST");
  expect(users[0]).toMatch(/^user ann on sanitize-payload #\w{64} ~a\* resetchannels -@all \+get \(~b .* \+set\)$/);
  await server.wire.pipeline([words("ACL SAVE"), words("ACL DELUSER ann"), words("ACL LOAD")]);
  expect(readFileSync(file, "latin1")).toBe(`${users.join("\n")}\n`);
  expect(await server.call("ACL", "LIST")).toEqual(users);
  writeFileSync(file, "user bob on\nuser eve +nope\n");
  expect((await server.call("ACL", "LOAD")).error).toContain("users.acl:2");
  expect(await server.call("ACL", "LIST")).toEqual(users);
});

test("requirepass still holds beside an ACL file that has no default user", async () => {
  using folder = temporaryFolder();
  writeFileSync(join(folder.path, "users.acl"), "user ann on nopass\n");
  await using server = await startServer("rts", { aclfile: "users.acl", requirepass: "pw" }, { folder: folder.path });
  expect((await server.call("PING")).error).toStartWith("NOAUTH");
});

test("a renamed command answers to its new name only, under its old rights", async () => {
  const leading = [...words("--rename-command get fetch"), "--rename-command", "keys", ""];
  await using server = await startServer("rts", {}, { leading });
  expect(await server.call("FETCH", "k")).toBeNull();
  for (const name of ["GET", "KEYS"]) expect((await server.call(name, "k")).error).toContain("unknown command");
  const wire = await logIn(server, "limited", "+@all ~* -get");
  expect((await wire.call("FETCH", "k")).error).toStartWith("NOPERM");
});

test("passwords stay out of MONITOR, SLOWLOG, the log and start-up errors", async () => {
  await using server = await startServer("rts", { "slowlog-log-slower-than": 0, loglevel: "debug" });
  const monitor = await server.connect();
  await monitor.call("MONITOR");
  const lines = ["AUTH hunter2", "HELLO 2 AUTH u hunter2", "ACL SETUSER u >hunter2", "CONFIG SET masterauth hunter2"];
  await server.wire.pipeline([...lines, "CONFIG SET masterauht hunter2", "ECHO done"].map(words));
  const seen = [await monitor.read(), await monitor.read(), await monitor.read()];
  expect(seen[2]).toEndWith('"ECHO" "done"');
  const failed = await runRts(
    words("server --requirepas hunter2 --requirepass hunter2 x --check-config --user u <hunter2"),
  );
  expect(failed.code).toBe(1);
  const logs = await server.wire.pipeline([words("SLOWLOG GET -1"), words("ACL LOG")]);
  expect(logs[0].length).toBeGreaterThan(5);
  expect(JSON.stringify([seen, logs, server.log(), failed])).not.toContain("hunter2");
});

test("a sentinel enforces its users, and keeps them when it saves its state", async () => {
  using folder = temporaryFolder();
  writeFileSync(join(folder.path, "sentinel.conf"), "user watcher on >pw +sentinel|masters\n");
  const options = { folder: folder.path, program: [RTS, "sentinel"], leading: ["sentinel.conf"] };
  await using sentinel = await startServer("rts", {}, options);
  await sentinel.wire.pipeline([words("ACL SETUSER watcher +ping"), words("SENTINEL FLUSHCONFIG")]);
  await sentinel.kill();
  await sentinel.start();
  const replies = await sentinel.wire.pipeline(
    ["AUTH watcher pw", "PING", "SENTINEL MASTERS", "SENTINEL MYID"].map(words),
  );
  expect(replies).toEqual(["OK", "PONG", [], { error: expect.stringContaining("NOPERM") }]);
});
