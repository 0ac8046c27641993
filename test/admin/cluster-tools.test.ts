import { describe, expect, test } from "bun:test";
import { clusterTool, createCluster, fill, slotOf, startNodes, succeed } from "../support/cluster-tools.ts";
import { lacks } from "../support/peers.ts";
import { freePort, runRts, startServer } from "../support/servers.ts";

const saying = expect.stringMatching;
const codes = (findings) => [...new Set(findings.map(({ code }) => code))].sort();

for (const kind of ["rts", "redis-8.0"]) {
  describe.skipIf(kind !== "rts" && lacks(kind))(`on ${kind} nodes`, () => {
    test("a cluster is created, grown, failed over and shrunk, behind a password", async () => {
      const secret = { requirepass: "s3cret", masterauth: "s3cret" };
      await using nodes = await startNodes(Array(4).fill(kind), secret);
      const [a, b, c, d] = nodes;
      const url = `redis://:s3cret@localhost:${a.port}`;
      expect(await clusterTool("create", a.address)).toMatchObject({ code: 1, error: saying(/--password/) });
      expect(await succeed("create", url, b.address)).toMatchObject({ changed: true });
      const expectIntact = await fill(nodes, 2000);
      expect(await succeed("create", b.address, url)).toMatchObject({ changed: false });

      await succeed("add-node", c.address, url);
      await succeed("add-node", d.address, url, "--replica-of", a.id.slice(0, 8));
      expect(await succeed("rebalance", url, "--use-empty-masters")).toMatchObject({ slotsMoved: 5461 });
      const { warnings } = await succeed("check", url);
      expect(codes(warnings)).toEqual(["no-replica", "replica-on-master-host"]);

      expect((await succeed("failover", url)).promoted.id).toBe(d.id);
      expect(await clusterTool("del-node", url, b.id)).toMatchObject({ code: 1, error: saying(/still owns/) });
      await succeed("rebalance", url, "--drain", b.address);
      await succeed("del-node", url, b.id);
      const status = await succeed("status", url);
      expect(status.keys).toBe(2000);
      expect(Object.fromEntries(status.nodes.map(({ id, master, slotCount }) => [id, master ?? slotCount]))).toEqual({
        [a.id]: d.id,
        [c.id]: 8192,
        [d.id]: 8192,
      });
      await expectIntact();
    });

    test("check finds faults, and fix mends them without losing a key", async () => {
      await using nodes = await createCluster([kind, kind], { "cluster-require-full-coverage": "no" });
      const [a, b] = nodes;
      const expectIntact = await fill(nodes, 500);
      const onB = (...words) => b.wire.pipeline([["ASKING"], words]).then((replies) => replies[1]);
      const [open, stray] = [slotOf("{b}"), slotOf("{c}")];
      await a.call("MSET", "{b}same", "1", "{b}differs", "seen", "{b}plain", "2");
      await b.call("CLUSTER", "SETSLOT", open, "IMPORTING", a.id);
      await a.call("CLUSTER", "SETSLOT", open, "MIGRATING", b.id);
      await onB("SET", "{b}same", "1");
      await onB("SET", "{b}differs", "unseen");
      await b.call("CLUSTER", "SETSLOT", stray, "IMPORTING", a.id);
      await onB("SET", "{c}stray", "3");
      await b.call("CLUSTER", "SETSLOT", stray, "STABLE");
      await Promise.all(nodes.map((node) => node.call("CLUSTER", "DELSLOTS", 0)));

      const report = await clusterTool("check", a.address);
      expect(report.code).toBe(1);
      expect(codes(report.problems)).toEqual(expect.arrayContaining(["open-slots", "stray-keys", "uncovered-slots"]));
      expect(await clusterTool("fix", a.address, "--dry-run")).toMatchObject({ code: 1, changed: false });
      expect(await clusterTool("fix", a.address)).toMatchObject({ code: 1, error: saying(/\{b\}differs.*--replace/) });
      expect([await a.call("GET", "{b}differs"), await onB("GET", "{b}differs")]).toEqual(["seen", "unseen"]);

      await succeed("fix", a.address, "--replace");
      await succeed("check", a.address);
      expect(await b.call("MGET", "{b}same", "{b}differs", "{b}plain")).toEqual(["1", "seen", "2"]);
      expect(await a.call("GET", "{c}stray")).toBe("3");
      await expectIntact();

      await b.kill();
      expect(codes((await clusterTool("check", a.address)).problems)).toEqual(["unreachable"]);
      expect(await clusterTool("fix", a.address)).toMatchObject({ code: 1, error: saying(/--abandon-unreachable/) });
      await succeed("fix", a.address, "--abandon-unreachable");
      await succeed("del-node", a.address, b.id);
    });
  });
}

test.concurrent("create changes nothing without consent, or on nodes that are unfit", async () => {
  await using nodes = await startNodes(["rts"]);
  await using standalone = await startServer();
  const [{ address, port }] = nodes;
  const create = (args, stdin = "ignore") => runRts(["cluster", "create", ...args], { stdin });
  expect(await create([address], "pipe")).toMatchObject({
    code: 2,
    stdout: saying(/0-16383/),
    stderr: saying(/Add --yes/),
  });
  expect(await create([address], new Blob(["no\n"]))).toMatchObject({ code: 1, stderr: saying(/Cancelled/) });
  expect(await create([address, `localhost:${port}`])).toMatchObject({ code: 2, stderr: saying(/listed twice/) });
  expect(await create([address, "--replicas", "1"])).toMatchObject({ code: 2, stderr: saying(/needs 2 nodes/) });
  expect(await create([address, "--replicas", "x"])).toMatchObject({ code: 2, stderr: saying(/whole number/) });
  expect(await create([address, standalone.address])).toMatchObject({ code: 1, stderr: saying(/not a cluster node/) });
  expect(await create([address, freePort()])).toMatchObject({ code: 1, stderr: saying(/Connection refused/) });
  expect(await nodes[0].call("CLUSTER", "SLOTS")).toEqual([]);
  expect(await create([address], new Blob(["yes\n"]))).toMatchObject({ code: 0 });
});

test.concurrent("a silent node times out", async () => {
  using silent = Bun.listen({ hostname: "127.0.0.1", port: 0, socket: { data() {} } });
  expect(await clusterTool("check", silent.port, "--timeout", "0.1")).toMatchObject({
    code: 1,
    error: saying(/timed out/),
  });
});

test("failover refuses a master that is moving a slot", async () => {
  await using nodes = await createCluster(Array(4).fill("rts"), {}, ["--replicas", 1]);
  const { nodes: members } = await succeed("status", nodes[0].address);
  const [source, target] = nodes.filter((node) => !members.find(({ id }) => id === node.id).master);
  const [[slot]] = (await source.call("CLUSTER", "SLOTS")).filter(([, , [, port]]) => port === source.port);
  await source.call("CLUSTER", "SETSLOT", slot, "MIGRATING", target.id);
  expect(await clusterTool("failover", source.address)).toMatchObject({ code: 1, error: saying(/is moving slots/) });
  expect((await source.call("ROLE"))[0]).toBe("master");
});
