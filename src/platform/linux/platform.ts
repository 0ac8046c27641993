import { createBunPlatform } from "../bun/platform.ts";
import type { Platform } from "../platform.ts";
import { createDisk } from "../portable/disk.ts";
import { EventLoop, findRuntimeLoop } from "./event-loop.ts";
import { EpollNet } from "./net.ts";
import { libc } from "./syscalls.ts";

const FADV_DONTNEED = 4;

/** Undefined where /proc is not mounted. */
export function createLinuxPlatform(): Platform | undefined {
  const runtimeLoop = findRuntimeLoop();
  if (runtimeLoop === undefined) return undefined;
  const loop = new EventLoop(runtimeLoop);
  const platform = createBunPlatform();
  const disk = createDisk(platform.disk.tryLock, (descriptor) => libc.posix_fadvise(descriptor, 0, 0, FADV_DONTNEED));
  return { ...platform, disk, clock: loop, net: new EpollNet(loop) };
}
