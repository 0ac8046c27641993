import { describe, expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { lacks, PEERS, peerProgram } from "../support/peers.ts";
import { seededRandom } from "../support/random.ts";
import { expectSameData, field, follow, startNode } from "../support/replication.ts";
import { randomWrites } from "./random-writes.ts";

const MODES = {
  "from disk": { "repl-diskless-sync": "no", "repl-diskless-load": "disabled" },
  diskless: { "repl-diskless-sync": "yes", "repl-diskless-load": "swapdb" },
};

for (const peer of PEERS) {
  describe.skipIf(lacks(peer))(peer, () => {
    test.each(Object.keys(MODES))("peer -> rts -> peer %s, through cut links and a promotion", async (mode) => {
      const random = seededRandom(mode.length);
      const write = (server) =>
        server.wire.pipeline(randomWrites(random, 300, { hasFieldExpiry: peer === "redis-8.0" }));
      await using top = await startNode(peer, MODES[mode]);
      await using middle = await startNode("rts", MODES[mode]);
      await using bottom = await startNode(peer, MODES[mode]);
      await write(top);
      await Promise.all([follow(middle, top), write(top)]);
      await Promise.all([follow(bottom, middle), write(top)]);
      await expectSameData(top, middle, bottom);

      await top.call("CLIENT", "KILL", "TYPE", "replica");
      await bottom.call("CLIENT", "KILL", "TYPE", "master");
      await write(top);
      await expectSameData(top, middle, bottom);

      await middle.call("REPLICAOF", "NO", "ONE");
      await write(middle);
      await follow(top, middle);
      await write(middle);
      await expectSameData(middle, top, bottom);
      for (const server of [top, middle]) expect(await field(server, "sync_full")).toBe("1");
      for (const server of [top, middle, bottom]) expect(await field(server, "unexpected_error_replies")).toBe("0");
    });
  });
}

describe.skipIf(lacks("redis-8.0"))("with Redis's own tools", () => {
  const cli = () => peerProgram("redis-8.0", "cli");

  test("redis-cli --rdb and --functions-rdb fetch a file, and are then let go", async () => {
    await using server = await startNode();
    await server.call("SET", "needle", "v");
    await server.call("FUNCTION", "LOAD", "#!lua name=lib\nredis.register_function('f', function() end)");
    for (const option of ["--rdb", "--functions-rdb"]) {
      const path = join(server.folder, "fetched.rdb");
      expect(await Bun.spawn([cli(), "-p", `${server.port}`, option, path], { stderr: "ignore" }).exited).toBe(0);
      expect(Bun.spawnSync([peerProgram("redis-8.0", "check-rdb"), path]).exitCode).toBe(0);
      expect(readFileSync(path, "latin1")).toContain("name=lib");
      expect(readFileSync(path, "latin1").includes("needle")).toBe(option === "--rdb");
    }
  });

  test("the guide's commands move a busy master from Redis to rts and back, and lose no write", async () => {
    const guide = readFileSync(join(import.meta.dir, "../../docs/replication.md"), "utf8");
    const blocks = guide
      .split("## Moving from Redis")[1]
      .split("\n## ")[0]
      .matchAll(/```sh\n([^`]*)```/g);
    const [, copy, handOver] = [...blocks].map((match) => match[1]);
    await using redis = await startNode("redis-8.0");
    await using rts = await startNode("rts");
    const run = async (script, from, to) => {
      const addresses = { OLD_HOST: "127.0.0.1", OLD_PORT: from.port, NEW_HOST: "127.0.0.1", NEW_PORT: to.port };
      const env = { ...process.env, ...addresses, PATH: `${dirname(cli())}:${process.env.PATH}` };
      expect(await Bun.spawn(["sh", "-ec", script], { env, stdout: "ignore", timeout: 30_000 }).exited).toBe(0);
    };

    let acknowledged = 0;
    let isWriting = true;
    const wires = [await redis.connect(), await rts.connect()];
    const application = (async () => {
      while (isWriting) {
        const reply = await wires[0].call("INCR", "count");
        if (reply.error) wires.reverse();
        else acknowledged++;
      }
    })();
    await run(copy + handOver, redis, rts);
    expect((await rts.call("ROLE"))[0]).toBe("master");
    await run(handOver, rts, redis);
    isWriting = false;
    await application;
    expect((await redis.call("ROLE"))[0]).toBe("master");
    expect(await redis.call("GET", "count")).toBe(`${acknowledged}`);
    await expectSameData(redis, rts);
    expect([await field(redis, "sync_full"), await field(rts, "sync_full")]).toEqual(["1", "0"]);
  });
});
