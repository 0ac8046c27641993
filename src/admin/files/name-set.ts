import type { Span } from "../../rdb/span.ts";

const WORDS = 3;
const LEAST_SLOTS = 16;
export const BATCH_NAMES = 256;
/** A count in a file is only a claim, so no more than this is set aside for it. */
const MOST_RESERVED_SLOTS = 1 << 22;
const WORDS_IN_PAGE = 1024;

function emptyTable(slots: number): Int32Array<ArrayBuffer> {
  const table = new Int32Array(WORDS * slots);
  // A page that is read before it is written faults twice.
  for (let at = 0; at < table.length; at += WORDS_IN_PAGE) table[at] = 0;
  return table;
}

function mix(hash: number, word: number, factor: number): number {
  const product = Math.imul(hash ^ word, factor);
  return Math.imul(product ^ (product >>> 15), 0x2c1b3c6d) ^ (product >>> 13);
}

/**
 * Finds repeated names by their 95-bit fingerprints, in about 24 bytes each however long they are. Nearly all of its time
 * goes on cache misses, so names are staged and then settled in a batch, in which the misses overlap.
 */
export class NameSet {
  #table = new Int32Array(WORDS * LEAST_SLOTS);
  #slots = LEAST_SLOTS;
  #count = 0;
  readonly #staged = new Int32Array(WORDS * BATCH_NAMES);
  /** Settle before this passes BATCH_NAMES. */
  stagedCount = 0;
  /** Keeps the loads that warm the cache from being optimised away. */
  warmth = 0;

  /** Empties the set, and makes room for that many names. */
  reset(expected: number): void {
    this.#slots = LEAST_SLOTS;
    while (3 * this.#slots < 4 * expected && this.#slots < MOST_RESERVED_SLOTS) this.#slots <<= 1;
    this.#count = this.stagedCount = 0;
    if (WORDS * this.#slots > this.#table.length) this.#table = emptyTable(this.#slots);
    else this.#table.fill(0, 0, WORDS * this.#slots);
  }

  /** Names in different scopes never repeat each other. */
  stage({ block: { bytes, view }, start, length }: Span, scope: number): void {
    let a = mix(0x243f6a88, scope, 0x85ebca6b) ^ length;
    let b = mix(0x13198a2e, length, 0x27d4eb2f) ^ scope;
    let c = 0x03707344 ^ length;
    const tailStart = start + (length & ~3);
    let tail = 0;
    for (let i = tailStart; i < start + length; i++) tail = (tail << 8) | bytes[i];
    for (let at = start; at <= tailStart; at += 4) {
      const word = at < tailStart ? view.getInt32(at, true) : tail;
      a = mix(a, word, 0x85ebca6b);
      b = mix(b, word, 0x27d4eb2f);
      c = mix(c + a, b, 0x165667b1);
    }
    const at = WORDS * this.stagedCount++;
    this.#staged[at] = a | 1;
    this.#staged[at + 1] = b;
    this.#staged[at + 2] = c;
  }

  /** Adds the staged names, and reports the place in the batch of each that was there already. */
  settle(onRepeat: (index: number) => void): void {
    const staged = this.#staged;
    const end = WORDS * this.stagedCount;
    while (4 * (this.#count + this.stagedCount) > 3 * this.#slots) this.#grow();
    this.stagedCount = 0;
    const table = this.#table;
    const mask = this.#slots - 1;
    let warmth = 0;
    for (let at = 0; at < end; at += WORDS) warmth ^= table[WORDS * (staged[at + 2] & mask)];
    this.warmth = warmth;
    for (let at = 0; at < end; at += WORDS) {
      if (!this.#insert(staged[at], staged[at + 1], staged[at + 2])) onRepeat(at / WORDS);
    }
  }

  #insert(a: number, b: number, c: number): boolean {
    const table = this.#table;
    const mask = this.#slots - 1;
    for (let slot = c & mask; ; slot = (slot + 1) & mask) {
      const at = WORDS * slot;
      if (table[at] === a && table[at + 1] === b && table[at + 2] === c) return false;
      if (table[at] !== 0) continue;
      table[at] = a;
      table[at + 1] = b;
      table[at + 2] = c;
      this.#count++;
      return true;
    }
  }

  #grow(): void {
    const old = this.#table;
    const end = WORDS * this.#slots;
    this.#slots <<= 1;
    this.#table = emptyTable(this.#slots);
    this.#count = 0;
    for (let at = 0; at < end; at += WORDS) if (old[at] !== 0) this.#insert(old[at], old[at + 1], old[at + 2]);
  }
}
