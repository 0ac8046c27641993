import type { Block } from "../bytes/block.ts";
import { type Args, HASH, HINT, SLOT } from "../resp/args.ts";
import { NULL, wordOf } from "../structures/handle.ts";
import type { Database } from "./database.ts";
import { sizeClassOf } from "./dataset.ts";
import type { Keyspace } from "./keyspace.ts";

const MAX_KEYS = 256;
/** A smaller collection is likely to be in the processor's cache. */
const UNCACHED_SIZE_CLASS = sizeClassOf(8192);
/** So is a database of fewer keys. */
export const UNCACHED_KEYS = 256;

/** A search often runs a few slots past its home, and so into the next cache line. */
const SEARCHED_WORDS = 7;

const OWNER = 0;
const START = 1;
const LENGTH = 2;
const MEMBER_WORDS = 3;

/**
 * Warms the cache for a batch of commands. A lookup is a chain of cache misses: the table slot, the record, a
 * large value or a member of one. Done one command at a time the misses queue up; done a link at a time for all keys, they overlap.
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
  /** For each member: which key it belongs to, and where its bytes are. */
  readonly #members = new Int32Array(MAX_KEYS * MEMBER_WORDS);
  #membersEnd = 0;
  readonly #memberHashes = new Int32Array(MAX_KEYS);
  /** For each member of a large table in turn: its home, its cell. */
  readonly #memberLinks = new Int32Array(MAX_KEYS);

  constructor(keyspace: Keyspace) {
    this.#keyspace = keyspace;
  }

  add(args: Args, index: number): void {
    if (this.#count === MAX_KEYS) return;
    const at = this.#keyspace.locate(args, index);
    this.#spanOffsets[this.#count] = at;
    this.#links[this.#count++] = args.spans[at + SLOT];
  }

  /** The argument names a member of the key that was added last. */
  addMember(args: Args, index: number): void {
    if (this.#count === MAX_KEYS) return;
    const at = this.#membersEnd;
    this.#members[at + OWNER] = this.#count - 1;
    this.#members[at + START] = args.start(index);
    this.#members[at + LENGTH] = args.length(index);
    this.#membersEnd = at + MEMBER_WORDS;
  }

  run(db: Database, { spans, block }: Args): void {
    const count = this.#count;
    const membersEnd = this.#membersEnd;
    this.#count = this.#membersEnd = 0;
    if (count < 2 || db.size === 0) return;
    const { arena, index } = this.#keyspace;
    this.#findHomes(db, spans, count);
    this.sink ^= arena.touchAll(this.#links, count, SEARCHED_WORDS);
    this.#findRecords(spans, count);
    this.sink ^= arena.touchAll(this.#links, count);
    this.#touchRoots(count);
    this.#keyspace.hintedData = db.data;
    this.#keyspace.hintedAtRemovals = index.removals;
    if (membersEnd > 0) this.#warmMembers(this.#locateMembers(block, membersEnd));
  }

  #findHomes({ data: { keys } }: Database, spans: Int32Array, count: number): void {
    const { index } = this.#keyspace;
    const offsets = this.#spanOffsets;
    const links = this.#links;
    for (let i = 0; i < count; i++) {
      const table = keys.table(links[i]);
      links[i] = table === NULL ? NULL : index.home(table, spans[offsets[i] + HASH]);
    }
  }

  #findRecords(spans: Int32Array, count: number): void {
    const { index } = this.#keyspace;
    const offsets = this.#spanOffsets;
    const links = this.#links;
    for (let i = 0; i < count; i++) {
      const position = links[i] === NULL ? NULL : index.findFrom(links[i], spans[offsets[i] + HASH]);
      links[i] = spans[offsets[i] + HINT] = position === NULL ? NULL : index.value(position);
    }
  }

  #touchRoots(count: number): void {
    const { arena, records } = this.#keyspace;
    const links = this.#links;
    for (let i = 0; i < count; i++) {
      if (links[i] === NULL || records.isInline(links[i])) continue;
      const root = records.root(links[i]);
      this.sink ^= arena.words(root)[wordOf(root)];
    }
  }

  /** Keeps the members of large tables, as hashes and homes. Returns how many. */
  #locateMembers(block: Block, membersEnd: number): number {
    const keyspace = this.#keyspace;
    const { hasher, index } = keyspace;
    const members = this.#members;
    let count = 0;
    for (let at = 0; at < membersEnd; at += MEMBER_WORDS) {
      const record = this.#links[members[at + OWNER]];
      if (record === NULL || keyspace.records.isInline(record)) continue;
      if (keyspace.records.sizeClass(record) < UNCACHED_SIZE_CLASS) continue;
      const table = keyspace.valueType(record).memberTable?.(record) ?? NULL;
      if (table === NULL) continue;
      const hash = hasher.hash(block, members[at + START], members[at + LENGTH]);
      this.#memberHashes[count] = hash;
      this.#memberLinks[count++] = index.home(table, hash);
    }
    return count;
  }

  #warmMembers(count: number): void {
    const { arena, index } = this.#keyspace;
    const links = this.#memberLinks;
    this.sink ^= arena.touchAll(links, count, SEARCHED_WORDS);
    for (let i = 0; i < count; i++) {
      const position = index.findFrom(links[i], this.#memberHashes[i]);
      links[i] = position === NULL ? NULL : index.value(position);
    }
    this.sink ^= arena.touchAll(links, count);
  }
}
