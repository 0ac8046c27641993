import { Cluster } from "ioredis";
import {
  Contender,
  KINDS,
  type Kind,
  ON_EITHER_CORE,
  programOf,
  RTS,
  run,
  secondsOf,
  startAll,
  until,
} from "../contender.ts";
import { MILLION } from "../load.ts";
import { cost, interleave, type Result } from "../results.ts";

const RTS_AND_REDIS = KINDS.slice(0, 2);
const UNPINNED = { pinning: ON_EITHER_CORE };
const KILLS = 10;
const DOWN_AFTER_MS = 1000;
const FAST_SYNC = ["--repl-diskless-sync-delay", "0"];

function startMany(count: number, start: () => Promise<Contender>): Promise<Contender[] & AsyncDisposable> {
  return startAll(Array.from({ length: count }, () => start));
}

async function startCluster(kind: Kind, replicas: number): Promise<Contender[] & AsyncDisposable> {
  const directives = ["--cluster-enabled", "yes", "--cluster-node-timeout", `${DOWN_AFTER_MS}`, ...FAST_SYNC];
  const nodes = await startMany(3 * (1 + replicas), () => Contender.start(kind, directives, UNPINNED));
  await run([RTS, "cluster", "create", ...nodes.map(({ address }) => address), "--replicas", replicas, "--yes"]);
  return nodes;
}

async function moveAMillionKeys(kind: Kind): Promise<{ seconds: number }> {
  await using nodes = await startCluster(kind, 0);
  const [source, target] = nodes;
  for (const node of nodes) await node.call("CONFIG", "SET", "cluster-node-timeout", 15_000);
  const client = new Cluster([{ port: source.port }]);
  // Keys that share a tag share a slot, so that a hundred can be set at once.
  for (let tag = 0; tag < (3 * MILLION) / 100; tag += 100) {
    const pairs = (at: number): string[] =>
      Array.from({ length: 100 }, (_, n) => [`{${tag + at}}:${n}`, "sixteen-byte-val"]).flat();
    await Promise.all(Array.from({ length: 100 }, (_, at) => client.mset(pairs(at))));
  }
  client.disconnect();
  const [from, to] = await Promise.all([source, target].map(async (node) => `${await node.call("CLUSTER", "MYID")}`));
  const [keys, slots] = [await source.redis.dbsize(), 5461];
  const command =
    kind === "rts"
      ? [RTS, "cluster", "reshard", source.address, "--from", from, "--to", to, "--slots", slots, "--yes"]
      : [
          programOf(kind, "cli"),
          "--cluster",
          "reshard",
          source.address,
          "--cluster-from",
          from,
          "--cluster-to",
          to,
          "--cluster-slots",
          slots,
          "--cluster-yes",
        ];
  const seconds = await secondsOf(() => run([...ON_EITHER_CORE, ...command], "ignore"));
  return { seconds: (seconds * MILLION) / (keys - (await source.redis.dbsize())) };
}

export async function* reshard(): AsyncGenerator<Result> {
  yield cost(
    "Moving a million keys with each one's own tool",
    "s",
    await interleave(RTS_AND_REDIS, 3, moveAMillionKeys),
    "seconds",
  );
}

/** Waits until `masters` of the nodes are masters and the rest are linked to one, and returns the masters. */
async function settledMasters(nodes: readonly Contender[], masters: number): Promise<Contender[]> {
  let found: Contender[] = [];
  await until(async () => {
    const links = await Promise.all(nodes.map((node) => node.info("replication", "master_link_status")));
    found = nodes.filter((_, at) => links[at] === undefined);
    return found.length === masters && !links.includes("down");
  }, 50);
  return found;
}

async function clusterOutage(nodes: readonly Contender[], round: number): Promise<{ seconds: number }> {
  const victim = (await settledMasters(nodes, 3))[round % 3];
  const others = nodes.filter((node) => node !== victim);
  // A replica that has never had a byte from its master does not stand for election.
  await victim.call("PUBLISH", "warm", "up");
  await victim.call("FLUSHALL");
  await Bun.sleep(2 * DOWN_AFTER_MS);
  const serves = async (node: Contender): Promise<boolean> => {
    const ranges = (await node.call("CLUSTER", "SLOTS")) as [number, number, [string, number]][];
    return (
      ranges.every(([, , [, port]]) => port !== victim.port) &&
      `${await node.call("CLUSTER", "INFO")}`.includes("cluster_state:ok")
    );
  };
  await victim.kill();
  const seconds = await secondsOf(() => until(async () => (await Promise.all(others.map(serves))).every(Boolean), 20));
  await victim.launch();
  return { seconds };
}

async function sentinelOutage(kind: Kind): Promise<{ seconds: number }> {
  await using master = await Contender.start(kind, FAST_SYNC, UNPINNED);
  await using replica = await Contender.start(kind, ["--replicaof", "127.0.0.1", `${master.port}`], UNPINNED);
  await settledMasters([master, replica], 1);
  const configFile = `sentinel monitor m 127.0.0.1 ${master.port} 2\nsentinel down-after-milliseconds m ${DOWN_AFTER_MS}\nsentinel failover-timeout m 3000\n`;
  await using sentinels = await startMany(3, () => Contender.start(kind, ["--sentinel"], { ...UNPINNED, configFile }));
  for (const sentinel of sentinels)
    await until(async () => (await sentinel.info("sentinel", "master0"))?.endsWith("slaves=1,sentinels=3"), 50);
  await Bun.sleep(Math.random() * DOWN_AFTER_MS);
  await master.kill();
  const namesReplica = async (sentinel: Contender): Promise<boolean> =>
    `${await sentinel.call("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "m")}`.endsWith(`,${replica.port}`);
  return {
    seconds: await secondsOf(() =>
      until(async () => (await Promise.all(sentinels.map(namesReplica))).every(Boolean), 20),
    ),
  };
}

export async function* failover(): AsyncGenerator<Result> {
  const outages = {};
  for (const kind of RTS_AND_REDIS) {
    await using nodes = await startCluster(kind, 1);
    let round = 0;
    Object.assign(outages, await interleave([kind], KILLS, () => clusterOutage(nodes, round++)));
  }
  yield cost<{ seconds: number }>("Cluster: a master killed, until all serve again", "s", outages, "seconds");
  yield cost(
    "Sentinel: a master killed, until all name the new one",
    "s",
    await interleave(RTS_AND_REDIS, KILLS, sentinelOutage),
    "seconds",
  );
}
