import { NULL } from "../structures/handle.ts";
import { END_OF_TABLE } from "../structures/hash-index.ts";
import type { Dataset } from "./dataset.ts";
import type { Keyspace } from "./keyspace.ts";
import type { KeyRecord } from "./records.ts";

/**
 * The next records of a walk over a dataset, valid until it changes. Each record is a cache miss, and its value
 * another; they are loaded here in loops of their own, so that the misses overlap.
 */
export class RecordBatch {
  readonly records: KeyRecord[] = [];
  /** For each record, the cursor from which a walk would start with it. */
  readonly cursors: number[] = [];
  length = 0;
  /** Where the loaded words go, so that the compiler cannot drop the loads. */
  sink = 0;
  #links = new Int32Array(0);
  readonly #keyspace: Keyspace;

  constructor(keyspace: Keyspace) {
    this.#keyspace = keyspace;
  }

  /** Takes about `count` records from `cursor` on. Returns the next cursor, or 0 at the end. */
  fill(data: Dataset, cursor: number, count: number): number {
    const { arena, records } = this.#keyspace;
    this.length = 0;
    const next = data.keys.scan(cursor, count, this.#add);
    const found = this.records;
    if (this.#links.length < this.length) this.#links = new Int32Array(2 * this.length);
    const links = this.#links;
    for (let i = 0; i < this.length; i++) links[i] = found[i];
    this.sink ^= arena.touchAll(links, this.length);
    for (let i = 0; i < this.length; i++) links[i] = records.isInline(found[i]) ? NULL : records.root(found[i]);
    this.sink ^= arena.touchAll(links, this.length);
    return next;
  }

  readonly #add = (record: KeyRecord, hash: number, slot: number): void => {
    this.records[this.length] = record;
    this.cursors[this.length++] = slot * END_OF_TABLE + (hash >>> 0);
  };
}
