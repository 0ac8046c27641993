import { describe, expect, test } from "bun:test";
import { Redis } from "ioredis";
import { createSentinel } from "redis";
import { makeCertificates } from "../support/certificates.ts";
import { lacks } from "../support/peers.ts";
import { masterPort, monitorLines, startSentinel, waitForDiscovery } from "../support/sentinels.ts";
import { freePort, startServer } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";

async function startPair(stack, kind, directivesOf = (_) => ({})) {
  const master = stack.use(await startServer(kind, { "repl-diskless-sync-delay": 0, ...directivesOf("master") }));
  const replicaof = ["127.0.0.1", directivesOf("master")["tls-port"] ?? master.port];
  const replica = stack.use(await startServer(kind, { replicaof, ...directivesOf("replica") }));
  await waitFor(async () => (await replica.wire.info()).master_link_status === "up");
  return { master, replica };
}

async function expectMaster(sentinels, port) {
  for (const sentinel of sentinels) expect(await waitFor(async () => (await masterPort(sentinel)) === port)).toBe(true);
}

describe.concurrent("a killed master is replaced", () => {
  // A quorum of 9 keeps a sentinel from standing for election, so that the first one must lead, with the others' votes.
  test.skipIf(lacks("redis-8.0")).each([
    ["rts", "redis-8.0", "rts"],
    ["rts", "redis-8.0", "redis-8.0"],
    ["redis-8.0", "rts", "rts"],
    ["redis-8.0", "rts", "redis-8.0"],
  ])("%s leads, %s votes, and the data is on %s", async (leaderKind, voterKind, dataKind) => {
    await using stack = new AsyncDisposableStack();
    const { master, replica } = await startPair(stack, dataKind);
    const sentinels = [stack.use(await startSentinel(leaderKind, monitorLines(master.port, 2)))];
    for (let i = 0; i < 2; i++) sentinels.push(stack.use(await startSentinel(voterKind, monitorLines(master.port, 9))));
    await waitForDiscovery(sentinels, 1);
    await master.kill();
    await expectMaster(sentinels, replica.port);
    expect(sentinels[0].log()).toContain("+elected-leader");
    for (const sentinel of sentinels)
      await sentinel.call("SENTINEL", "DEBUG", "publish-period", 100, "info-period", 100);
    await master.start();
    // The sentinel that corrects it also closes its connections.
    await waitFor(async () => (await (await master.connect()).info()).master_port === `${replica.port}`);
  });

  test("ioredis and node-redis follow it while they write", async () => {
    await using stack = new AsyncDisposableStack();
    const { master, replica } = await startPair(stack, "rts");
    const sentinels = [];
    for (let i = 0; i < 3; i++) sentinels.push(stack.use(await startSentinel("rts", monitorLines(master.port, 2))));
    await waitForDiscovery(sentinels, 1);
    const nodes = sentinels.map(({ port }) => ({ host: "127.0.0.1", port }));
    const ioredis = new Redis({ name: "m", sentinels: nodes }).on("error", () => {});
    const nodeRedis = await createSentinel({ name: "m", sentinelRootNodes: nodes })
      .on("error", () => {})
      .connect();
    let isWriting = true;
    const writers = Object.entries({ ioredis, nodeRedis }).map(async ([name, client]) => {
      while (isWriting)
        await client.incr(name).then(
          () => Bun.sleep(2),
          () => Bun.sleep(20),
        );
    });
    stack.defer(async () => {
      isWriting = false;
      ioredis.disconnect();
      await nodeRedis.destroy();
      await Promise.all(writers);
    });
    const counts = async () => (await replica.call("MGET", "ioredis", "nodeRedis")).map(Number);
    await waitFor(async () => (await counts()).every((count) => count > 10));
    await master.kill();
    await expectMaster(sentinels, replica.port);
    replica.wire = await replica.connect();
    const before = await counts();
    await waitFor(async () => (await counts()).every((count, at) => count > before[at] + 10));
  });

  test.skipIf(lacks("redis-8.0"))("with TLS and ACL users on every link, in a mixed group", async () => {
    await using stack = new AsyncDisposableStack();
    const certificates = stack.use(makeCertificates());
    const ports = { master: freePort(), replica: freePort() };
    const tls = { ...certificates.directives(), "tls-replication": "yes" };
    const { master, replica } = await startPair(stack, "rts", (role) => ({
      ...tls,
      "tls-port": ports[role],
      user: ["link", "on", ">secret", "~*", "&*", "+@all"],
      masteruser: "link",
      masterauth: "secret",
    }));
    const sentinels = [];
    for (const kind of ["rts", "rts", "redis-8.0"]) {
      const lines = [
        ...Object.entries({ ...tls, "tls-port": freePort() }).map((words) => words.join(" ")),
        ...monitorLines(ports.master, 2),
        "user peer on >other &* +@all",
        ...["auth-user m link", "auth-pass m secret", "sentinel-user peer", "sentinel-pass other"].map(
          (line) => `sentinel ${line}`,
        ),
      ];
      sentinels.push(stack.use(await startSentinel(kind, lines)));
    }
    // Only the test's own connections, which are open already, stay with the default user.
    for (const server of [master, replica, ...sentinels]) await server.call("ACL", "SETUSER", "default", "off");
    await waitForDiscovery(sentinels, 1);
    await master.kill();
    await expectMaster(sentinels, ports.replica);
  });
});
