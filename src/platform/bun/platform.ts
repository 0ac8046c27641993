import { closeSync, openSync } from "node:fs";
import type { FileLock } from "../disk.ts";
import type { Platform } from "../platform.ts";
import { createClock } from "../portable/clock.ts";
import { createDisk } from "../portable/disk.ts";
import { portableNet } from "../portable/net.ts";
import { createProcess } from "../portable/process.ts";
import { systemRandom } from "../portable/random.ts";
import { type Libc, openLibc } from "./libc.ts";
import { createMemory } from "./memory.ts";

const LOCK_EXCLUSIVE_NOWAIT = 6;
const RLIMIT_NOFILE = process.platform === "darwin" ? 8 : 7;

function tryLock(libc: Libc, path: string): FileLock | undefined {
  const descriptor = openSync(path, "a");
  if (libc.flock(descriptor, LOCK_EXCLUSIVE_NOWAIT) === 0) return { release: () => closeSync(descriptor) };
  closeSync(descriptor);
  return undefined;
}

function raiseFileLimit(libc: Libc, wanted: number): number {
  const limits = new BigUint64Array(2);
  libc.getrlimit(RLIMIT_NOFILE, limits);
  const [soft, hard] = [Number(limits[0]), Number(limits[1])];
  if (soft >= wanted) return soft;
  limits[0] = BigInt(Math.min(wanted, hard));
  return libc.setrlimit(RLIMIT_NOFILE, limits) === 0 ? Number(limits[0]) : soft;
}

export function createBunPlatform(): Platform {
  const libc = openLibc();
  const isCompiled = Bun.main.startsWith("/$bunfs/");
  return {
    clock: createClock((task) => void setImmediate(task)),
    disk: createDisk((path) => tryLock(libc, path)),
    memory: createMemory(libc),
    net: portableNet,
    process: createProcess({
      runtime: `bun ${Bun.version}`,
      selfCommand: isCompiled ? [process.execPath] : [process.execPath, Bun.main],
      raiseFileLimit: (wanted) => raiseFileLimit(libc, wanted),
    }),
    random: systemRandom,
  };
}
