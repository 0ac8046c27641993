import type { Block } from "./block.ts";

/** The Jones polynomial, reflected. */
const POLYNOMIAL_HIGH = 0x95ac9329 | 0;
const POLYNOMIAL_LOW = 0xac4bc9b5 | 0;
const SLICES = 8;
/** A long range goes in short calls, which reach the JIT's top tier sooner than one long loop does. */
const RUN_BYTES = 2048;

/** At `slice * 256 + byte`: the halves of that byte's remainder after `slice` zero bytes. */
const LOWS = new Int32Array(SLICES * 256);
const HIGHS = new Int32Array(SLICES * 256);
fillTables();

function fillTables(): void {
  for (let byte = 0; byte < 256; byte++) {
    let low = byte;
    let high = 0;
    for (let bit = 0; bit < 8; bit++) {
      const mask = -(low & 1);
      low = ((low >>> 1) | (high << 31)) ^ (POLYNOMIAL_LOW & mask);
      high = (high >>> 1) ^ (POLYNOMIAL_HIGH & mask);
    }
    LOWS[byte] = low;
    HIGHS[byte] = high;
  }
  for (let at = 256; at < LOWS.length; at++) {
    const low = LOWS[at - 256];
    const high = HIGHS[at - 256];
    LOWS[at] = ((low >>> 8) | (high << 24)) ^ LOWS[low & 255];
    HIGHS[at] = (high >>> 8) ^ HIGHS[low & 255];
  }
}

export const CRC64_BYTES = 8;

/** The checksum of RDB files and DUMP payloads, kept as two 32-bit halves and computed eight bytes at a time. */
export class Crc64 {
  #low = 0;
  #high = 0;

  update({ bytes, view }: Block, start: number, end: number): this {
    const tailStart = end - ((end - start) & 7);
    for (let at = start; at < tailStart; at += RUN_BYTES) this.#addWords(view, at, Math.min(at + RUN_BYTES, tailStart));
    for (let at = tailStart; at < end; at++) {
      const entry = (this.#low ^ bytes[at]) & 255;
      this.#low = ((this.#low >>> 8) | (this.#high << 24)) ^ LOWS[entry];
      this.#high = (this.#high >>> 8) ^ HIGHS[entry];
    }
    return this;
  }

  #addWords(view: DataView, start: number, end: number): void {
    let low = this.#low;
    let high = this.#high;
    for (let at = start; at < end; at += 8) {
      low ^= view.getInt32(at, true);
      high ^= view.getInt32(at + 4, true);
      const a = 7 * 256 + (low & 255);
      const b = 6 * 256 + ((low >> 8) & 255);
      const c = 5 * 256 + ((low >> 16) & 255);
      const d = 4 * 256 + (low >>> 24);
      const e = 3 * 256 + (high & 255);
      const f = 2 * 256 + ((high >> 8) & 255);
      const g = 256 + ((high >> 16) & 255);
      const h = high >>> 24;
      low = LOWS[a] ^ LOWS[b] ^ (LOWS[c] ^ LOWS[d]) ^ (LOWS[e] ^ LOWS[f] ^ (LOWS[g] ^ LOWS[h]));
      high = HIGHS[a] ^ HIGHS[b] ^ (HIGHS[c] ^ HIGHS[d]) ^ (HIGHS[e] ^ HIGHS[f] ^ (HIGHS[g] ^ HIGHS[h]));
    }
    this.#low = low;
    this.#high = high;
  }

  /** Little-endian, as it is stored. */
  write({ view }: Block, at: number): void {
    view.setInt32(at, this.#low, true);
    view.setInt32(at + 4, this.#high, true);
  }

  matches({ view }: Block, at: number): boolean {
    return view.getInt32(at, true) === this.#low && view.getInt32(at + 4, true) === this.#high;
  }
}
