import type { Platform } from "./platform.ts";

/** The platform of the runtime that runs this code. It shares the runtime's event loop. */
export async function hostPlatform(): Promise<Platform> {
  if ("Deno" in globalThis) return (await import("./deno/platform.ts")).createDenoPlatform();
  return (await import("./bun/platform.ts")).createBunPlatform();
}
