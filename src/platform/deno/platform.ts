import type { FileLock } from "../disk.ts";
import type { Platform } from "../platform.ts";
import { createClock } from "../portable/clock.ts";
import { createDisk } from "../portable/disk.ts";
import { portableMemory } from "../portable/memory.ts";
import { createProcess } from "../portable/process.ts";
import { systemRandom } from "../portable/random.ts";
import { createDenoNet } from "./net.ts";

declare const Deno: {
  readonly version: { readonly deno: string };
  readonly mainModule: string;
  execPath(): string;
  openSync(path: string, options: object): { tryLockSync(exclusive: boolean): boolean; close(): void };
};

function tryLock(path: string): FileLock | undefined {
  const file = Deno.openSync(path, { create: true, write: true });
  if (file.tryLockSync(true)) return { release: () => file.close() };
  file.close();
  return undefined;
}

export function createDenoPlatform(): Platform {
  return {
    // Slices chained with setImmediate would starve Deno's sockets.
    clock: createClock((task) => void setTimeout(task, 0)),
    disk: createDisk(tryLock),
    memory: portableMemory,
    net: createDenoNet(),
    process: createProcess({
      runtime: `deno ${Deno.version.deno}`,
      // Deno aborts at start-up if its code cache is stale.
      selfCommand: [Deno.execPath(), "run", "-A", "--no-code-cache", Deno.mainModule],
      // Deno raises the limit as far as it may when it starts.
      raiseFileLimit: (wanted) => wanted,
      // Deno has Unix datagram sockets only behind an unstable flag.
      sendDatagram: () => false,
    }),
    random: systemRandom,
  };
}
