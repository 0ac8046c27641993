import type { Host } from "./host.ts";
import type { World } from "./platform/world.ts";

/** Gives each world a network of its own kind. */
export function varyNetwork({ network, random }: World) {
  network.maxLatencyMs = random.pick([0.5, 2, 10]);
  network.splitChance = random.pick([0, 0.1, 0.4]);
  network.bufferBytes = random.pick([4096, 65_536]);
}

/** Settings that change how data is stored, and that make a snapshot of a few keys last while clients write. */
export function varyStorage({ random }: World) {
  return {
    "rdb-key-save-delay": random.pick([0, 500, 3000]),
    "aof-use-rdb-preamble": random.pick(["yes", "no"]),
    "aof-timestamp-enabled": random.pick(["yes", "no"]),
    "auto-aof-rewrite-min-size": random.pick(["2kb", "64mb"]),
    "set-max-intset-entries": random.pick([2, 512]),
    "zset-max-listpack-entries": random.pick([2, 128]),
    "list-max-listpack-size": random.pick([2, -2]),
  };
}

/** As `kill -9`, or by a power cut. */
export function crash({ world, machine, name }: Host, when = "") {
  const cutsPower = world.random.chance(0.7);
  world.note("fault", `${name} ${cutsPower ? "loses power" : "is killed"}${when}`);
  machine.storage.beforeChange = () => {};
  if (cutsPower) machine.cutPower();
  else machine.kill();
}

/** Crashes the host just before one of its next `within` disk operations. */
export function crashAtDisk(host: Host, within: number) {
  let left = host.world.random.below(within);
  host.machine.storage.beforeChange = (operation, path) => {
    if (left-- === 0) crash(host, ` before: ${operation} ${path}`);
  };
}

export function breakDisk(host: Host) {
  const { storage } = host.machine;
  const { random } = host.world;
  const fault = random.pick([
    { capacityBytes: storage.root.usedBytes + random.below(600) },
    { failsWrites: true },
    { failsSyncs: true },
  ]);
  host.world.note("fault", `the disk of ${host.name}: ${JSON.stringify(fault)}`);
  host.mayExit = true;
  Object.assign(storage, fault);
}

export function mendDisk(host: Host) {
  const mended = { capacityBytes: Number.POSITIVE_INFINITY, failsWrites: false, failsSyncs: false };
  Object.assign(host.machine.storage, mended, { beforeChange() {} });
  host.mayExit = false;
}

export function jumpClock({ world, machine, name }: Host) {
  machine.skewMs = world.random.pick([-1, 1]) * world.random.pick([50, 5000, 3_600_000]);
  world.note("fault", `the clock of ${name} is off by ${machine.skewMs} ms`);
}

export function stall({ world, machine, name }: Host, longestMs: number) {
  const durationMs = world.random.below(longestMs);
  world.note("fault", `${name} stalls for ${durationMs} ms`);
  machine.life.stall(durationMs);
}

/** `spared` is a peer whose connections stay. */
export function resetConnections({ world, machine, name }: Host, spared?: string) {
  world.note("fault", `connections of ${name} are reset`);
  for (const socket of machine.life.sockets) {
    if (socket.remote.host !== spared && socket.peer && world.random.chance(0.7)) world.network.reset(socket);
  }
}

/** Cuts `host`, and perhaps others, off from the rest, in one direction or both. Clients still reach everyone. */
export function partition(host: Host, hosts: Host[]) {
  const { network, random } = host.world;
  const side = hosts.filter((other) => other === host || random.chance(0.2)).map(({ name }) => name);
  const rest = hosts.map(({ name }) => name).filter((name) => !side.includes(name));
  const way = random.pick(["to", "from", "to and from", "to and from"]);
  host.world.note("fault", `nothing passes ${way} ${side.join(", ")}`);
  for (const inside of side) {
    for (const outside of rest) {
      if (way !== "to") network.cut(inside, outside);
      if (way !== "from") network.cut(outside, inside);
    }
  }
}

/** Ends every fault but the clocks', and starts the hosts that are down. */
export async function heal(world: World, hosts: Host[]) {
  world.note("fault", "all is healed");
  world.network.heal();
  for (const host of hosts) mendDisk(host);
  await Promise.all(hosts.filter(({ machine }) => !machine.isRunning).map((host) => host.start()));
}

/** One fault of any kind but a failing disk, or the end of all. */
export function injectFault(host: Host, hosts: Host[], longestStallMs: number) {
  return host.world.random.pick([
    () => crash(host),
    () => crashAtDisk(host, 12),
    () => partition(host, hosts),
    () => partition(host, hosts),
    () => resetConnections(host),
    () => stall(host, longestStallMs),
    () => jumpClock(host),
    () => heal(host.world, hosts),
    () => heal(host.world, hosts),
  ])();
}
