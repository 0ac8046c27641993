import type { Platform } from "./platform.ts";

/** The platform of the runtime that runs this code. It shares the runtime's event loop. */
export async function hostPlatform(): Promise<Platform> {
  if ("Deno" in globalThis) return (await import("./deno/platform.ts")).createDenoPlatform();
  return (await import("./bun/platform.ts")).createBunPlatform();
}

function isBunOnLinux(): boolean {
  return !("Deno" in globalThis) && process.platform === "linux";
}

/** Call this first in a process that will be a server: it may start the program again. */
export async function prepareServerProcess(): Promise<void> {
  if (isBunOnLinux()) (await import("./linux/relaunch.ts")).relaunchWithEngineOptions();
}

/** The fastest platform, for a process that is a server and nothing else. It runs until `process.exit`. */
export async function serverPlatform(): Promise<Platform> {
  const wantsEpoll = isBunOnLinux() && process.env.RTS_TRANSPORT !== "portable";
  return (wantsEpoll ? (await import("./linux/platform.ts")).createLinuxPlatform() : undefined) ?? hostPlatform();
}
