import type { Block } from "./block.ts";

/** The Jones polynomial, reflected. */
const POLYNOMIAL_HIGH = 0x95ac9329 | 0;
const POLYNOMIAL_LOW = 0xac4bc9b5 | 0;
const SLICES = 8;

/** At `(slice * 256 + byte) * 2`: the low and high halves of that byte's remainder after `slice` zero bytes. */
const TABLE = buildTable();

function buildTable(): Int32Array {
  const table = new Int32Array(SLICES * 512);
  for (let byte = 0; byte < 256; byte++) {
    let low = byte;
    let high = 0;
    for (let slice = 0; slice < SLICES; slice++) {
      for (let bit = 0; bit < 8; bit++) {
        const mask = -(low & 1);
        low = ((low >>> 1) | (high << 31)) ^ (POLYNOMIAL_LOW & mask);
        high = (high >>> 1) ^ (POLYNOMIAL_HIGH & mask);
      }
      table[slice * 512 + byte * 2] = low;
      table[slice * 512 + byte * 2 + 1] = high;
    }
  }
  return table;
}

export const CRC64_BYTES = 8;

/** The checksum of RDB files and DUMP payloads, kept as two 32-bit halves and computed eight bytes at a time. */
export class Crc64 {
  #low = 0;
  #high = 0;

  update({ bytes, view }: Block, start: number, end: number): this {
    const table = TABLE;
    let low = this.#low;
    let high = this.#high;
    let at = start;
    for (; at + 8 <= end; at += 8) {
      low ^= view.getInt32(at, true);
      high ^= view.getInt32(at + 4, true);
      const a = 7 * 512 + ((low << 1) & 510);
      const b = 6 * 512 + ((low >> 7) & 510);
      const c = 5 * 512 + ((low >> 15) & 510);
      const d = 4 * 512 + ((low >> 23) & 510);
      const e = 3 * 512 + ((high << 1) & 510);
      const f = 2 * 512 + ((high >> 7) & 510);
      const g = 512 + ((high >> 15) & 510);
      const h = (high >> 23) & 510;
      low = table[a] ^ table[b] ^ (table[c] ^ table[d]) ^ (table[e] ^ table[f] ^ (table[g] ^ table[h]));
      high = table[a + 1] ^ table[b + 1] ^ (table[c + 1] ^ table[d + 1]);
      high ^= table[e + 1] ^ table[f + 1] ^ (table[g + 1] ^ table[h + 1]);
    }
    for (; at < end; at++) {
      const entry = ((low ^ bytes[at]) & 255) << 1;
      low = ((low >>> 8) | (high << 24)) ^ table[entry];
      high = (high >>> 8) ^ table[entry + 1];
    }
    this.#low = low;
    this.#high = high;
    return this;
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
