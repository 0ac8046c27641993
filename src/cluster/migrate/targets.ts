import { type Address, formatAddress } from "../../platform/net.ts";
import { RespClient } from "../../resp/client.ts";
import { dialOptions } from "../../server/dial.ts";
import type { Server } from "../../server/server.ts";

const MAX_IDLE_CONNECTIONS = 64;
const MAX_IDLE_MS = 10_000;

export interface Target {
  readonly address: string;
  readonly client: RespClient;
  /** The database that the connection has selected. */
  dbId: number;
  hasConnected: boolean;
}

/** MIGRATE's connections. Each serves one transfer at a time, and is kept for a while for the next. */
export class Targets {
  readonly #server: Server;
  readonly #busy = new Set<Target>();
  /** With the time since when, oldest first. */
  readonly #idle = new Map<Target, number>();

  constructor(server: Server) {
    this.#server = server;
    server.hooks.stopping.listen(() => {
      for (const { client } of [...this.#busy, ...this.#idle.keys()]) client.close();
    });
  }

  get size(): number {
    return this.#busy.size + this.#idle.size;
  }

  take(address: Address, timeoutMs: number): Target {
    const name = formatAddress(address);
    const cached = [...this.#idle.keys()].findLast((target) => target.address === name && !target.client.isClosed);
    const target = cached ?? this.#dial(address, timeoutMs);
    this.#idle.delete(target);
    this.#busy.add(target);
    target.client.timeoutMs = timeoutMs;
    return target;
  }

  give(target: Target): void {
    this.#busy.delete(target);
    if (target.client.pendingCount > 0) target.client.close();
    this.#idle.set(target, this.#server.platform.clock.monotonicMs());
    this.#prune();
  }

  #dial(address: Address, timeoutMs: number): Target {
    const server = this.#server;
    const onOpen = (): void => {
      target.hasConnected = true;
    };
    const client = new RespClient(server.platform, dialOptions(server, address, "tls-cluster"), { timeoutMs, onOpen });
    const target: Target = { address: formatAddress(address), client, dbId: 0, hasConnected: false };
    return target;
  }

  readonly #prune = (): void => {
    const oldestMs = this.#server.platform.clock.monotonicMs() - MAX_IDLE_MS;
    for (const [target, sinceMs] of this.#idle) {
      if (sinceMs >= oldestMs && !target.client.isClosed && this.#idle.size <= MAX_IDLE_CONNECTIONS) continue;
      target.client.close();
      this.#idle.delete(target);
    }
    this.#server.hooks.tick.listen(this.#prune, this.#idle.size > 0);
  };
}
