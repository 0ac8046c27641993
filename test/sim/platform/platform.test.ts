import { expect, test } from "bun:test";
import { loadConfig } from "../../../src/config/load.ts";
import { startNode } from "../../../src/node/node.ts";
import { replaceFile, writeAll } from "../../../src/platform/files.ts";
import { RespClient } from "../../../src/resp/client.ts";
import { World } from "./world.ts";

function survivors(act) {
  const found = new Set();
  for (let seed = 0; seed < 60; seed++) {
    const machine = new World(seed).addMachine();
    machine.storage.put("/data/file", "old");
    act(machine.boot().disk);
    machine.cutPower();
    found.add(machine.storage.read("/data/file").toString());
  }
  return [...found].sort();
}

test("a power cut can lose or tear what was not synced, and nothing else", () => {
  expect(survivors((disk) => writeAll(disk.open("file", "append"), Buffer.from("12")))).toEqual([
    "old",
    "old1",
    "old12",
  ]);
  expect(survivors((disk) => replaceFile(disk, "file", Buffer.from("new")))).toEqual(["new"]);
  const renameUnsynced = (disk) => {
    writeAll(disk.open("other", "create"), Buffer.from("n"));
    disk.rename("other", "file");
  };
  expect(survivors(renameUnsynced)).toEqual(["", "n", "old"]);
});

async function writeAndCrash(seed) {
  using world = new World(seed);
  const [server, client] = [world.addMachine(), world.addMachine().boot()];
  const start = async () => {
    const platform = server.boot();
    await startNode(
      platform,
      loadConfig(platform, "--appendonly yes --appendfsync always --protected-mode no".split(" ")),
    );
    return new RespClient(client, { host: server.host, port: 6379 });
  };
  const value = "v".repeat(300_000);
  const found = await world.scheduler.run(async () => {
    const link = await start();
    world.network.cut(server.host, "198.18.0.2");
    world.scheduler.after(5000, () => world.network.heal());
    await link.send(["SET", "key", value]);
    server.cutPower();
    return (await start()).send(["GET", "key"]);
  });
  expect([found === value, world.nowMs > 5000]).toEqual([true, true]);
  return world.history;
}

test("a node runs on it unchanged, and one seed gives one history", async () => {
  expect(await writeAndCrash(1)).toEqual(await writeAndCrash(1));
  expect(await writeAndCrash(2)).not.toEqual(await writeAndCrash(1));
});
