import { createBunPlatform } from "../bun/platform.ts";
import type { Platform } from "../platform.ts";
import { EventLoop, findRuntimeLoop } from "./event-loop.ts";
import { EpollNet } from "./net.ts";

/** Undefined where /proc is not mounted. */
export function createLinuxPlatform(): Platform | undefined {
  const runtimeLoop = findRuntimeLoop();
  if (runtimeLoop === undefined) return undefined;
  const loop = new EventLoop(runtimeLoop);
  return { ...createBunPlatform(), clock: loop, net: new EpollNet(loop) };
}
