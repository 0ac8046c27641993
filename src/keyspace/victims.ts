import { NULL } from "../structures/handle.ts";
import { MAX_FREQUENCY } from "./access-clock.ts";
import type { Database } from "./database.ts";
import type { Keyspace } from "./keyspace.ts";
import { type KeyRecord, MISSING } from "./records.ts";
import type { SlotTables } from "./slot-tables.ts";

const POOL_SIZE = 16;

export type EvictionPolicy = `${"volatile" | "allkeys"}-${"lru" | "lfu" | "random"}` | "volatile-ttl";

/** A key by its place in the table, which still means something after its record has moved or gone. */
class Candidate {
  dbId = 0;
  slot = 0;
  hash = 0;
  /** The higher, the sooner it should go. */
  score = 0;
}

/**
 * Chooses the keys to evict. Ordering every key would cost memory, so each choice samples a few, and the best of the
 * losers stay in a small pool for later choices. A key that was used while it waited there has a lower score than the
 * one it was pooled with, and is passed over.
 */
export class Victims {
  readonly #keyspace: Keyspace;
  readonly #isVolatile: boolean;
  readonly #order: string;
  /** The first `#count` are in use, in rising order of score. */
  readonly #pool = Array.from({ length: POOL_SIZE }, () => new Candidate());
  #count = 0;
  #sample = new Candidate();
  #nextDbId = 0;

  constructor(keyspace: Keyspace, policy: EvictionPolicy) {
    this.#keyspace = keyspace;
    this.#isVolatile = policy.startsWith("volatile");
    this.#order = policy.split("-")[1];
  }

  /** Returns false if the policy allows no key to be evicted. */
  evictOne(samples: number): boolean {
    if (this.#order === "random") return this.#evictAtRandom();
    while (this.#refill(samples)) {
      while (this.#count > 0) {
        const candidate = this.#pool[--this.#count];
        const db = this.#keyspace.databases[candidate.dbId];
        const record = this.#recordOf(db, candidate);
        if (record === MISSING || this.#scoreOf(record) < candidate.score) continue;
        db.drop(record, "evicted");
        return true;
      }
    }
    return false;
  }

  #evictAtRandom(): boolean {
    const { databases } = this.#keyspace;
    for (let left = databases.length; left > 0; left--) {
      this.#nextDbId = (this.#nextDbId + 1) % databases.length;
      const db = databases[this.#nextDbId];
      if (this.#tablesOf(db).size === 0) continue;
      db.drop(this.#draw(db), "evicted");
      return true;
    }
    return false;
  }

  #refill(samples: number): boolean {
    const { databases } = this.#keyspace;
    let hasKeys = false;
    for (let id = 0; id < databases.length; id++) {
      for (let left = Math.min(samples, this.#tablesOf(databases[id]).size); left > 0; left--) {
        this.#offerSample(this.#scoreOf(this.#draw(databases[id])));
        hasKeys = true;
      }
    }
    return hasKeys;
  }

  #tablesOf({ data }: Database): SlotTables {
    return this.#isVolatile ? data.expiries.tables : data.keys;
  }

  /** A random key that the policy may evict. Its place is left in `#sample`. */
  #draw(db: Database): KeyRecord {
    const { index, random } = this.#keyspace;
    const tables = this.#tablesOf(db);
    const sample = this.#sample;
    sample.dbId = db.id;
    sample.slot = tables.randomSlot(random);
    const position = index.randomSlot(tables.table(sample.slot), random);
    sample.hash = index.hash(position);
    return this.#isVolatile ? this.#recordOf(db, sample) : index.value(position);
  }

  #recordOf({ data }: Database, { slot, hash }: Candidate): KeyRecord {
    const { index, records } = this.#keyspace;
    const table = data.keys.table(slot);
    for (let at = table === NULL ? NULL : index.find(table, hash); at !== NULL; at = index.findNext(at)) {
      if (!this.#isVolatile || records.hasExpiry(index.value(at))) return index.value(at);
    }
    return MISSING;
  }

  #scoreOf(record: KeyRecord): number {
    const { access, records } = this.#keyspace;
    if (this.#order === "lru") return access.idleSeconds(record);
    return this.#order === "lfu" ? MAX_FREQUENCY - access.frequency(record) : -Number(records.expiryMs(record));
  }

  /** The objects change places, so that nothing is allocated. */
  #offerSample(score: number): void {
    const pool = this.#pool;
    const sample = this.#sample;
    sample.score = score;
    let at = this.#count;
    if (at < POOL_SIZE) {
      this.#sample = pool[this.#count++];
      for (; at > 0 && pool[at - 1].score > score; at--) pool[at] = pool[at - 1];
    } else if (score > pool[0].score) {
      this.#sample = pool[0];
      for (at = 0; at + 1 < POOL_SIZE && pool[at + 1].score < score; at++) pool[at] = pool[at + 1];
    } else {
      return;
    }
    pool[at] = sample;
  }
}
