import type { Client } from "./client.ts";
import type { Server } from "./server.ts";

/** Memory that a feature holds outside the arena and outside clients' own buffers. */
export interface MemoryConsumer {
  /** As MEMORY STATS shows it, such as "aof.buffer". */
  readonly name: string;
  /** Called before each command while `maxmemory` is set, so it must be cheap. */
  bytes(): number;
  /** How many of those bytes `maxmemory` leaves out, because evicting keys would only make them grow. Default: 0. */
  exemptBytes?(): number;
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

  /** Looks at every client. */
  clientBytes(includes: (client: Client) => boolean = () => true): number {
    const { byId, report } = this.#server.clients;
    let bytes = 0;
    for (const client of byId.values()) if (includes(client)) bytes += report.memoryBytes(client);
    return bytes;
  }

  usedBytes(): number {
    const featureBytes = this.consumers.reduce((sum, consumer) => sum + consumer.bytes(), 0);
    const bytes = this.#server.keyspace.arena.usedBytes + this.clientBytes() + featureBytes;
    this.peakBytes = Math.max(this.peakBytes, bytes);
    return bytes;
  }
}
