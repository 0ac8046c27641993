import { expect, test } from "bun:test";
import { startLocalNode } from "../fuzz/local-node.ts";
import { World } from "../sim/platform/world.ts";

test.each([0, "64gb"])("with maxmemory %s, writes are refused before the arena is full", async (maxmemory) => {
  using world = new World(1);
  await world.scheduler.run(async () => {
    const { server, call } = await startLocalNode(world, `--maxmemory ${maxmemory}`);
    const { arena } = server.keyspace;
    await call("RPUSH", "list", "a", "b");
    // Never written to, so it takes addresses and no memory.
    const ballast = [];
    while (arena.usedBytes <= 30 * 2 ** 30) ballast.push(arena.allocate(2 ** 30 - 2 ** 20));
    await world.sleep(200);
    expect((await call("RPUSH", "list", "c")).message).toStartWith("OOM");
    expect(await call("LPOP", "list")).toBe("a");
    arena.free(ballast.pop());
    await world.sleep(200);
    expect(await call("RPUSH", "list", "c")).toBe(2);
  }, Number.POSITIVE_INFINITY);
});
