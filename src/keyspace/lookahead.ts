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
const UNCACHED_KEYS = 256;

const OWNER = 0;
const START_OR_HASH = 1;
const LENGTH_OR_HOME = 2;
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
  /** For each member: which key it belongs to, where its bytes are, and then its hash and its home in the key's table. */
  readonly #members = new Int32Array(MAX_KEYS * MEMBER_WORDS);
  #membersEnd = 0;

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
    this.#members[at + START_OR_HASH] = args.start(index);
    this.#members[at + LENGTH_OR_HOME] = args.length(index);
    this.#membersEnd = at + MEMBER_WORDS;
  }

  run(db: Database, { spans, block }: Args): void {
    const count = this.#count;
    const membersEnd = this.#membersEnd;
    this.#count = this.#membersEnd = 0;
    if (count < 2 || db.size < (membersEnd > 0 ? 1 : UNCACHED_KEYS)) return;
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
      if (links[i] !== NULL) sink ^= arena.touch(links[i]);
    }
    for (let i = 0; i < count; i++) {
      if (links[i] === NULL || records.isInline(links[i])) continue;
      const root = records.root(links[i]);
      sink ^= arena.words(root)[wordOf(root)];
    }
    this.sink = sink;
    this.#keyspace.hintedData = db.data;
    this.#keyspace.hintedAtRemovals = index.removals;
    if (membersEnd > 0) this.#warmMembers(this.#locateMembers(block, membersEnd));
  }

  /** Keeps the members of large tables, as hashes and homes. Returns where they end. */
  #locateMembers(block: Block, membersEnd: number): number {
    const keyspace = this.#keyspace;
    const { hasher, index } = keyspace;
    const members = this.#members;
    let end = 0;
    for (let at = 0; at < membersEnd; at += MEMBER_WORDS) {
      const record = this.#links[members[at + OWNER]];
      if (record === NULL || keyspace.records.isInline(record)) continue;
      if (keyspace.records.sizeClass(record) < UNCACHED_SIZE_CLASS) continue;
      const table = keyspace.valueType(record).memberTable?.(record) ?? NULL;
      if (table === NULL) continue;
      const hash = hasher.hash(block, members[at + START_OR_HASH], members[at + LENGTH_OR_HOME]);
      members[end + START_OR_HASH] = hash;
      members[end + LENGTH_OR_HOME] = index.home(table, hash);
      end += MEMBER_WORDS;
    }
    return end;
  }

  #warmMembers(end: number): void {
    const { arena, index } = this.#keyspace;
    const members = this.#members;
    let sink = 0;
    for (let at = 0; at < end; at += MEMBER_WORDS) sink ^= index.value(members[at + LENGTH_OR_HOME]);
    for (let at = 0; at < end; at += MEMBER_WORDS) {
      const position = index.findFrom(members[at + LENGTH_OR_HOME], members[at + START_OR_HASH]);
      members[at + OWNER] = position === NULL ? NULL : index.value(position);
    }
    for (let at = 0; at < end; at += MEMBER_WORDS) {
      if (members[at + OWNER] !== NULL) sink ^= arena.touch(members[at + OWNER]);
    }
    this.sink = sink;
  }
}
