import { Contender, ON_EITHER_CORE, run, until } from "../contender.ts";
import { benchmarkCommand } from "../load.ts";
import { median, type Result } from "../results.ts";

const MINUTES = 20;
const QUARTERS = 4;
const KEY = "k:__rand_int__";

/** Every type, expiry and scripts, on data whose size levels off. */
const MIX = [
  ["SET", `s${KEY}`, "v".repeat(200), "PX", "20000"],
  ["GET", `s${KEY}`],
  ["HSET", `h${KEY}`, "a", "__rand_int__", "b", "value"],
  ["ZADD", "board", "__rand_int__", KEY],
  ["SADD", "members", KEY],
  ["SPOP", "members"],
  ["XADD", "events", "MAXLEN", "~", "10000", "*", "key", KEY],
  [
    "EVAL",
    "redis.call('LPUSH', KEYS[1], cjson.encode({ARGV[1]})) return redis.call('LTRIM', KEYS[1], 0, 9999)",
    "1",
    "queue",
    KEY,
  ],
];

/** rts alone: resident memory over a long mixed load, with an AOF, saves and a replica. */
export async function* soak(): AsyncGenerator<Result> {
  const options = { pinning: ON_EITHER_CORE };
  await using master = await Contender.start("rts", ["--appendonly", "yes", "--save", "30 1"], options);
  await using replica = await Contender.start("rts", ["--replicaof", "127.0.0.1", `${master.port}`], options);
  await until(async () => (await replica.info("replication", "master_link_status")) === "up", 100);
  for (let quarter = 1; quarter <= QUARTERS; quarter++) {
    const sizes: [number[], number[]] = [[], []];
    for (const endMs = Date.now() + (MINUTES * 60_000) / QUARTERS; Date.now() < endMs; await Bun.sleep(1500)) {
      for (const what of MIX) await run(benchmarkCommand(master, { what, keys: 50_000, connections: 10 }, 4000));
      sizes[0].push(master.residentBytes());
      sizes[1].push(replica.residentBytes());
    }
    for (const [at, role] of ["Master", "Replica"].entries()) {
      const name = `${role}, the five minutes up to minute ${(quarter * MINUTES) / QUARTERS}`;
      yield { name, unit: "resident MB", better: "lower", values: { rts: median(sizes[at]) / 2 ** 20 } };
    }
  }
}
