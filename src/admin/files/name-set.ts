import type { Span } from "../../rdb/span.ts";

const WORDS = 3;
const LEAST_SLOTS = 16;
/** A count in a file is only a claim, so no more than this is set aside for it. */
const MOST_RESERVED_SLOTS = 1 << 22;

function mix(hash: number, word: number, factor: number): number {
  const product = Math.imul(hash ^ word, factor);
  return Math.imul(product ^ (product >>> 15), 0x2c1b3c6d) ^ (product >>> 13);
}

/** Finds repeated names by their 95-bit fingerprints, in about 24 bytes each however long they are. */
export class NameSet {
  #table = new Int32Array(WORDS * LEAST_SLOTS);
  #slots = LEAST_SLOTS;
  #count = 0;

  /** Empties the set, and makes room for that many names. */
  reset(expected: number): void {
    this.#slots = Math.min(LEAST_SLOTS * 2 ** Math.ceil(Math.log2(1 + expected / 11)), MOST_RESERVED_SLOTS);
    this.#count = 0;
    if (WORDS * this.#slots > this.#table.length) this.#table = new Int32Array(WORDS * this.#slots);
    else this.#table.fill(0, 0, WORDS * this.#slots);
  }

  /** False if the name was added before in the same scope. */
  add({ block: { bytes, view }, start, length }: Span, scope = 0): boolean {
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
    if (4 * this.#count >= 3 * this.#slots) this.#grow();
    return this.#insert(a | 1, b, c);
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
    this.#slots *= 2;
    this.#table = new Int32Array(WORDS * this.#slots);
    this.#count = 0;
    for (let at = 0; at < end; at += WORDS) if (old[at] !== 0) this.#insert(old[at], old[at + 1], old[at + 2]);
  }
}
