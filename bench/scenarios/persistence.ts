import { join } from "node:path";
import {
  Contender,
  KINDS,
  type Kind,
  ON_CLIENT_CORE,
  ON_SERVER_CORE,
  programOf,
  RTS,
  run,
  secondsOf,
  startEachKind,
  until,
} from "../contender.ts";
import { benchmarkCommand, drive, fillStrings, MILLION } from "../load.ts";
import { cost, interleave, type Plan, type Result } from "../results.ts";

const KEYS = 2 * MILLION;

export async function backgroundSave(server: Contender, meanwhile: () => void = () => {}): Promise<void> {
  await server.call("BGSAVE");
  await until(async () => {
    meanwhile();
    return (await server.info("persistence", "rdb_bgsave_in_progress")) === "0";
  }, 20);
}

async function restart(server: Contender): Promise<{ seconds: number }> {
  await server.kill();
  const seconds = await secondsOf(() => server.launch());
  if ((await server.redis.dbsize()) !== KEYS) throw new Error(`${server.kind} lost keys`);
  return { seconds };
}

async function extraMemoryOfSave(server: Contender): Promise<{ percent: number }> {
  await drive(server, { what: "set", keys: KEYS }, MILLION / 2);
  const before = server.residentBytes();
  const writers = Bun.spawn(benchmarkCommand(server, { what: "set", keys: KEYS }, 100 * MILLION), { stdout: "ignore" });
  let peak = before;
  await backgroundSave(server, () => {
    peak = Math.max(peak, server.residentBytesWithChildren());
  });
  writers.kill();
  await writers.exited;
  return { percent: 100 * (peak / before - 1) };
}

async function follow(replica: Contender, master: Contender): Promise<void> {
  await replica.call("REPLICAOF", "127.0.0.1", master.port);
  await until(async () => (await replica.info("replication", "master_link_status")) === "up", 10);
}

async function fullSync(master: Contender): Promise<{ seconds: number }> {
  await using replica = await Contender.start(master.kind, [], { pinning: ON_CLIENT_CORE });
  return { seconds: await secondsOf(() => follow(replica, master)) };
}

/** A replica keeps up if it applies writes for less CPU than its master spends on them. */
async function replicaLoad(kind: Kind): Promise<{ share: number }> {
  await using master = await Contender.start("redis-8.0", ["--repl-diskless-sync-delay", "0"]);
  await using replica = await Contender.start(kind, [], { pinning: ON_CLIENT_CORE });
  await follow(replica, master);
  const [masterBefore, replicaBefore] = [master.cpuSeconds(), replica.cpuSeconds()];
  await drive(master, { what: "set" }, 2 * MILLION);
  await master.call("SET", "last", "write");
  await master.call("WAIT", 1, 0);
  return { share: (replica.cpuSeconds() - replicaBefore) / (master.cpuSeconds() - masterBefore) };
}

export async function* persistence({ rounds }: Plan): AsyncGenerator<Result> {
  const timed = async (action: () => Promise<unknown>): Promise<{ seconds: number }> => ({
    seconds: await secondsOf(action),
  });
  {
    await using servers = await startEachKind(["--repl-diskless-sync-delay", "0"]);
    for (const server of servers) await fillStrings(server, KEYS);
    yield cost(
      "SAVE, two million keys",
      "s",
      await interleave(servers, rounds, (server) => timed(() => server.call("SAVE"))),
      "seconds",
    );
    yield cost("Start from the RDB file", "s", await interleave(servers, rounds, restart), "seconds");
    const file = join(servers[2].folder, "dump.rdb");
    for (const tool of ["verify", "dump"]) {
      const commandOf = (kind: Kind): string[] =>
        kind === "rts" ? [RTS, "rdb", tool] : [programOf(kind, "check-rdb")];
      const times = await interleave(KINDS, rounds, (kind) =>
        timed(() => run([...ON_SERVER_CORE, ...commandOf(kind), file], "ignore")),
      );
      yield cost(`rdb ${tool}, beside redis-check-rdb`, "s", times, "seconds");
    }
    yield cost("Memory added by BGSAVE under writes", "%", await interleave(servers, 1, extraMemoryOfSave), "percent");
    yield cost("Full sync", "s", await interleave(servers, rounds, fullSync), "seconds");
  }
  {
    await using servers = await startEachKind(["--appendonly", "yes", "--auto-aof-rewrite-percentage", "0"]);
    for (const server of servers) await fillStrings(server, KEYS).then(() => Bun.sleep(2500));
    yield cost("Start from an AOF of commands", "s", await interleave(servers, rounds, restart), "seconds");
  }
  yield cost(
    "CPU of a replica of Redis at full load",
    "times the master's",
    await interleave(KINDS.slice(0, 2), 1, replicaLoad),
    "share",
  );
}
