import { type Block, copyBytes } from "./block.ts";

/*
 * LZF is a series of two kinds of item, so two compressed streams in a row are one stream:
 *
 *     | 000 | length - 1: 5 |  then that many literal bytes
 *     | length - 2: 3 | distance - 1, high: 5 |  | more length: 8, if the first was 7 |  | distance - 1, low: 8 |
 */
const MAX_LITERALS = 32;
const MAX_DISTANCE = 1 << 13;
const LONG_MATCH = 7;
const MAX_MATCH = 2 + LONG_MATCH + 255;
const HASH_BITS = 13;
/** After this many misses in a row the search takes longer strides, so random data costs little. */
const MISSES_PER_STRIDE_SHIFT = 5;

/** No stream expands by more than this. */
export const MAX_LZF_EXPANSION = MAX_MATCH / 3;

export class LzfCompressor {
  /** Where each hash of four bytes was last seen, counted over all inputs, so the table needs no clearing. */
  readonly #seen = new Int32Array(1 << HASH_BITS);
  #counted = 1;

  /** Returns the compressed length, or 0 if that would pass `room`. The same input always gives the same output. */
  compress(source: Block, start: number, length: number, target: Block, to: number, room: number): number {
    const seen = this.#seen;
    if (this.#counted + length > 2 ** 31 - 1) {
      seen.fill(0);
      this.#counted = 1;
    }
    const origin = this.#counted - start;
    this.#counted += length;
    const { bytes, view } = source;
    const output = target.bytes;
    const end = start + length;
    const limit = to + room;
    let out = to;
    let literalsFrom = start;
    for (let at = start; at + 4 <= end; ) {
      const word = view.getInt32(at, true);
      const hash = Math.imul(word, 0x9e3779b1) >>> (32 - HASH_BITS);
      const earlier = seen[hash] - origin;
      seen[hash] = origin + at;
      if (earlier < start || at - earlier > MAX_DISTANCE || view.getInt32(earlier, true) !== word) {
        at += 1 + Math.min((at - literalsFrom) >> MISSES_PER_STRIDE_SHIFT, 15);
        continue;
      }
      const longest = Math.min(MAX_MATCH, end - at);
      let size = 4;
      while (size + 4 <= longest && view.getInt32(earlier + size, true) === view.getInt32(at + size, true)) size += 4;
      while (size < longest && bytes[earlier + size] === bytes[at + size]) size++;
      if (out + literalBytes(at - literalsFrom) + 3 > limit) return 0;
      out = writeLiterals(source, literalsFrom, at, target, out);
      const distance = at - earlier - 1;
      output[out++] = (Math.min(size - 2, LONG_MATCH) << 5) | (distance >> 8);
      if (size - 2 >= LONG_MATCH) output[out++] = size - 2 - LONG_MATCH;
      output[out++] = distance;
      at += size;
      literalsFrom = at;
    }
    if (out + literalBytes(end - literalsFrom) > limit) return 0;
    return writeLiterals(source, literalsFrom, end, target, out) - to;
  }
}

/** What `count` bytes take if nothing in them repeats, which is also the most that any input takes. */
export function literalBytes(count: number): number {
  return count + ((count + MAX_LITERALS - 1) >> 5);
}

function writeLiterals(source: Block, start: number, end: number, target: Block, to: number): number {
  let out = to;
  for (let at = start; at < end; at += MAX_LITERALS) {
    const count = Math.min(end - at, MAX_LITERALS);
    target.bytes[out] = count - 1;
    copyBytes(source, at, target, out + 1, count);
    out += count + 1;
  }
  return out;
}

/** Fills the first `size` bytes of `target`. False unless the stream is sound and gives exactly that many. */
export function decompressLzf(source: Block, start: number, length: number, target: Block, size: number): boolean {
  const input = source.bytes;
  const { bytes, view } = target;
  const end = start + length;
  let out = 0;
  for (let at = start; at < end; ) {
    const control = input[at++];
    if (control < MAX_LITERALS) {
      if (control >= end - at || control >= size - out) return false;
      copyBytes(source, at, target, out, control + 1);
      at += control + 1;
      out += control + 1;
      continue;
    }
    const isLong = control >> 5 === LONG_MATCH;
    if (at + (isLong ? 2 : 1) > end) return false;
    const stop = out + 2 + (control >> 5) + (isLong ? input[at++] : 0);
    const distance = 1 + (((control & 31) << 8) | input[at++]);
    if (distance > out || stop > size) return false;
    if (distance >= 4) {
      for (; out + 4 <= stop; out += 4) view.setInt32(out, view.getInt32(out - distance, true), true);
    } else if (distance === 1) {
      const word = Math.imul(bytes[out - 1], 0x01010101);
      for (; out + 4 <= stop; out += 4) view.setInt32(out, word, true);
    }
    for (; out < stop; out++) bytes[out] = bytes[out - distance];
  }
  return out === size;
}
