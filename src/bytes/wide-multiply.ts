/** The low half of the product of two 32-bit words, unsigned. */
export function multiplyLow(a: number, b: number): number {
  return Math.imul(a, b) >>> 0;
}

/** The high half, unsigned. The floating-point product is off by far less than 2^32, so rounding mends it. */
export function multiplyHigh(a: number, b: number): number {
  return Math.floor(((a >>> 0) * (b >>> 0) - multiplyLow(a, b)) / 2 ** 32 + 0.5);
}
