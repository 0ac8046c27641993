import { Contender, ON_CLIENT_CORE, startAll, startEachKind, until } from "../contender.ts";
import { drive, fillStrings, type Load, MILLION } from "../load.ts";
import { compareSpeed, type Plan, type Result } from "../results.ts";

const RANDOM = "__rand_int__";

/** redis-benchmark's tests, and for those that take elements away, the test that puts them there first. */
const TESTS: readonly (readonly [string, string?])[] = [
  ["ping_inline"],
  ["ping_mbulk"],
  ["set"],
  ["get", "set"],
  ["incr"],
  ["lpush"],
  ["rpush"],
  ["lpop", "lpush"],
  ["rpop", "lpush"],
  ["sadd"],
  ["hset"],
  ["spop", "sadd"],
  ["zadd"],
  ["zpopmin", "zadd"],
  ["mset"],
  ["xadd"],
];

const SCRIPTS: readonly (readonly [string, string, ...string[]])[] = [
  [
    "rate limiter",
    "local n = redis.call('INCR', KEYS[1]) redis.call('PEXPIRE', KEYS[1], ARGV[1]) return n <= tonumber(ARGV[2]) and 1 or 0",
    "60000",
    "100",
  ],
  [
    "cjson round trip",
    "local job = cjson.decode(ARGV[1]) job.attempts = job.attempts + 1 return cjson.encode(job)",
    JSON.stringify({
      id: 1234,
      name: "send-mail",
      attempts: 1,
      tags: ["a", "b", "c"],
      data: { to: "a@example.com", size: 1.5 },
    }),
  ],
  ["numeric loop", "local sum = 0 for i = 1, 1000 do sum = (sum + i * i) % 1000003 end return sum"],
];

async function* getAndSet(
  label: string,
  servers: readonly Contender[],
  load: Omit<Load, "what">,
  plan: Plan,
): AsyncGenerator<Result> {
  for (const what of ["set", "get"])
    yield await compareSpeed(`${what.toUpperCase()}, ${label}`, servers, { ...load, what }, plan);
}

export async function* strings(plan: Plan): AsyncGenerator<Result> {
  await using servers = await startEachKind();
  for (const server of servers) await fillStrings(server, MILLION);
  for (const pipeline of [128, 16, 1]) yield* getAndSet(`pipeline ${pipeline}`, servers, { pipeline }, plan);
}

export async function* commands(plan: Plan): AsyncGenerator<Result> {
  await using servers = await startEachKind();
  for (const [what, supplier] of TESTS) {
    for (const server of servers) await server.call("FLUSHALL");
    const supply = (server: Contender, requests: number): Promise<unknown> | undefined =>
      supplier ? drive(server, { what: supplier, pipeline: 128 }, 2 * requests) : undefined;
    yield await compareSpeed(what.toUpperCase(), servers, { what }, plan, async (server, requests) =>
      supply(server, requests),
    );
  }
  // redis-benchmark's own LRANGE tests push first, and that would be counted too.
  for (const server of servers) await drive(server, { what: "lpush" }, 10_000);
  for (const length of [100, 300, 500, 600]) {
    yield await compareSpeed(`LRANGE_${length}`, servers, { what: ["LRANGE", "mylist", "0", `${length - 1}`] }, plan);
  }
}

async function becomeCluster(server: Contender): Promise<void> {
  await server.call("CLUSTER", "ADDSLOTSRANGE", 0, 16383);
  await until(async () => `${await server.call("CLUSTER", "INFO")}`.includes("cluster_state:ok"));
}

export async function* modes(plan: Plan): AsyncGenerator<Result> {
  {
    await using servers = await startEachKind(["--cluster-enabled", "yes"]);
    await Promise.all(servers.map(becomeCluster));
    for (const server of servers) await fillStrings(server, MILLION);
    yield* getAndSet("cluster mode", servers, {}, plan);
  }
  {
    await using servers = await startEachKind(["--appendonly", "yes", "--auto-aof-rewrite-percentage", "0"]);
    for (const server of servers) await fillStrings(server, MILLION);
    yield await compareSpeed("SET, appendfsync everysec", servers, { what: "set" }, plan);
  }
  {
    await using servers = await startEachKind(["--repl-diskless-sync-delay", "0"]);
    const follow = (master: Contender) => () =>
      Contender.start(master.kind, ["--replicaof", "127.0.0.1", `${master.port}`], { pinning: ON_CLIENT_CORE });
    await using replicas = await startAll(servers.map(follow));
    for (const replica of replicas)
      await until(async () => (await replica.info("replication", "master_link_status")) === "up");
    for (const server of servers) await fillStrings(server, MILLION);
    yield await compareSpeed("SET, with a replica", servers, { what: "set" }, plan, (server) =>
      server.call("WAIT", 1, 0),
    );
  }
  await using servers = await startEachKind();
  for (const server of servers) await fillStrings(server, MILLION);
  yield* getAndSet("1,000 connections", servers, { connections: 1000 }, plan);
  for (const [label, valueBytes, keys] of [
    ["1 KB values", 1024, 100_000],
    ["100 KB values", 102_400, 1000],
  ] as const) {
    for (const server of servers) await server.call("FLUSHALL");
    yield* getAndSet(label, servers, { valueBytes, keys }, plan);
  }
}

export async function* scripts(plan: Plan): AsyncGenerator<Result> {
  await using servers = await startEachKind();
  for (const [name, source, ...args] of SCRIPTS) {
    const [sha] = await Promise.all(servers.map((server) => server.call("SCRIPT", "LOAD", source)));
    const what = ["EVALSHA", `${sha}`, "1", `limit:${RANDOM}`, ...args];
    yield await compareSpeed(`Lua: ${name}`, servers, { what, keys: 100_000 }, plan);
  }
}
