import type { Block } from "./block.ts";

// Bit 0 is the most significant bit of the first byte. Bit positions can pass 2^32.

export function byteOfBit(position: number): number {
  return Math.floor(position / 8);
}

export function maskOfBit(position: number): number {
  return 0x80 >> (position & 7);
}

/** Each byte of the result holds the number of ones in that byte of `word`. */
function onesByByte(word: number): number {
  const pairs = (word - ((word >>> 1) & 0x55555555)) | 0;
  const nibbles = (pairs & 0x33333333) + ((pairs >>> 2) & 0x33333333);
  return (nibbles + (nibbles >>> 4)) & 0x0f0f0f0f;
}

function countOnesInBytes({ bytes, view }: Block, start: number, end: number): number {
  let ones = 0;
  let at = start;
  for (; at + 16 <= end; at += 16) {
    const sums =
      onesByByte(view.getInt32(at, true)) +
      onesByByte(view.getInt32(at + 4, true)) +
      onesByByte(view.getInt32(at + 8, true)) +
      onesByByte(view.getInt32(at + 12, true));
    ones += Math.imul(sums, 0x01010101) >>> 24;
  }
  for (; at < end; at++) ones += onesByByte(bytes[at]);
  return ones;
}

/** Between two bit positions, both included, of the bytes from `start` on. */
export function countOnes(block: Block, start: number, firstBit: number, lastBit: number): number {
  const first = start + byteOfBit(firstBit);
  const last = start + byteOfBit(lastBit);
  const before = block.bytes[first] >> (8 - (firstBit & 7));
  const after = block.bytes[last] & (maskOfBit(lastBit) - 1);
  return countOnesInBytes(block, first, last + 1) - onesByByte(before) - onesByByte(after);
}

/** The first position in the range that holds `bit`, or -1. */
export function findBit({ bytes, view }: Block, start: number, firstBit: number, lastBit: number, bit: number): number {
  const flip = bit === 1 ? 0 : -1;
  const last = start + byteOfBit(lastBit);
  let at = start + byteOfBit(firstBit);
  let found = (bytes[at] ^ flip) & (2 * maskOfBit(firstBit) - 1);
  while (found === 0 && at < last) {
    at++;
    while (at + 4 <= last && view.getInt32(at, true) === flip) at += 4;
    found = (bytes[at] ^ flip) & 0xff;
  }
  const position = (at - start) * 8 + Math.clz32(found) - 24;
  return found === 0 || position > lastBit ? -1 : position;
}
