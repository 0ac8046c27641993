import type { Database } from "../../keyspace/database.ts";
import type { Writer } from "../../resp/writer.ts";
import { humanBytes, type InfoFields } from "../info.ts";
import type { Server } from "../server.ts";

const MB = 1024 * 1024;

interface TableBytes {
  readonly main: number;
  readonly expires: number;
}

function tableBytes({ data }: Database): TableBytes {
  return { main: data.keys.memoryBytes(), expires: data.expiries.tables.memoryBytes() };
}

function ratio(part: number, whole: number): number {
  return part / Math.max(whole, 1);
}

function withHumanForms(sizes: Readonly<Record<string, number>>): InfoFields {
  return Object.fromEntries(
    Object.entries(sizes).flatMap(([name, bytes]) => [
      [name, bytes],
      [`${name}_human`, humanBytes(bytes)],
    ]),
  );
}

/** Where the memory is at one moment. */
export class MemoryReport {
  readonly #server: Server;
  readonly #totals;
  readonly #tables: ReadonlyMap<number, TableBytes>;
  readonly #tableBytes: number;
  readonly #datasetBytes: number;
  readonly #residentBytes: number;

  constructor(server: Server) {
    const { arena, databases } = server.keyspace;
    this.#server = server;
    this.#totals = server.memory.totals();
    this.#tables = new Map(databases.filter((db) => db.size > 0).map((db) => [db.id, tableBytes(db)]));
    this.#tableBytes = [...this.#tables.values()].reduce((sum, { main, expires }) => sum + main + expires, 0);
    this.#datasetBytes = arena.usedBytes - this.#tableBytes;
    this.#residentBytes = server.platform.memory.residentBytes();
  }

  infoFields(): InfoFields {
    const { keyspace, memory, platform, settings } = this.#server;
    const { usedBytes, normalClientBytes, replicaBytes, exemptBytes } = this.#totals;
    const { arena, reclaimer } = keyspace;
    const percentOf = (part: number, whole: number): string => `${(100 * ratio(part, whole)).toFixed(2)}%`;
    return {
      ...withHumanForms({ used_memory: usedBytes, used_memory_rss: this.#residentBytes }),
      ...withHumanForms({ used_memory_peak: memory.peakBytes }),
      used_memory_peak_perc: percentOf(usedBytes, memory.peakBytes),
      used_memory_overhead: usedBytes - this.#datasetBytes,
      used_memory_dataset: this.#datasetBytes,
      used_memory_dataset_perc: percentOf(this.#datasetBytes, usedBytes),
      used_memory_js_heap: platform.memory.heapBytes(),
      allocator_allocated: arena.usedBytes,
      allocator_active: arena.activeBytes,
      allocator_resident: arena.activeBytes + arena.dirtyBytes,
      ...withHumanForms({ total_system_memory: platform.memory.systemBytes(), maxmemory: settings.maxmemory }),
      maxmemory_policy: settings["maxmemory-policy"],
      allocator_frag_ratio: ratio(arena.activeBytes, arena.usedBytes).toFixed(2),
      allocator_frag_bytes: arena.activeBytes - arena.usedBytes,
      mem_fragmentation_ratio: ratio(this.#residentBytes, usedBytes).toFixed(2),
      mem_fragmentation_bytes: this.#residentBytes - usedBytes,
      mem_not_counted_for_evict: exemptBytes,
      mem_clients_slaves: replicaBytes,
      mem_clients_normal: normalClientBytes,
      mem_allocator: "rts-arena",
      lazyfree_pending_objects: reclaimer.pendingObjects,
      lazyfreed_objects: reclaimer.freedObjects,
    };
  }

  /** The reply of MEMORY STATS. */
  writeStats(reply: Writer): void {
    const { keyspace, memory } = this.#server;
    const { usedBytes, normalClientBytes, replicaBytes } = this.#totals;
    const { arena, databases } = keyspace;
    const keyCount = databases.reduce((sum, db) => sum + db.size, 0);
    const sizes = Object.entries({
      "peak.allocated": memory.peakBytes,
      "total.allocated": usedBytes,
      "clients.slaves": replicaBytes,
      "clients.normal": normalClientBytes,
      ...Object.fromEntries(memory.consumers.map((consumer) => [consumer.name, consumer.bytes()])),
      ...Object.fromEntries(
        [...this.#tables].map(([id, { main, expires }]) => [
          `db.${id}`,
          { "overhead.hashtable.main": main, "overhead.hashtable.expires": expires },
        ]),
      ),
      "overhead.db.hashtable.lut": this.#tableBytes,
      "overhead.total": usedBytes - this.#datasetBytes,
      "keys.count": keyCount,
      "keys.bytes-per-key": keyCount === 0 ? 0 : Math.floor(usedBytes / keyCount),
      "dataset.bytes": this.#datasetBytes,
      "allocator.allocated": arena.usedBytes,
      "allocator.active": arena.activeBytes,
      "allocator.resident": arena.activeBytes + arena.dirtyBytes,
      "allocator-fragmentation.bytes": arena.activeBytes - arena.usedBytes,
      "fragmentation.bytes": this.#residentBytes - usedBytes,
    });
    const ratios = Object.entries({
      "dataset.percentage": 100 * ratio(this.#datasetBytes, usedBytes),
      "peak.percentage": 100 * ratio(usedBytes, memory.peakBytes),
      "allocator-fragmentation.ratio": ratio(arena.activeBytes, arena.usedBytes),
      fragmentation: ratio(this.#residentBytes, usedBytes),
    });
    reply.map(sizes.length + ratios.length);
    for (const [name, value] of sizes) reply.text(name).value(value);
    for (const [name, value] of ratios) reply.text(name).double(value);
  }

  /** The text of MEMORY DOCTOR. */
  diagnose(): string {
    const { clients, keyspace, memory } = this.#server;
    const { usedBytes, normalClientBytes, exemptBytes } = this.#totals;
    const wasteBytes = keyspace.arena.activeBytes - keyspace.arena.usedBytes;
    if (usedBytes < 5 * MB)
      return "This instance is empty or is using very little memory: there is nothing to judge.\n";
    const findings = [
      memory.peakBytes > 1.5 * usedBytes &&
        `Peak memory: it was once ${humanBytes(memory.peakBytes)}, against ${humanBytes(usedBytes)} now. Plan for the peak.`,
      wasteBytes > Math.max(10 * MB, 0.1 * usedBytes) &&
        `High allocator fragmentation: ${humanBytes(wasteBytes)} of slabs is unused. Compaction waits for snapshots to end.`,
      normalClientBytes > 200 * 1024 * clients.byId.size &&
        `Big client buffers: clients hold ${humanBytes(normalClientBytes)}. CLIENT LIST shows which, as tot-mem.`,
      exemptBytes > 10 * MB &&
        `Big replica or AOF buffers: ${humanBytes(exemptBytes)} is waiting for a slow replica or disk.`,
    ].filter((finding) => finding !== false);
    return findings.length === 0 ? "No memory problem was found.\n" : findings.map((each) => ` * ${each}\n`).join("");
  }
}
