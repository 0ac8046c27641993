import assert from "node:assert/strict";
import { Book } from "../book.ts";
import { breakDisk, heal, injectFault, resetConnections, varyStorage } from "../faults.ts";
import { findLag, Host, PORT } from "../host.ts";
import { Load } from "../load.ts";

export function varyReplication(world) {
  const { random } = world;
  return {
    ...varyStorage(world),
    "repl-diskless-sync": random.pick(["yes", "no"]),
    "repl-diskless-sync-delay": 0,
    "repl-diskless-load": random.pick(["disabled", "on-empty-db", "swapdb"]),
    "repl-backlog-size": "16kb",
    "repl-ping-replica-period": 1,
    "repl-timeout": 3,
  };
}

/** `chain[0]` is the master, and each other host follows the one before it. */
async function converge(world, chain: Host[]) {
  await heal(world, chain);
  for (const replica of chain.slice(1)) await world.until(() => findLag(chain[0], replica));
}

/** FAILOVER makes the first two hosts change places. */
async function handOver(world, chain: Host[], configure) {
  const [master, successor, ...rest] = chain;
  await heal(world, chain);
  if ((await master.send("FAILOVER", "TO", successor.name, PORT, "TIMEOUT", 2000)) !== "OK") return;
  const state = async () => (await master.fields("INFO", "replication")).master_failover_state;
  await world.until(async () => (await state()) !== "no-failover" && "FAILOVER has not ended");
  if ((await master.call("ROLE"))[0] === "master") return;
  chain.splice(0, 2, successor, master);
  configure();
  await rest[0]?.send("REPLICAOF", master.name, PORT);
}

/** A chain of replicas under faults. Its master syncs every write, so nothing may be lost. */
export async function replication(world, operator) {
  const { random } = world;
  const chain = Array.from({ length: 2 + random.below(2) }, () => new Host(world, operator));
  const handsOver = random.chance(0.3);
  const always = { appendonly: "yes", appendfsync: "always" };
  const settings = new Map(
    chain.map((host, at) => {
      const durability =
        at === 0 || handsOver ? always : random.pick([always, { appendonly: "yes" }, { save: "1 5" }, {}]);
      return [host, { ...varyReplication(world), ...durability }];
    }),
  );
  const configure = () => {
    for (const [at, host] of chain.entries())
      host.configure({ ...settings.get(host), ...(at > 0 && { replicaof: `${chain[at - 1].name} ${PORT}` }) });
  };
  configure();
  await heal(world, chain);
  const book = new Book("book", 10);
  // A replica's answers may be stale, so clients that can end up at one do not read.
  const load = new Load(world, handsOver ? chain : [chain[0]], [book], {
    clients: 2,
    pauseMs: 60,
    reads: handsOver ? 0 : 0.2,
  });
  const copies = [];
  for (let steps = 2 + random.below(5); steps > 0; steps--) {
    await world.sleep(random.below(400));
    const host = random.pick(chain);
    if (handsOver && random.chance(0.4)) await handOver(world, chain, configure);
    else if (host !== chain[0] && !handsOver && random.chance(0.25)) breakDisk(host);
    else if (random.chance(0.15)) resetConnections(host);
    else if (random.chance(0.2)) void host.send(random.pick(["BGSAVE", "BGREWRITEAOF"]));
    else await injectFault(host, chain, 1000);
    if (chain.at(-1).machine.isRunning) copies.push(await book.audit(chain.at(-1)));
  }
  await load.stop();
  await converge(world, chain);
  const journal = await book.audit(chain[0]);
  book.requireLinearizable(journal);
  for (const copy of copies)
    assert(journal.startsWith(copy ?? ""), "a replica held a history that its master does not");
}
