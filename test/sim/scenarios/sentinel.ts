import { loadConfig } from "../../../src/config/load.ts";
import { SENTINEL_DEFAULTS, startSentinel } from "../../../src/sentinel/start.ts";
import { Book } from "../book.ts";
import { crash, heal, injectFault, partition } from "../faults.ts";
import { findLag, Host, PORT } from "../host.ts";
import { Load } from "../load.ts";
import { SENTINEL_PORT, watchSentinels } from "../promises.ts";
import { varyReplication } from "./replication.ts";

const NAME = "main";
/** As SENTINEL DEBUG sets them, so that less time has to be simulated. */
const PERIODS = { "info-period": 1000, "publish-period": 700, "tilt-period": 1000, "ask-period": 300 };

class SentinelHost extends Host {
  port = SENTINEL_PORT;

  watch(master: Host) {
    const options = [
      `monitor ${NAME} ${master.name} ${PORT} 2`,
      `down-after-milliseconds ${NAME} 700`,
      `failover-timeout ${NAME} 2000`,
    ];
    this.machine.storage.put("/data/sentinel.conf", `hz 1\n${options.map((line) => `sentinel ${line}\n`).join("")}`);
    return this;
  }

  async launch(platform) {
    const sentinel = await startSentinel(platform, loadConfig(platform, ["sentinel.conf"], SENTINEL_DEFAULTS));
    Object.assign(sentinel.periods, PERIODS);
    return sentinel.server;
  }

  async count(what: string) {
    return (await this.call("SENTINEL", what, NAME)).length;
  }
}

/** Sentinels and servers must come to agree on one master, whose data all the others have. Returns it. */
async function converge(world, sentinels: SentinelHost[], servers: Host[]) {
  let master: Host;
  await world.until(
    async () => {
      const named = await Promise.all(sentinels.map((host) => host.send("SENTINEL", "GET-MASTER-ADDR-BY-NAME", NAME)));
      master = servers.find(({ name }) => named.every((address) => address?.[0] === name));
      if (!master) return `the sentinels name different masters: ${named.join(" ")}`;
      if ((await master.send("ROLE"))?.[0] !== "master") return `${master.name} is named, but is no master`;
      return (await Promise.all(servers.map((host) => host !== master && findLag(master, host)))).find(Boolean);
    },
    120_000,
    300,
  );
  return master;
}

/** Three sentinels watch a master and its replicas, and any of them can fail. Writes may be lost, but not torn. */
export async function sentinel(world, operator) {
  const { random } = world;
  const servers = Array.from({ length: 2 + random.below(2) }, () => new Host(world, operator));
  for (const [at, host] of servers.entries())
    host.configure({
      ...varyReplication(world),
      appendonly: "yes",
      ...(at > 0 && { replicaof: `${servers[0].name} ${PORT}` }),
    });
  const sentinels = Array.from({ length: 3 }, () => new SentinelHost(world, operator).watch(servers[0]));
  const hosts = [...servers, ...sentinels];
  watchSentinels(world, NAME);
  await heal(world, hosts);
  for (const host of sentinels) {
    const known = async () => (await host.count("SENTINELS")) + (await host.count("REPLICAS"));
    await world.until(async () => (await known()) < hosts.length - 2 && `${host.name} has not found everyone`);
  }
  const book = new Book("book", 5);
  const load = new Load(world, servers, [book], { clients: 2, pauseMs: 400 });
  random.pick([crash, (master) => partition(master, hosts)])(servers[0]);
  for (let steps = 2 + random.below(4); steps > 0; steps--) {
    await world.sleep(random.below(1500));
    await injectFault(random.pick(hosts), hosts, 2500);
  }
  await load.stop();
  await heal(world, hosts);
  await book.audit(await converge(world, sentinels, servers));
}
