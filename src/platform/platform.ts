import type { Clock } from "./clock.ts";
import type { Disk } from "./disk.ts";
import type { Memory } from "./memory.ts";
import type { Net } from "./net.ts";
import type { Process } from "./process.ts";
import type { Random } from "./random.ts";

/** The one way to the outside. Everything above this folder runs unchanged on a simulated platform. */
export interface Platform {
  readonly clock: Clock;
  readonly disk: Disk;
  readonly memory: Memory;
  readonly net: Net;
  readonly process: Process;
  readonly random: Random;
}
