import type { Database } from "../../keyspace/database.ts";
import type { KeyObserver } from "../../keyspace/events.ts";
import { MISSING } from "../../keyspace/records.ts";
import { Args } from "../../resp/args.ts";
import type { Server } from "../../server/server.ts";
import { addTo } from "../../server/set-maps.ts";

const KEYS_PER_TICK = 2000;

/** Expires the keys that a writable replica's own clients wrote. Its master knows nothing of them, and never will. */
export class LocalExpiry implements KeyObserver {
  readonly #server: Server;
  /** Those that were looked at longest ago come first. */
  readonly #keys = new Map<Database, Set<string>>();

  constructor(server: Server) {
    this.#server = server;
    server.hooks.tick.listen(() => this.#sweep());
  }

  get keyCount(): number {
    return [...this.#keys.values()].reduce((sum, keys) => sum + keys.size, 0);
  }

  /** Call when the role or `replica-read-only` has changed. */
  review(): void {
    const { isReplica, keyspace, settings } = this.#server;
    if (!isReplica) this.#keys.clear();
    keyspace.observe(this, isReplica && (!settings["replica-read-only"] || this.keyCount > 0));
  }

  keyChanged(db: Database, key: string): void {
    const { keyspace } = db;
    const record = keyspace.obeysMaster ? MISSING : db.find(Args.of([key]), 0);
    if (record === MISSING || !keyspace.records.hasExpiry(record)) this.#keys.get(db)?.delete(key);
    else addTo(this.#keys, db, key);
  }

  beforeFlush(databases: readonly Database[]): void {
    for (const db of databases) this.#keys.delete(db);
  }

  beforeSwap(a: Database, b: Database): void {
    const [ofA = new Set<string>(), ofB = new Set<string>()] = [this.#keys.get(a), this.#keys.get(b)];
    this.#keys.set(a, ofB).set(b, ofA);
  }

  #sweep(): void {
    const { activeExpiry, isQuiet, keyspace, pause } = this.#server;
    if (!isQuiet || !activeExpiry.isEnabled || pause.isActive) return;
    for (const [db, keys] of this.#keys) {
      let left = Math.min(keys.size, KEYS_PER_TICK);
      for (const key of keys) {
        if (left-- === 0) break;
        keys.delete(key);
        const record = db.find(Args.of([key]), 0);
        if (record === MISSING) continue;
        if (keyspace.isExpired(record)) db.drop(record, "expired");
        else keys.add(key);
      }
    }
  }
}
