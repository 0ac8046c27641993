import { Victims } from "../../keyspace/victims.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import { type Client, ClientFlag, MUST_OBEY } from "../client.ts";
import { DENY_OOM } from "../command.ts";
import { Stage, type Verdict } from "../guards.ts";
import type { Server } from "../server.ts";
import { ClientMemory } from "./client-memory.ts";

const OUT_OF_MEMORY = new ReplyError("OOM command not allowed when used memory > 'maxmemory'.");
/** Short of the arena's 32 GiB, so that writes are refused whole before one can run out of room half way. */
const CEILING_BYTES = 30 * 2 ** 30;
const AT_CEILING = new ReplyError("OOM command not allowed: one server holds at most 30 GiB. Use a cluster for more.");
const KEYS_BETWEEN_CLOCK_READINGS = 16;

/** How long one command may be kept waiting, for a `maxmemory-eviction-tenacity`. */
function timeLimitMs(tenacity: number): number {
  if (tenacity === 100) return Number.POSITIVE_INFINITY;
  return tenacity <= 10 ? 0.05 * tenacity : 0.5 * 1.15 ** (tenacity - 10);
}

function addsData(client: Client, flags: number): boolean {
  return (flags & DENY_OOM) !== 0 && !client.has(MUST_OBEY);
}

function refuseAtCeiling(client: Client, flags: number): Verdict {
  return addsData(client, flags) ? AT_CEILING : undefined;
}

/** `maxmemory`: evicts keys before each command, and refuses those that would add data if that is not enough. */
export class Eviction {
  readonly #server: Server;
  readonly #clientMemory: ClientMemory;
  #victims: Victims | undefined;
  /** The verdict before the latest command. It stands for all that a script runs, as nothing is evicted meanwhile. */
  #isFull = false;
  #isScheduled = false;
  #overSinceMs: number | undefined;
  #pastOverMs = 0;

  constructor(server: Server) {
    const { config, hooks, info, log, settings } = server;
    this.#server = server;
    this.#clientMemory = new ClientMemory(server);
    this.#applyPolicy();
    this.#applyLimit();
    config.onChange(["maxmemory-policy"], () => this.#applyPolicy());
    config.onChange(["maxmemory"], () => {
      this.#applyLimit();
      if (settings.maxmemory === 0 || this.#excessBytes() <= 0) return;
      log.warning("WARNING: the new maxmemory is below the memory in use. Keys will be evicted, or writes refused.");
      this.#continueLater();
    });
    hooks.tick.listen(() => this.#installGuard());
    hooks.resetStats.listen(() => {
      this.#pastOverMs = 0;
      this.#overSinceMs = undefined;
    });
    info.add("Stats", () => ({
      total_eviction_exceeded_time: Math.floor(this.#pastOverMs + this.#currentOverMs()),
      current_eviction_exceeded_time: Math.floor(this.#currentOverMs()),
    }));
  }

  #applyPolicy(): void {
    const { keyspace, settings } = this.#server;
    const policy = settings["maxmemory-policy"];
    keyspace.access.countsFrequency = policy.endsWith("lfu");
    this.#victims = policy === "noeviction" ? undefined : new Victims(keyspace, policy);
  }

  #applyLimit(): void {
    this.#installGuard();
    this.#noteOver(false);
  }

  #installGuard(): void {
    const { guards, keyspace, settings } = this.#server;
    const isAtCeiling = keyspace.arena.usedBytes > CEILING_BYTES;
    guards.set(Stage.Memory, settings.maxmemory > 0 ? this.#guard : isAtCeiling ? refuseAtCeiling : undefined);
  }

  readonly #guard = (client: Client, flags: number): Verdict => {
    if (this.#server.dispatcher.isRunning) {
      if (!client.has(ClientFlag.Script)) return undefined;
    } else {
      this.#isFull = !this.#makeRoom();
    }
    return this.#isFull && addsData(client, flags) ? OUT_OF_MEMORY : undefined;
  };

  get #limitBytes(): number {
    return Math.min(this.#server.settings.maxmemory, CEILING_BYTES);
  }

  #excessBytes(): number {
    const { keyspace, memory } = this.#server;
    return keyspace.arena.usedBytes + memory.limitedFeatureBytes() + this.#clientMemory.totalBytes - this.#limitBytes;
  }

  /** Returns false if memory is over the limit and nothing more can be done about it. */
  #makeRoom(): boolean {
    const { keyspace, pause, settings, isReplica } = this.#server;
    const excessBytes = this.#excessBytes();
    if (excessBytes <= 0) {
      if (this.#overSinceMs !== undefined) this.#noteOver(false);
      return true;
    }
    if (pause.isActive || keyspace.expiryHolds.has("loading")) return true;
    return (isReplica && settings["replica-ignore-maxmemory"]) || this.#free(excessBytes);
  }

  /** What the deletions add to buffers does not count here, or each eviction could call for another. */
  #free(wantedBytes: number): boolean {
    const { keyspace, memory, platform, settings, hooks } = this.#server;
    const targetBytes = keyspace.arena.usedBytes - wantedBytes;
    const startMs = platform.clock.monotonicMs();
    let canFree = true;
    memory.notePeak(this.#limitBytes + wantedBytes);
    for (let count = 1; canFree && keyspace.arena.usedBytes > targetBytes; count++) {
      // Memory that is already on its way out goes before any key does.
      canFree = keyspace.reclaimer.step() || this.#victims?.evictOne(settings["maxmemory-samples"]) === true;
      if (count % KEYS_BETWEEN_CLOCK_READINGS !== 0) continue;
      if (platform.clock.monotonicMs() - startMs < timeLimitMs(settings["maxmemory-eviction-tenacity"])) continue;
      this.#continueLater();
      break;
    }
    if (settings["latency-monitor-threshold"] > 0) {
      hooks.latency.emit("eviction-cycle", platform.clock.monotonicMs() - startMs);
    }
    this.#noteOver(keyspace.arena.usedBytes > targetBytes);
    return canFree;
  }

  #continueLater(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    this.#server.platform.clock.nextTurn(() => {
      this.#isScheduled = false;
      if (this.#server.isQuiet && this.#server.settings.maxmemory > 0) this.#makeRoom();
    });
  }

  #currentOverMs(): number {
    return this.#overSinceMs === undefined ? 0 : this.#server.platform.clock.monotonicMs() - this.#overSinceMs;
  }

  #noteOver(isOver: boolean): void {
    this.#pastOverMs += isOver ? 0 : this.#currentOverMs();
    this.#overSinceMs = isOver ? (this.#overSinceMs ?? this.#server.platform.clock.monotonicMs()) : undefined;
  }
}
