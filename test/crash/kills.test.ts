import { expect, test } from "bun:test";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { seededRandom } from "../support/random.ts";
import { runRts, startServer } from "../support/servers.ts";
import { waitFor } from "../support/wait.ts";

const KILLS = Number(process.env.RTS_KILLS ?? 12);
const WRITERS = 4;

/** Appends numbers to a list and counts them, in transactions, until the server goes. Returns the last one confirmed. */
async function writeUntilKilled(wire, name, from, onProgress) {
  let confirmed = from;
  try {
    for (;;) {
      const replies = await wire.pipeline([
        ["MULTI"],
        ["RPUSH", `list:${name}`, confirmed + 1],
        ["INCR", `count:${name}`],
        ["EXEC"],
      ]);
      expect(replies[3]).toEqual([confirmed + 1, confirmed + 1]);
      confirmed++;
      onProgress();
    }
  } catch (error) {
    if (!wire.closed) throw error;
  }
  return confirmed;
}

test(
  `${KILLS} kills in saves, rewrites and full syncs lose no acknowledged write, and need no repair`,
  async () => {
    const random = seededRandom(1);
    const durable = { appendonly: "yes", appendfsync: "always", "repl-diskless-sync-delay": 0 };
    await using server = await startServer("rts", durable);
    await server.wire.pipeline(Array.from({ length: 5000 }, (_, n) => ["SET", `ballast:${n}`, `${n}`.repeat(40)]));
    await using replica = await startServer("rts", { ...durable, replicaof: ["127.0.0.1", server.port] });
    const jobs = [
      () => server.call("BGSAVE"),
      () => server.call("BGREWRITEAOF"),
      // Leaving and coming back makes the replica ask for a full sync.
      () =>
        replica.wire.pipeline([
          ["REPLICAOF", "NO", "ONE"],
          ["REPLICAOF", "127.0.0.1", server.port],
        ]),
    ];
    const counts = Array(WRITERS).fill(0);
    for (let kill = 0; kill < KILLS; kill++) {
      const [job, enough] = [kill % jobs.length, Promise.withResolvers<void>()];
      let writesLeft = 1 + random.below(random.pick([20, 200]));
      const wires = await Promise.all(counts.map(() => server.connect()));
      await jobs[job]();
      const writers = wires.map((wire, name) =>
        writeUntilKilled(wire, name, counts[name], () => --writesLeft === 0 && enough.resolve()),
      );
      await Promise.race([enough.promise, ...writers]);
      const victims = job === 2 ? [server, replica] : [server];
      await Promise.all(victims.map((victim) => victim.kill()));
      const confirmed = await Promise.all(writers);
      for (const victim of victims) await victim.start();
      for (const name of counts.keys()) {
        const [count, length, last] = await server.wire.pipeline([
          ["GET", `count:${name}`],
          ["LLEN", `list:${name}`],
          ["LINDEX", `list:${name}`, -1],
        ]);
        expect([Number(count), Number(last)]).toEqual([length, length]);
        expect(length - confirmed[name]).toBeOneOf([0, 1]);
        counts[name] = length;
      }
    }
    const digest = await server.call("DEBUG", "DIGEST");
    await waitFor(async () => (await replica.call("DEBUG", "DIGEST")) === digest);
    const snapshot = join(server.folder, "dump.rdb");
    if (existsSync(snapshot)) expect((await runRts(["rdb", "verify", snapshot])).code).toBe(0);
  },
  60_000 + KILLS * 10_000,
);
