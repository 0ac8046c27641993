import { Book } from "./book.ts";
import { SimulatedCluster } from "./cluster.ts";
import { Load } from "./load.ts";
import { BUS_PORT } from "./promises.ts";
import { inWorld } from "./simulate.ts";

const SETTLING_MS = 4000;
/** The default node timeout: two rounds of pings, which end before anyone suspects a master that has just failed. */
const TRAFFIC_SAMPLE_MS = 15_000;
const SEEDS_FOR_EACH_WINDOW = 5;

const seconds = (durationMs: number) => Number((durationMs / 1000).toFixed(1));

async function measure(seed: number, main) {
  const { result, violation } = await inWorld(seed, main);
  if (violation) throw violation;
  return result;
}

async function timeOf(world, act) {
  const startMs = world.nowMs;
  await act();
  return seconds(world.nowMs - startMs);
}

/** Returns a wait that lasts until the first master's replica has taken over, and every other node serves again. */
async function expectFailover(cluster: SimulatedCluster) {
  const { world, hosts, masterCount } = cluster;
  const others = hosts.slice(1);
  const heirs = hosts.slice(masterCount);
  const roles = await Promise.all(heirs.map((host) => host.call("ROLE")));
  const heir = heirs.find((_, at) => roles[at][1] === hosts[0].name);
  return async () => {
    await world.until(async () => (await heir.call("ROLE"))[0] !== "master" && "no replica has taken over");
    await world.until(() => cluster.findDown(others));
  };
}

/** What each node sends on the bus in a second. */
async function sampleTraffic(world, nodeCount: number) {
  const sent = { bytes: 0, writes: 0 };
  world.network.onSend = ({ local, remote }, bytes) => {
    if (local.port !== BUS_PORT && remote.port !== BUS_PORT) return;
    sent.bytes += bytes.length;
    sent.writes++;
  };
  await world.sleep(TRAFFIC_SAMPLE_MS);
  const rate = (total: number) => Number((total / nodeCount / seconds(TRAFFIC_SAMPLE_MS)).toFixed(1));
  return { packetsPerSecond: rate(sent.writes), kilobytesPerSecond: rate(sent.bytes / 1000) };
}

/** Half of the nodes are masters. Timeouts are the defaults. */
export function measureScale(nodeCount: number) {
  return measure(1, async (world, operator) => {
    world.network.splitChance = 0;
    const directives = { hz: 1, "repl-diskless-sync-delay": 0 };
    const cluster = new SimulatedCluster(world, operator, nodeCount / 2, Array(nodeCount).fill(directives));
    const convergeSeconds = await timeOf(world, () => cluster.create());
    await world.sleep(SETTLING_MS);
    const failover = await expectFailover(cluster);
    cluster.hosts[0].machine.cutPower();
    const [traffic, failoverSeconds] = await Promise.all([
      sampleTraffic(world, nodeCount - 1),
      timeOf(world, failover),
    ]);
    return { nodeCount, convergeSeconds, ...traffic, failoverSeconds };
  });
}

const FAILURES = {
  "loses power": ({ hosts }) => hosts[0].machine.cutPower(),
  "is cut off, with its clients": ({ world, hosts }) =>
    world.network.partition(
      [hosts[0].name],
      hosts.slice(1).map(({ name }) => name),
    ),
};

const PRECAUTIONS = {
  none: {},
  "min-replicas-to-write 1": { directives: { "min-replicas-to-write": 1 } },
  "the same, min-replicas-max-lag 2": { directives: { "min-replicas-to-write": 1, "min-replicas-max-lag": 2 } },
  "WAIT 1 100": { confirm: () => ({ words: ["WAIT", 1, 100], isPromise: (reply) => reply === 1 }) },
};

/** The window runs from the first acknowledged write that is lost to the last. */
function measureWindow(seed: number, fail, { directives, confirm }) {
  return measure(seed, async (world, operator) => {
    const cluster = new SimulatedCluster(
      world,
      operator,
      3,
      Array(6).fill({ ...directives, "repl-diskless-sync-delay": 0 }),
    );
    await cluster.restore();
    await cluster.converge();
    const failover = await expectFailover(cluster);
    const book = new Book("b", 1);
    await world.sleep(world.random.below(10_000));
    const load = new Load(world, [cluster.hosts[0]], [book], { pauseMs: 10, reads: 0, confirm });
    await world.sleep(200);
    fail(cluster);
    await failover();
    await load.stop();
    const lost = book
      .findLost(await cluster.audit(book, cluster.hosts[1]))
      .filter(({ isPromised }) => isPromised || !confirm);
    return { count: lost.length, windowMs: lost.length > 0 ? lost.at(-1).endMs - lost[0].startMs : 0 };
  });
}

/** What an automatic failover loses of the writes that clients were told had succeeded. */
export async function measureLoss() {
  const rows = [];
  for (const [failure, fail] of Object.entries(FAILURES)) {
    for (const [precaution, options] of Object.entries(PRECAUTIONS)) {
      const runs = [];
      for (let seed = 0; seed < SEEDS_FOR_EACH_WINDOW; seed++) runs.push(await measureWindow(seed, fail, options));
      const range = (field: string) =>
        [Math.min, Math.max].map((end) => Math.round(end(...runs.map((run) => run[field])))).join(" to ");
      rows.push({ master: failure, precaution, lostWrites: range("count"), windowMs: range("windowMs") });
    }
  }
  return rows;
}
