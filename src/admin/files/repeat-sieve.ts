import type { Memory, Reservation } from "../../platform/memory.ts";
import type { Span } from "../../rdb/span.ts";

const WORDS = 2;
const PART_BITS = 8;
const PARTS = 1 << PART_BITS;
const PART_SHIFT = 32 - PART_BITS;
/** No power of two, so that the parts do not compete for the same cache lines. */
const PART_WORDS = WORDS * 1000;
/** One huge page, which holds all the parts. */
const RUN_BYTES = 2 * 1024 * 1024;

/** Part `p` has `lengths[p]` words, from `p * PART_WORDS` on. A run ends when one of its parts is full. */
interface Run {
  readonly reservation: Reservation;
  readonly words: Int32Array;
  readonly lengths: Int32Array;
}

function stir(hash: number, factor: number): number {
  const product = Math.imul(hash, factor);
  return product ^ (product >>> 15);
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
 * Proves that no name comes twice, in 9 bytes a name and without a cache miss for each. Hashes are only collected, and
 * dealt into parts by their top bits. Equal hashes share a part, so at the end each part is searched on
 * its own, in a table that fits the cache. It cannot tell which name repeats, or a repeat from a collision.
 */
export class RepeatSieve {
  readonly #memory: Memory;
  readonly #runs: Run[] = [];
  #run: Run;
  #isLopsided = false;

  constructor(memory: Memory) {
    this.#memory = memory;
    this.#run = this.#addRun();
  }

  [Symbol.dispose](): void {
    for (const { reservation } of this.#runs.splice(0)) reservation.release();
  }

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
    const { words, lengths } = this.#run;
    const part = b >>> PART_SHIFT;
    const used = lengths[part];
    // Never zero, which marks an empty slot.
    words[part * PART_WORDS + used] = b | 1;
    words[part * PART_WORDS + used + 1] = a;
    lengths[part] = used + WORDS;
    if (used + WORDS === PART_WORDS) this.#endRun();
  }

  /** False is certain. */
  mayHaveRepeats(): boolean {
    if (this.#isLopsided) return true;
    let table = new Int32Array(0);
    for (let part = 0; part < PARTS; part++) {
      let words = 0;
      for (const { lengths } of this.#runs) words += lengths[part];
      if (words === 0) continue;
      const size = 1 << (32 - Math.clz32(3 * words));
      if (size > table.length) table = new Int32Array(size);
      else Buffer.from(table.buffer).fill(0);
      const start = part * PART_WORDS;
      for (const { words, lengths } of this.#runs) {
        if (!insertAll(table, table.length - WORDS, words, start, start + lengths[part])) return true;
      }
    }
    return false;
  }

  /** By chance alone, no part fills while the run is half empty. Names that do that must not take all memory. */
  #endRun(): void {
    const { lengths } = this.#run;
    if (lengths.reduce((sum, length) => sum + length) < (PARTS * PART_WORDS) / 2) {
      this.#isLopsided = true;
      lengths.fill(0);
    } else {
      this.#run = this.#addRun();
    }
  }

  #addRun(): Run {
    const reservation = this.#memory.reserve(RUN_BYTES);
    reservation.preferHugePages(0);
    const run = { reservation, words: new Int32Array(reservation.buffer), lengths: new Int32Array(PARTS) };
    this.#runs.push(run);
    return run;
  }
}
