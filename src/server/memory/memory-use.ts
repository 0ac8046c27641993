import { ClientFlag } from "../client.ts";
import type { Server } from "../server.ts";

/** Memory that a feature holds outside the arena and outside clients' own buffers. */
export interface MemoryConsumer {
  /** As MEMORY STATS shows it, such as "aof.buffer". */
  readonly name: string;
  /** Called before each command while `maxmemory` is set, so it must be cheap. */
  bytes(): number;
  /** How many of those bytes `maxmemory` leaves out, because evicting keys would only make them grow. Default: 0. */
  exemptBytes?(): number;
}

export interface MemoryTotals {
  readonly usedBytes: number;
  readonly normalClientBytes: number;
  readonly replicaBytes: number;
  readonly exemptBytes: number;
}

/** What `used_memory` adds up: the arena, the clients and whatever features declare. */
export class MemoryUse {
  readonly consumers: MemoryConsumer[] = [];
  peakBytes = 0;
  readonly #server: Server;

  constructor(server: Server) {
    this.#server = server;
  }

  add(consumer: MemoryConsumer): void {
    this.consumers.push(consumer);
  }

  /** The features' part of what `maxmemory` limits. */
  limitedFeatureBytes(): number {
    const { consumers } = this;
    let bytes = 0;
    for (let i = 0; i < consumers.length; i++) bytes += consumers[i].bytes() - (consumers[i].exemptBytes?.() ?? 0);
    return bytes;
  }

  notePeak(bytes: number): void {
    if (bytes > this.peakBytes) this.peakBytes = bytes;
  }

  /** Looks at every client. */
  totals(): MemoryTotals {
    const { clients, keyspace } = this.#server;
    let normalClientBytes = 0;
    let replicaBytes = 0;
    for (const client of clients.byId.values()) {
      if (client.has(ClientFlag.Replica)) replicaBytes += clients.report.memoryBytes(client);
      else normalClientBytes += clients.report.memoryBytes(client);
    }
    const exemptBytes = this.consumers.reduce((sum, consumer) => sum + (consumer.exemptBytes?.() ?? 0), replicaBytes);
    const usedBytes = keyspace.arena.usedBytes + normalClientBytes + this.limitedFeatureBytes() + exemptBytes;
    this.notePeak(usedBytes);
    return { usedBytes, normalClientBytes, replicaBytes, exemptBytes };
  }
}
