import { type Args, HASH, HINT, SLOT } from "../resp/args.ts";
import { NULL, wordOf } from "../structures/handle.ts";
import type { Database } from "./database.ts";
import type { Keyspace } from "./keyspace.ts";

const MAX_KEYS = 256;
/** The last word of a record with a short key and value, which may lie in the next cache line. */
const RECORD_TAIL_WORD = 9;

/**
 * Warms the cache for a batch of commands. A lookup is a chain of cache misses: the table slot, the record, a
 * large value. Done one command at a time the misses queue up; done a link at a time for all keys, they overlap.
 */
export class Lookahead {
  /** Where the loaded words go, so that the compiler cannot drop the loads. */
  sink = 0;
  readonly #keyspace: Keyspace;
  /** Where each key's span is. */
  readonly #spanOffsets = new Int32Array(MAX_KEYS);
  /** For each key in turn: its cluster slot, its home in the table, its record. */
  readonly #links = new Int32Array(MAX_KEYS);
  #count = 0;

  constructor(keyspace: Keyspace) {
    this.#keyspace = keyspace;
  }

  add(args: Args, index: number): void {
    if (this.#count === MAX_KEYS) return;
    const at = this.#keyspace.locate(args, index);
    this.#spanOffsets[this.#count] = at;
    this.#links[this.#count++] = args.spans[at + SLOT];
  }

  run(db: Database, { spans }: Args): void {
    const count = this.#count;
    this.#count = 0;
    if (count < 2 || db.size === 0) return;
    const { arena, index, records } = this.#keyspace;
    const keys = db.data.keys;
    const offsets = this.#spanOffsets;
    const links = this.#links;
    let sink = 0;
    for (let i = 0; i < count; i++) {
      const table = keys.table(links[i]);
      links[i] = table === NULL ? NULL : index.home(table, spans[offsets[i] + HASH]);
    }
    for (let i = 0; i < count; i++) {
      if (links[i] !== NULL) sink ^= index.value(links[i]);
    }
    for (let i = 0; i < count; i++) {
      const position = links[i] === NULL ? NULL : index.findFrom(links[i], spans[offsets[i] + HASH]);
      links[i] = spans[offsets[i] + HINT] = position === NULL ? NULL : index.value(position);
    }
    for (let i = 0; i < count; i++) {
      const record = links[i];
      if (record === NULL) continue;
      const words = arena.words(record);
      sink ^= words[wordOf(record)] ^ words[Math.min(wordOf(record) + RECORD_TAIL_WORD, words.length - 1)];
    }
    for (let i = 0; i < count; i++) {
      if (links[i] === NULL || records.isInline(links[i])) continue;
      const root = records.root(links[i]);
      sink ^= arena.words(root)[wordOf(root)];
    }
    this.sink = sink;
    this.#keyspace.hintedData = db.data;
    this.#keyspace.hintedAtRemovals = index.removals;
  }
}
