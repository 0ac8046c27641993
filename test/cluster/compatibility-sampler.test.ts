import { expect, test } from "bun:test";
import { startServer } from "../support/servers.ts";

const TWO_SETS = "redis.call('SET', 'a', 1) redis.call('SET', 'b', 1)";

test("a standalone node counts the requests that a cluster would refuse", async () => {
  await using server = await startServer("rts", { "cluster-compatibility-sample-ratio": 100 });
  const cases = [
    [0, ["MSET", "a", 1, "{a}b", 2], ["SET", "b", 1], ["SELECT", 0], ["SORT", "list", "BY", "{list}*", "GET", "#"]],
    [2, ["MSET", "a", 1, "b", 2], ["SORT", "list", "BY", "weight*"]],
    [3, ["COPY", "a", "{a}c", "DB", 1], ["MOVE", "a", 2], ["SWAPDB", 1, 2]],
    [1, ["MULTI"], ["SET", "a", 1], ["SET", "b", 1], ["SET", "c", 1], ["EXEC"]],
    [0, ["EVAL", TWO_SETS, 0], ["EVAL", `#!lua flags=allow-cross-slot-keys\n${TWO_SETS}`, 0]],
    [2, ["EVAL", `#!lua\n${TWO_SETS}`, 0], ["EVAL", "#!lua flags=no-cluster\nreturn 1", 0]],
  ];
  for (const [count, ...commands] of cases) {
    await server.wire.pipeline([["CONFIG", "RESETSTAT"], ...commands]);
    expect([commands, (await server.wire.info()).cluster_incompatible_ops]).toEqual([commands, String(count)]);
  }
});
