import { expect, test } from "bun:test";
import { isMaster, startCluster, viewOf } from "../support/clusters.ts";
import { waitFor } from "../support/wait.ts";

test("a minority stops serving until an operator takes over, and a reset replica leaves empty", async () => {
  await using cluster = await startCluster(["rts", "rts"], ["rts"]);
  const [first, second, replica] = cluster.nodes;
  await first.call("SET", "bar", 1);
  expect((await replica.call("GET", "bar")).error).toStartWith("MOVED");
  await replica.call("READONLY");
  await waitFor(async () => (await replica.call("GET", "bar")) === "1");
  expect((await replica.call("SET", "bar", 2)).error).toStartWith("MOVED");

  await first.kill();
  const isDown = async () => (await second.call("GET", "foo"))?.error === "CLUSTERDOWN The cluster is down";
  await cluster.detectingFailures(() => waitFor(isDown));
  await second.call("CONFIG", "SET", "cluster-allow-reads-when-down", "yes");
  expect(await second.call("GET", "foo")).toBeNull();
  expect((await second.call("SET", "foo", 1)).error).toEndWith("only accepts read commands");
  expect([await isMaster(replica), (await viewOf(second))[first.id].flags]).toEqual([false, ["master", "fail?"]]);

  expect(await replica.call("CLUSTER", "FAILOVER", "TAKEOVER")).toBe("OK");
  await cluster.settled();
  expect(await cluster.call(second, "INCR", "bar")).toBe(2);
  await first.start();
  await cluster.settled();
  expect([await isMaster(first), await first.call("DBSIZE")]).toEqual([false, 1]);

  expect(await first.call("CLUSTER", "RESET", "HARD")).toBe("OK");
  expect([await isMaster(first), await first.call("DBSIZE")]).toEqual([true, 0]);
  expect(Object.keys(await viewOf(first))).toEqual([expect.not.stringMatching(first.id)]);
});
