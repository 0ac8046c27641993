import { compactInSteps } from "../../keyspace/compaction.ts";
import type { Timer } from "../../platform/clock.ts";
import type { Steps } from "../../structures/steps.ts";
import type { Server } from "../server.ts";

const SLICE_MS = 1;
/** Each size class has a slab that is still filling, so some waste is normal. */
const IGNORED_WASTE_BYTES = 4 * 1024 * 1024;
/** A walk that removed less of the waste than this is not repeated until there is more. */
const MIN_PROGRESS = 0.1;

/** Decides when sparse slabs are compacted, and gives the work its share of the time. */
export class Compactor {
  readonly #server: Server;
  #walk: Steps | undefined;
  #timer: Timer | undefined;
  #wasteAtStart = 0;
  /** What the last walk could not remove. */
  #stubbornWaste = 0;
  #spentMs = 0;

  constructor(server: Server) {
    this.#server = server;
    server.hooks.tick.listen(() => this.#consider());
    server.hooks.stopping.listen(() => this.#timer?.cancel());
    server.hooks.resetStats.listen(() => {
      this.#spentMs = 0;
    });
    server.info.add("Memory", () => ({
      active_defrag_running: this.#walk ? server.settings["active-defrag-cycle-max"] : 0,
    }));
    server.info.add("Stats", () => ({ total_active_defrag_time: Math.floor(this.#spentMs) }));
  }

  /** Does nothing if a walk is under way. */
  start(): void {
    if (this.#walk) return;
    this.#walk = compactInSteps(this.#server.keyspace);
    this.#wasteAtStart = this.#wasteBytes;
    this.#schedule(this.#walk, 0);
  }

  get #wasteBytes(): number {
    const { arena } = this.#server.keyspace;
    return arena.activeBytes - arena.usedBytes;
  }

  #consider(): void {
    const { keyspace, settings } = this.#server;
    const tolerated = (keyspace.arena.usedBytes * settings["active-defrag-threshold-lower"]) / 100;
    this.#stubbornWaste = Math.min(this.#stubbornWaste, this.#wasteBytes);
    if (this.#wasteBytes - this.#stubbornWaste > Math.max(tolerated, IGNORED_WASTE_BYTES)) this.start();
  }

  #schedule(walk: Steps, delayMs: number): void {
    this.#timer = this.#server.platform.clock.after(delayMs, () => this.#runSlice(walk));
  }

  #runSlice(walk: Steps): void {
    const { keyspace, platform, settings, hooks, isQuiet, hz } = this.#server;
    if (!isQuiet || keyspace.snapshot || keyspace.expiryHolds.has("loading")) {
      this.#schedule(walk, 1000 / hz);
      return;
    }
    const startMs = platform.clock.monotonicMs();
    let isDone = false;
    while (!isDone && platform.clock.monotonicMs() < startMs + SLICE_MS) isDone = walk.next().done === true;
    const spentMs = platform.clock.monotonicMs() - startMs;
    this.#spentMs += spentMs;
    hooks.latency.emit("active-defrag-cycle", spentMs);
    if (isDone) {
      this.#walk = undefined;
      this.#stubbornWaste = this.#wasteBytes > this.#wasteAtStart * (1 - MIN_PROGRESS) ? this.#wasteBytes : 0;
    } else {
      this.#schedule(walk, SLICE_MS * (100 / settings["active-defrag-cycle-max"] - 1));
    }
  }
}
