import { closeSync, openSync } from "node:fs";
import type { FileLock } from "../disk.ts";
import type { Platform } from "../platform.ts";
import { createClock } from "../portable/clock.ts";
import { createDisk } from "../portable/disk.ts";
import { createPortableNet } from "../portable/net.ts";
import { createProcess } from "../portable/process.ts";
import { systemRandom } from "../portable/random.ts";
import { AF_UNIX, type Libc, openLibc } from "./libc.ts";
import { createMemory } from "./memory.ts";

const LOCK_EXCLUSIVE_NOWAIT = 6;
const SOCK_DGRAM_CLOEXEC_NONBLOCK = 0x80802;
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

function sendDatagram(libc: Libc, path: string, text: string): boolean {
  if (process.platform !== "linux") return false;
  const socket = libc.socket(AF_UNIX, SOCK_DGRAM_CLOEXEC_NONBLOCK, 0);
  const address = Buffer.concat([Buffer.of(AF_UNIX, 0), Buffer.from(path.replace(/^@/, "\0"))]);
  const message = Buffer.from(text);
  const sent = libc.sendto(socket, message, message.length, 0, address, address.length);
  libc.close(socket);
  return sent >= 0;
}

export function createBunPlatform(): Platform {
  const libc = openLibc();
  const isCompiled = Bun.main.startsWith("/$bunfs/");
  return {
    clock: createClock((task) => void setImmediate(task)),
    disk: createDisk((path) => tryLock(libc, path)),
    memory: createMemory(libc),
    net: createPortableNet(),
    process: createProcess({
      runtime: `bun ${Bun.version}`,
      selfCommand: isCompiled ? [process.execPath] : [process.execPath, Bun.main],
      raiseFileLimit: (wanted) => raiseFileLimit(libc, wanted),
      sendDatagram: (path, text) => sendDatagram(libc, path, text),
    }),
    random: systemRandom,
  };
}
