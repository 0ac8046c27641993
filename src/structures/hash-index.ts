import type { Random } from "../platform/random.ts";
import { type Arena, capacityFor } from "./arena.ts";
import { type Handle, NULL, wordOf } from "./handle.ts";
import type { Steps } from "./steps.ts";

/*
 * Extendible hashing over ordered segments.
 *
 * The top `depth` bits of a hash pick a directory entry, which names a segment. A full segment grows by a third, or,
 * once it is large, splits on its next bit, so an insert never moves more than one segment. Within a segment the
 * remaining bits are scaled to a home slot, and entries are kept sorted by hash, each at or after its home with no gap
 * between. A lookup therefore stops at the first larger hash, the whole table reads in hash order, and a hash is a
 * cursor that stays meaningful however the table is reshaped. Whole hashes are stored, so reshaping reads no keys.
 *
 *     table      | size | depth | directory | segments at full depth | entry, used while depth is 0 |
 *     directory  2^depth entries of | segment | homes << 8 | segment's own depth |
 *     segment    | entries | slots | then slots of | hash | value |; a value of 0 is an empty slot
 *
 * A segment has more slots than homes, so runs overflow instead of wrapping, and its last slot is always empty.
 */
const SIZE = 0;
const DEPTH = 1;
const DIRECTORY = 2;
const DEEPEST_SEGMENTS = 3;
const INLINE_DIRECTORY_UNITS = 2;
const TABLE_BYTES = 24;

const ENTRIES = 0;
const SLOTS = 1;

const SPLIT_ENTRIES = 600;
/** Keeps the directory within one region, where handles can be added to. */
const MAX_DEPTH = 22;
const MAX_LOAD = 0.85;
const LOAD_AFTER_RESHAPE = 0.64;
const MIN_LOAD = 0.15;

/** A slot's address, which is valid until the table next changes. NULL stands for none. */
export type Slot = Handle;

/** One past the last cursor: the walk is over. */
export const END_OF_TABLE = 2 ** 32;

const prefixOf = (hash: number, depth: number): number => (hash >>> 1) >>> (31 - depth);

const homeOf = (hash: number, shape: number): number => Math.imul((hash << shape) >>> 16, shape >> 8) >>> 16;

/**
 * Tables from a 32-bit hash to non-zero 32-bit values, usually handles. A hash may occur several times: the owner
 * tells its values apart. A table's own handle never changes.
 */
export class HashIndex {
  /** Changes whenever a value leaves any table, so that a value read earlier is known to be there still. */
  removals = 0;
  /** Keeps the compiler from dropping the loads of `warm`. */
  warmed = 0;
  readonly #arena: Arena;
  /** Pairs of hash and value, on their way from one segment to another. */
  #moving = new Int32Array(64);

  constructor(arena: Arena) {
    this.#arena = arena;
  }

  create(): Handle {
    const table = this.#arena.allocate(TABLE_BYTES);
    const words = this.#arena.words(table);
    const at = wordOf(table);
    words[at + SIZE] = 0;
    words[at + DEPTH] = 0;
    words[at + DIRECTORY] = table + INLINE_DIRECTORY_UNITS;
    words[at + DEEPEST_SEGMENTS] = 1;
    this.#build(table, 0, 0, 0, 0);
    return table;
  }

  size(table: Handle): number {
    return this.#word(table, SIZE);
  }

  /** Where a search for `hash` starts. Reading it ahead of time hides the cache miss. */
  home(table: Handle, hash: number): Slot {
    const tableWords = this.#arena.words(table);
    const at = wordOf(table);
    const entry = (tableWords[at + DIRECTORY] + prefixOf(hash, tableWords[at + DEPTH])) | 0;
    const words = this.#arena.words(entry);
    return (words[wordOf(entry)] + 1 + homeOf(hash, words[wordOf(entry) + 1])) | 0;
  }

  /** The segment that an insert of `hash` changes. Its header is a cache miss of its own. */
  segment(table: Handle, hash: number): Handle {
    return this.#word(this.#entry(table, hash), 0);
  }

  /** The first slot that holds `hash`. */
  find(table: Handle, hash: number): Slot {
    return this.findFrom(this.home(table, hash), hash);
  }

  /** The same, given `home(table, hash)`. */
  findFrom(home: Slot, hash: number): Slot {
    const words = this.#arena.words(home);
    for (let slot = home, at = wordOf(home); words[at + 1] !== 0; slot = (slot + 1) | 0, at += 2) {
      if (words[at] === hash) return slot;
      if (words[at] >>> 0 > hash >>> 0) break;
    }
    return NULL;
  }

  /** The next slot with the same hash. */
  findNext(slot: Slot): Slot {
    const words = this.#arena.words(slot);
    const at = wordOf(slot);
    return words[at + 3] !== 0 && words[at + 2] === words[at] ? (slot + 1) | 0 : NULL;
  }

  /** The slot that holds exactly this pair. */
  findValue(table: Handle, hash: number, value: number): Slot {
    let slot = this.find(table, hash);
    while (slot !== NULL && this.value(slot) !== value) slot = this.findNext(slot);
    return slot;
  }

  hash(slot: Slot): number {
    return this.#word(slot, 0);
  }

  value(slot: Slot): number {
    return this.#word(slot, 1);
  }

  setValue(slot: Slot, value: number): void {
    this.#arena.words(slot)[wordOf(slot) + 1] = value;
    this.removals = (this.removals + 1) | 0;
  }

  /** Returns false if the hash was there already. */
  insert(table: Handle, hash: number, value: number): boolean {
    const entry = this.#entry(table, hash);
    const segment = this.#word(entry, 0);
    const shape = this.#word(entry, 1);
    const words = this.#arena.words(segment);
    const header = wordOf(segment);
    let at = header + 2 + (homeOf(hash, shape) << 1);
    while (words[at + 1] !== 0 && words[at] >>> 0 <= hash >>> 0) at += 2;
    const isNew = words[at - 2] !== hash || words[at - 1] === 0 || at === header + 2;
    let gap = at;
    while (words[gap + 1] !== 0) gap += 2;
    if (gap === header + (words[header + SLOTS] << 1) || words[header + ENTRIES] >= (shape >> 8) * MAX_LOAD) {
      this.#growWith(table, entry, hash, value);
    } else {
      for (; gap > at; gap -= 2) {
        words[gap] = words[gap - 2];
        words[gap + 1] = words[gap - 1];
      }
      words[at] = hash;
      words[at + 1] = value;
      words[header + ENTRIES]++;
    }
    this.#arena.words(table)[wordOf(table) + SIZE]++;
    return isNew;
  }

  remove(table: Handle, slot: Slot): void {
    const words = this.#arena.words(slot);
    let at = wordOf(slot);
    const hash = words[at];
    const entry = this.#entry(table, hash);
    const header = wordOf(this.#word(entry, 0));
    const shape = this.#word(entry, 1);
    for (; words[at + 3] !== 0 && header + 2 + (homeOf(words[at + 2], shape) << 1) <= at; at += 2) {
      words[at] = words[at + 2];
      words[at + 1] = words[at + 3];
    }
    words[at + 1] = 0;
    this.removals = (this.removals + 1) | 0;
    this.#arena.words(table)[wordOf(table) + SIZE]--;
    if (--words[header + ENTRIES] < (shape >> 8) * MIN_LOAD && shape >> 8 > 16) this.#shrink(table, hash);
  }

  /** The first slot whose hash, unsigned, is at least `cursor`. */
  seek(table: Handle, cursor: number): Slot {
    for (let from = cursor; from < END_OF_TABLE; ) {
      const entry = this.#entry(table, from | 0);
      const segment = this.#word(entry, 0);
      const shape = this.#word(entry, 1);
      const words = this.#arena.words(segment);
      const end = wordOf(segment) + (words[wordOf(segment) + SLOTS] << 1);
      for (let at = wordOf(segment) + 2 + (homeOf(from | 0, shape) << 1); at < end; at += 2) {
        if (words[at + 1] !== 0 && words[at] >>> 0 >= from) return (segment + ((at - wordOf(segment)) >> 1)) | 0;
      }
      from = endOfSegment(from | 0, shape & 31);
    }
    return NULL;
  }

  /**
   * Appends about `count` pairs of hash and value from `cursor` on to `found`, never parting equal hashes. Returns the
   * next cursor, or END_OF_TABLE. The pairs are copies, so the table may change while they are used.
   */
  scan(table: Handle, cursor: number, count: number, found: number[]): number {
    let left = count;
    let lastHash = 0;
    for (let from = cursor; from < END_OF_TABLE; ) {
      const entry = this.#entry(table, from | 0);
      const segment = this.#word(entry, 0);
      const shape = this.#word(entry, 1);
      const words = this.#arena.words(segment);
      const end = wordOf(segment) + (words[wordOf(segment) + SLOTS] << 1);
      for (let at = wordOf(segment) + 2 + (homeOf(from | 0, shape) << 1); at < end; at += 2) {
        if (words[at + 1] === 0 || words[at] >>> 0 < from) continue;
        if (left-- <= 0 && words[at] !== lastHash) return words[at] >>> 0;
        lastHash = words[at];
        found.push(lastHash, words[at + 1]);
      }
      from = endOfSegment(from | 0, shape & 31);
    }
    return END_OF_TABLE;
  }

  /** Visits every pair in hash order. The table must not change meanwhile, other than through `setValue`. */
  visitAll(table: Handle, visit: (value: number, hash: number, slot: Slot) => void): void {
    this.#forEachSegment(table, (segment) => {
      const words = this.#arena.words(segment);
      const header = wordOf(segment);
      for (let index = 1; index < words[header + SLOTS]; index++) {
        const at = header + (index << 1);
        if (words[at + 1] !== 0) visit(words[at + 1], words[at], (segment + index) | 0);
      }
    });
  }

  /** Even within a segment, and close to even between segments. NULL if the table is empty. */
  randomSlot(table: Handle, random: Random): Slot {
    if (this.size(table) === 0) return NULL;
    for (;;) {
      const segment = this.#word(this.#entry(table, (random.fraction() * END_OF_TABLE) | 0), 0);
      if (this.#word(segment, ENTRIES) === 0) continue;
      for (const slots = this.#word(segment, SLOTS); ; ) {
        const slot = (segment + 1 + Math.floor(random.fraction() * slots)) | 0;
        if (this.value(slot) !== 0) return slot;
      }
    }
  }

  /** The table's own memory, without what its values refer to. */
  memoryBytes(table: Handle): number {
    let bytes = TABLE_BYTES + (this.#word(table, DEPTH) > 0 ? this.#arena.capacity(this.#word(table, DIRECTORY)) : 0);
    this.#forEachSegment(table, (segment) => {
      bytes += this.#arena.capacity(segment);
    });
    return bytes;
  }

  /** Moves the segment that holds `cursor` out of a sparse slab. Returns the cursor after it, or END_OF_TABLE. */
  compactSegment(table: Handle, cursor: number): number {
    const entry = this.#entry(table, cursor | 0);
    const shape = this.#word(entry, 1);
    this.#point(table, cursor | 0, this.#arena.compact(this.#word(entry, 0)), shape);
    return endOfSegment(cursor | 0, shape & 31);
  }

  /** Frees the table, but not what its values refer to. */
  destroy(table: Handle): void {
    this.#forEachSegment(table, (segment) => this.#arena.free(segment));
    this.#freeHeader(table);
  }

  /** Like `destroy`, a segment at each step, passing every value, which must be a handle, to `dispose` first. */
  *destroyInSteps(table: Handle, dispose?: (value: Handle) => void): Steps {
    for (let cursor = 0; cursor < END_OF_TABLE; ) {
      const entry = this.#entry(table, cursor | 0);
      const segment = this.#word(entry, 0);
      if (dispose) {
        const end = this.#gather(segment, 0);
        const values = this.#moving.slice(0, end);
        this.warm(values, 1, 2);
        for (let at = 1; at < end; at += 2) dispose(values[at]);
      }
      cursor = endOfSegment(cursor | 0, this.#word(entry, 1) & 31);
      this.#arena.free(segment);
      yield;
    }
    this.#freeHeader(table);
  }

  /** Reads the allocations behind every `step`th handle in one tight loop, so that their cache misses overlap. */
  warm(handles: ArrayLike<Handle>, first: number, step: number): void {
    let sum = 0;
    for (let at = first; at < handles.length; at += step) sum ^= this.#word(handles[at], 0);
    this.warmed = sum;
  }

  #freeHeader(table: Handle): void {
    if (this.#word(table, DEPTH) > 0) this.#arena.free(this.#word(table, DIRECTORY));
    this.#arena.free(table);
  }

  #word(handle: Handle, index: number): number {
    return this.#arena.words(handle)[wordOf(handle) + index];
  }

  #entry(table: Handle, hash: number): Handle {
    return (this.#word(table, DIRECTORY) + prefixOf(hash, this.#word(table, DEPTH))) | 0;
  }

  #forEachSegment(table: Handle, visit: (segment: Handle) => void): void {
    for (let cursor = 0; cursor < END_OF_TABLE; ) {
      const entry = this.#entry(table, cursor | 0);
      cursor = endOfSegment(cursor | 0, this.#word(entry, 1) & 31);
      visit(this.#word(entry, 0));
    }
  }

  /** Copies a segment's pairs to `#moving` from word `start` on, leaving room for one more. Returns where they end. */
  #gather(segment: Handle, start: number): number {
    const words = this.#arena.words(segment);
    const header = wordOf(segment);
    const needed = start + (words[header + ENTRIES] << 1) + 2;
    if (this.#moving.length < needed) {
      const larger = new Int32Array(2 * needed);
      larger.set(this.#moving);
      this.#moving = larger;
    }
    const moving = this.#moving;
    let end = start;
    for (let at = header + 2, last = header + (words[header + SLOTS] << 1); at < last; at += 2) {
      moving[end] = words[at];
      moving[end + 1] = words[at + 1];
      // Adds 2 for a value other than 0, without a branch that would be mispredicted.
      end += ((words[at + 1] | -words[at + 1]) >>> 31) << 1;
    }
    return end;
  }

  #growWith(table: Handle, entry: Handle, hash: number, value: number): void {
    const segment = this.#word(entry, 0);
    const depth = this.#word(entry, 1) & 31;
    const end = this.#gather(segment, 0) + 2;
    const moving = this.#moving;
    let at = end - 2;
    while (at > 0 && moving[at - 2] >>> 0 > hash >>> 0) at -= 2;
    moving.copyWithin(at + 2, at, end - 2);
    moving[at] = hash;
    moving[at + 1] = value;
    if (end >> 1 < SPLIT_ENTRIES || depth === MAX_DEPTH) {
      this.#build(table, hash, depth, 0, end);
    } else {
      if (depth === this.#word(table, DEPTH)) this.#resizeDirectory(table, depth + 1);
      const bit = 1 << (31 - depth);
      let middle = 0;
      while (middle < end && (moving[middle] & bit) === 0) middle += 2;
      const low = this.#fill(depth + 1, 0, middle);
      const high = this.#fill(depth + 1, middle, end);
      this.#point(table, hash & ~bit, low, this.#shapeOf(low, depth + 1));
      this.#point(table, hash | bit, high, this.#shapeOf(high, depth + 1));
      if (depth + 1 === this.#word(table, DEPTH)) this.#arena.words(table)[wordOf(table) + DEEPEST_SEGMENTS] += 2;
    }
    this.#arena.free(segment);
  }

  /** Rebuilds a sparse segment smaller, merged with its siblings for as long as they fit in one. */
  #shrink(table: Handle, hash: number): void {
    const entry = this.#entry(table, hash);
    const segment = this.#word(entry, 0);
    const depth = this.#word(entry, 1) & 31;
    const bit = 1 << (32 - depth);
    const siblingEntry = depth > 0 ? this.#entry(table, hash ^ bit) : entry;
    const sibling = this.#word(siblingEntry, 0);
    const canMerge =
      depth > 0 &&
      (this.#word(siblingEntry, 1) & 31) === depth &&
      this.#word(segment, ENTRIES) + this.#word(sibling, ENTRIES) < SPLIT_ENTRIES / 2;
    if (!canMerge) {
      this.#build(table, hash, depth, 0, this.#gather(segment, 0));
      this.#arena.free(segment);
      return;
    }
    const isLow = (hash & bit) === 0;
    const end = this.#gather(isLow ? sibling : segment, this.#gather(isLow ? segment : sibling, 0));
    this.#build(table, hash, depth - 1, 0, end);
    this.#arena.free(segment);
    this.#arena.free(sibling);
    if (depth === this.#word(table, DEPTH)) {
      this.#arena.words(table)[wordOf(table) + DEEPEST_SEGMENTS] -= 2;
      if (this.#word(table, DEEPEST_SEGMENTS) === 0) this.#resizeDirectory(table, depth - 1);
    }
    if (end >> 1 < SPLIT_ENTRIES / 8) this.#shrink(table, hash);
  }

  #build(table: Handle, hash: number, depth: number, start: number, end: number): void {
    const segment = this.#fill(depth, start, end);
    this.#point(table, hash, segment, this.#shapeOf(segment, depth));
  }

  #shapeOf(segment: Handle, depth: number): number {
    const slots = this.#word(segment, SLOTS);
    return ((slots - 2 - (slots >> 5)) << 8) | depth;
  }

  /** A new segment that holds the pairs of `#moving` between two words. */
  #fill(depth: number, start: number, end: number): Handle {
    const moving = this.#moving;
    for (let wanted = Math.ceil((end - start) / 2 / LOAD_AFTER_RESHAPE) + 4; ; wanted += 1 + (wanted >> 3)) {
      const bytes = capacityFor((wanted + 1) << 3);
      const segment = this.#arena.allocate(bytes);
      const words = this.#arena.words(segment);
      const header = wordOf(segment);
      const last = header + (bytes >> 2) - 2;
      words.fill(0, header, last + 2);
      words[header + ENTRIES] = (end - start) >> 1;
      words[header + SLOTS] = (bytes >> 3) - 1;
      const shape = this.#shapeOf(segment, depth);
      let from = start;
      for (let at = header; from < end; from += 2) {
        at = Math.max(at + 2, header + 2 + (homeOf(moving[from], shape) << 1));
        if (at >= last) break;
        words[at] = moving[from];
        words[at + 1] = moving[from + 1];
      }
      if (from === end) return segment;
      this.#arena.free(segment);
    }
  }

  /** Makes every directory entry that shares the segment's bits with `hash` name the segment. */
  #point(table: Handle, hash: number, segment: Handle, shape: number): void {
    const spareBits = this.#word(table, DEPTH) - (shape & 31);
    const first = (this.#word(table, DIRECTORY) + (prefixOf(hash, shape & 31) << spareBits)) | 0;
    const words = this.#arena.words(first);
    for (let at = wordOf(first), end = at + (2 << spareBits); at < end; at += 2) {
      words[at] = segment;
      words[at + 1] = shape;
    }
  }

  #resizeDirectory(table: Handle, depth: number): void {
    const oldDepth = this.#word(table, DEPTH);
    const old = this.#word(table, DIRECTORY);
    const directory = depth === 0 ? table + INLINE_DIRECTORY_UNITS : this.#arena.allocate(8 << depth);
    const source = this.#arena.words(old);
    const target = this.#arena.words(directory);
    let deepest = 0;
    for (let index = 0; index < 1 << depth; index++) {
      const from = wordOf(old) + ((depth > oldDepth ? index >> 1 : index << 1) << 1);
      target[wordOf(directory) + (index << 1)] = source[from];
      target[wordOf(directory) + (index << 1) + 1] = source[from + 1];
      if ((source[from + 1] & 31) === depth) deepest++;
    }
    if (oldDepth > 0) this.#arena.free(old);
    const words = this.#arena.words(table);
    words[wordOf(table) + DEPTH] = depth;
    words[wordOf(table) + DIRECTORY] = directory;
    words[wordOf(table) + DEEPEST_SEGMENTS] = deepest;
  }
}

function endOfSegment(hash: number, depth: number): number {
  return (prefixOf(hash, depth) + 1) * (END_OF_TABLE / (1 << depth));
}
