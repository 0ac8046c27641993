import { type Block, copyBytes } from "../bytes/block.ts";
import type { Int64 } from "../bytes/integers.ts";
import { type Args, HASH, SLOT } from "../resp/args.ts";
import { NULL } from "../structures/handle.ts";
import type { Database } from "./database.ts";
import { Encoding } from "./encoding.ts";
import type { Keyspace } from "./keyspace.ts";
import type { KeyRecord } from "./records.ts";

const BATCH = 64;
/** An insert moves the rest of its run, which often reaches into the next cache line. */
const MOVED_WORDS = 15;

/** Small strings on their way into a database. Each misses the cache in the key table, and in one tight loop the misses overlap. */
export class NewStrings {
  length = 0;
  /** Where the loaded words go, so that the compiler cannot drop the loads. */
  sink = 0;
  readonly #keyspace: Keyspace;
  readonly #records = new Int32Array(BATCH);
  readonly #slots = new Int32Array(BATCH);
  readonly #hashes = new Int32Array(BATCH);
  readonly #homes = new Int32Array(BATCH);
  readonly #segments = new Int32Array(BATCH);

  constructor(keyspace: Keyspace) {
    this.#keyspace = keyspace;
  }

  get isFull(): boolean {
    return this.length === BATCH;
  }

  /** The key is argument 0, and `fitsInline` holds. The record's access bits may be set before `enter`. */
  add(key: Args, source: Block, start: number, length: number, expiryMs: Int64): KeyRecord {
    const keyspace = this.#keyspace;
    const { records } = keyspace;
    const at = keyspace.locate(key, 0);
    const record = records.create(key, 0, Encoding.InlineString, length, expiryMs);
    copyBytes(source, start, records.block(record), records.inlineStart(record), length);
    records.setAccess(record, keyspace.access.initial());
    this.#slots[this.length] = key.spans[at + SLOT];
    this.#hashes[this.length] = key.spans[at + HASH];
    this.#records[this.length++] = record;
    return record;
  }

  /** Empties the batch into `db`. `refuse` is told of a key that exists already, by its place in the batch. */
  enter(db: Database, refuse: (place: number, key: string) => never): void {
    const keyspace = this.#keyspace;
    this.#warmTable(db);
    let place = 0;
    try {
      for (; place < this.length; place++) {
        const record = this.#records[place];
        if (!db.adoptString(record, this.#slots[place], this.#hashes[place]))
          refuse(place, keyspace.records.keyText(record));
      }
    } finally {
      for (; place < this.length; place++) keyspace.arena.free(this.#records[place]);
      this.length = 0;
    }
  }

  #warmTable({ data: { keys } }: Database): void {
    const { arena, index } = this.#keyspace;
    for (let place = 0; place < this.length; place++) {
      const table = keys.table(this.#slots[place]);
      this.#homes[place] = table === NULL ? NULL : index.home(table, this.#hashes[place]);
      this.#segments[place] = table === NULL ? NULL : index.segment(table, this.#hashes[place]);
    }
    this.sink ^= arena.touchAll(this.#segments, this.length, 0);
    this.sink ^= arena.touchAll(this.#homes, this.length, MOVED_WORDS);
  }
}
