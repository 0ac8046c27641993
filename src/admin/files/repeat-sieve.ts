import type { Span } from "../../rdb/span.ts";

const WORDS = 2;
const RUN_WORDS = WORDS * 32 * 1024;
const PART_BITS = 8;
const PARTS = 1 << PART_BITS;
const PART_SHIFT = 32 - PART_BITS;

/** Hashes in order of part. Part `p` lies from `starts[p]` to `starts[p + 1]`. */
interface Run {
  readonly words: Int32Array;
  readonly starts: Int32Array;
}

function stir(hash: number, factor: number): number {
  const product = Math.imul(hash, factor);
  return product ^ (product >>> 15);
}

function findStarts(batch: Int32Array, end: number): Int32Array {
  const starts = new Int32Array(PARTS + 1);
  for (let at = 0; at < end; at += WORDS) starts[(batch[at] >>> PART_SHIFT) + 1] += WORDS;
  for (let part = 0; part < PARTS; part++) starts[part + 1] += starts[part];
  return starts;
}

function sortByPart(batch: Int32Array, end: number, next: Int32Array): Int32Array {
  const words = new Int32Array(end);
  for (let at = 0; at < end; at += WORDS) {
    const part = batch[at] >>> PART_SHIFT;
    const to = next[part];
    next[part] = to + WORDS;
    words[to] = batch[at];
    words[to + 1] = batch[at + 1];
  }
  return words;
}

/** False if one of the hashes is in the table already. `mask` picks the first word of a slot. */
function insertAll(table: Int32Array, mask: number, words: Int32Array, start: number, end: number): boolean {
  for (let at = start; at < end; at += WORDS) {
    const first = words[at];
    const second = words[at + 1];
    let slot = first & mask;
    for (; table[slot] !== 0; slot = (slot + WORDS) & mask) {
      if (table[slot] === first && table[slot + 1] === second) return false;
    }
    table[slot] = first;
    table[slot + 1] = second;
  }
  return true;
}

/**
 * Proves that no name comes twice, in 8 bytes a name and without a cache miss for each. Hashes are only collected, in
 * runs that are sorted into parts by their top bits. Equal hashes share a part, so at the end each part is searched on
 * its own, in a table that fits the cache. It cannot tell which name repeats, or a repeat from a collision.
 */
export class RepeatSieve {
  readonly #runs: Run[] = [];
  readonly #batch = new Int32Array(RUN_WORDS);
  #end = 0;

  /** Names in different scopes never repeat each other. */
  add({ block: { bytes, view }, start, length }: Span, scope: number): void {
    let a = 0x243f6a88 ^ (length << 16) ^ scope;
    let b = 0x13198a2e ^ length;
    const end = start + length;
    let at = start;
    for (; at + 4 <= end; at += 4) {
      const word = view.getInt32(at, true);
      a = stir(a ^ word, 0x2c1b3c6d);
      b = stir(b ^ a, 0x27d4eb2f);
    }
    let tail = 0;
    for (; at < end; at++) tail = (tail << 8) | bytes[at];
    a = stir(a ^ tail, 0x2c1b3c6d);
    b = stir(b ^ a, 0x27d4eb2f);
    // Never zero, which marks an empty slot.
    this.#batch[this.#end] = b | 1;
    this.#batch[this.#end + 1] = a;
    this.#end += WORDS;
    if (this.#end === RUN_WORDS) this.#endRun();
  }

  /** False is certain. */
  mayHaveRepeats(): boolean {
    this.#endRun();
    let table = new Int32Array(0);
    for (let part = 0; part < PARTS; part++) {
      let words = 0;
      for (const { starts } of this.#runs) words += starts[part + 1] - starts[part];
      const size = 1 << (32 - Math.clz32(3 * words + WORDS));
      if (size > table.length) table = new Int32Array(size);
      else Buffer.from(table.buffer).fill(0);
      for (const { words, starts } of this.#runs) {
        if (!insertAll(table, table.length - WORDS, words, starts[part], starts[part + 1])) return true;
      }
    }
    return false;
  }

  #endRun(): void {
    const starts = findStarts(this.#batch, this.#end);
    this.#runs.push({ words: sortByPart(this.#batch, this.#end, starts.slice()), starts });
    this.#end = 0;
  }
}
