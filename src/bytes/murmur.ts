import type { Block } from "./block.ts";
import { multiplyHigh } from "./wide-multiply.ts";

const MULTIPLIER_HIGH = 0xc6a4a793 | 0;
const MULTIPLIER_LOW = 0x5bd1e995;
/** The hash's shift of 47 bits, as it applies to the high half. */
const SHIFT = 15;

/** The high half of the 64-bit product with the multiplier. The low half is `lowProduct`. */
function highProduct(high: number, low: number): number {
  return (multiplyHigh(low, MULTIPLIER_LOW) + Math.imul(high, MULTIPLIER_LOW) + Math.imul(low, MULTIPLIER_HIGH)) | 0;
}

function lowProduct(low: number): number {
  return Math.imul(low, MULTIPLIER_LOW);
}

/** Austin Appleby's MurmurHash64A, in 32-bit halves. The result goes to `finish`, so that nothing is allocated. */
export function murmurHash64<Result>(
  { bytes, view }: Block,
  start: number,
  length: number,
  seed: number,
  finish: (high: number, low: number) => Result,
): Result {
  const end = start + length;
  let high = highProduct(0, length);
  let low = lowProduct(length) ^ seed;
  let at = start;
  for (; at + 8 <= end; at += 8) {
    const word = view.getInt32(at, true);
    const mixedHigh = highProduct(view.getInt32(at + 4, true), word);
    const mixedLow = lowProduct(word) ^ (mixedHigh >>> SHIFT);
    low ^= lowProduct(mixedLow);
    high = highProduct(high ^ highProduct(mixedHigh, mixedLow), low);
    low = lowProduct(low);
  }
  if (at < end) {
    for (let i = 0; at + i < end; i++) {
      if (i < 4) low ^= bytes[at + i] << (i << 3);
      else high ^= bytes[at + i] << ((i - 4) << 3);
    }
    high = highProduct(high, low);
    low = lowProduct(low);
  }
  low ^= high >>> SHIFT;
  high = highProduct(high, low);
  return finish(high, lowProduct(low) ^ (high >>> SHIFT));
}
