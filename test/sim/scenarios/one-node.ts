import assert from "node:assert/strict";
import { Book } from "../book.ts";
import { breakDisk, crash, crashAtDisk, jumpClock, mendDisk, resetConnections, varyStorage } from "../faults.ts";
import { Host } from "../host.ts";
import { Load } from "../load.ts";

/** Leaves the book where it was, but not if a snapshot or a replay gets the databases wrong. */
const SWAP_AND_FLUSH = ["MULTI", "SWAPDB 0 1", "FLUSHDB", "SET other 1", "SWAPDB 0 1", "EXEC"];

/** Whatever is asked for may be refused, or cut short by a crash. */
async function operate(host: Host, book: Book, policy: string) {
  const { random } = host.world;
  const promising = (words) => async () => {
    const keep = book.preparePromise();
    if ((await host.send(...words)) === "OK" && policy === "save") keep();
  };
  const snapshot = () => host.send(policy === "save" || random.chance(0.2) ? "BGSAVE" : "BGREWRITEAOF");
  await random.pick([
    snapshot,
    snapshot,
    snapshot,
    promising(["SAVE"]),
    () => crashAtDisk(host, 20),
    () => Promise.all([crashAtDisk(host, 40), snapshot()]),
    () => jumpClock(host),
    () => resetConnections(host),
    () => Promise.all([snapshot(), ...SWAP_AND_FLUSH.map((command) => host.send(...command.split(" ")))]),
  ])();
}

/** The disk fails for a while. Unless the node crashes first, it must then take writes again by itself. */
async function failDisk(host: Host, book: Book, policy: string) {
  const { world, machine } = host;
  breakDisk(host);
  await operate(host, book, policy);
  await world.sleep(world.random.below(100));
  if (world.random.chance(0.5)) return;
  mendDisk(host);
  await world.until(
    async () => machine.isRunning && (await host.send("PING")) !== "PONG" && "writes are still refused",
  );
}

async function shutDown(host: Host, book: Book, policy: string) {
  mendDisk(host);
  if (!host.machine.isRunning) return;
  const keep = book.preparePromise();
  await host.send("SHUTDOWN", ...(policy === "save" ? ["SAVE"] : []));
  await host.world.sleep(50);
  if (!host.machine.isRunning) keep();
}

/** One node is crashed again and again, under load, and what each start recovers is checked. */
export async function oneNode(world, operator) {
  const { random } = world;
  const policy = random.pick(["always", "always", "always", "everysec", "no", "save"]);
  const durability = policy === "save" ? { save: "1 20" } : { appendonly: "yes", appendfsync: policy };
  const host = new Host(world, operator).configure({ ...varyStorage(world), ...durability, hz: 20 });
  Object.assign(host.machine.storage, { zeroFills: random.chance(0.5), latencyMs: random.pick([1, 4, 30]) });
  world.note("scenario", `policy ${policy}`);
  const book = new Book("book", 15);
  const confirm = () =>
    policy === "everysec" && random.chance(0.1)
      ? { words: ["WAITAOF", 1, 0, 1200], isPromise: (reply) => reply?.[0] === 1 }
      : undefined;
  let hasDiskFailed = false;
  for (let livesLeft = 1 + random.below(2); ; livesLeft--) {
    if (random.chance(0.2)) crashAtDisk(host, 16);
    await host.start();
    mendDisk(host);
    if (!host.machine.isRunning) await host.start();
    const journal = await book.audit(host);
    assert(journal !== undefined, "the node serves no reads after a start");
    if (policy !== "always") book.requirePrefix(journal);
    // While the disk fails, readers can see a write that its own client was never told of.
    else if (hasDiskFailed) book.requireNoLoss(journal);
    else book.requireLinearizable(journal);
    if (livesLeft === 0) return;
    book.settle(journal);
    hasDiskFailed = random.chance(0.25);
    const load = new Load(world, [host], [book], { pauseMs: hasDiskFailed ? 40 : 12, confirm });
    for (let steps = 1 + random.below(3); steps > 0 && host.machine.isRunning; steps--) {
      await world.sleep(random.below(40));
      await operate(host, book, policy);
    }
    if (hasDiskFailed) await failDisk(host, book, policy);
    await world.sleep(random.below(80));
    if (random.chance(0.1)) await shutDown(host, book, policy);
    crash(host);
    await load.stop();
    mendDisk(host);
  }
}
