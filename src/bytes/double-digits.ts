import { writeInteger } from "./integers.ts";
import { writeLatin1 } from "./latin1.ts";
import { multiplyHigh, multiplyLow } from "./wide-multiply.ts";

/*
 * Doubles as Redis prints them, by Florian Loitsch's Grisu2. The value and its two rounding boundaries are multiplied by
 * a power of ten, in 64 bits, and digits of the upper boundary are produced until the rest fits between the boundaries.
 * The text always reads back as the same double, but about once in a thousand it is not JavaScript's shortest one, and
 * clients compare these bytes. 64-bit numbers are held as a high and a low word.
 */
const WORD = 2 ** 32;
const SMALLEST_NORMAL = 2 ** -1022;
const FIRST_POWER = -348;
const POWER_STEP = 8;
const POWER_COUNT = 87;
/** After scaling, the binary point lies this many bits from the end. */
const MIN_FRACTION_BITS = 32;
const MAX_FRACTION_BITS = 60;

const ZERO = 0x30;
const POINT = 0x2e;
const MINUS = 0x2d;

export const MAX_DOUBLE_LENGTH = 32;

/** Ten to the `power`, as a rounded 64-bit integer times two to the `exponent`. */
function powerOfTen(power: number): { high: number; low: number; exponent: number } {
  const exponent = Math.floor(power * Math.log2(10)) - 63;
  const tens = 10n ** BigInt(Math.abs(power));
  const doubled = power < 0 ? (2n << BigInt(-exponent)) / tens : (2n * tens) >> BigInt(exponent);
  const rounded = (doubled + 1n) >> 1n;
  return { high: Number(rounded >> 32n), low: Number(rounded & 0xffffffffn), exponent };
}

const POWERS = Array.from({ length: POWER_COUNT }, (_, index) => powerOfTen(FIRST_POWER + index * POWER_STEP));
/** Only for reading a double's bits. It holds nothing between calls. */
const BITS = new DataView(new ArrayBuffer(8));

function choosePower(exponent: number): number {
  let index = Math.trunc((Math.trunc(-(exponent + POWER_COUNT) / Math.log2(10)) - FIRST_POWER) / POWER_STEP);
  while (-(exponent + POWERS[index].exponent + 64) > MAX_FRACTION_BITS) index++;
  while (-(exponent + POWERS[index].exponent + 64) < MIN_FRACTION_BITS) index--;
  return index;
}

/** The rounded top 64 bits of a product, less `multiplyHigh` of the two high words. */
function productRest(high: number, low: number, power: (typeof POWERS)[number]): number {
  const below = multiplyLow(high, power.low) + multiplyLow(low, power.high) + multiplyHigh(low, power.low);
  const carry = Math.floor(below / WORD + 0.5);
  return multiplyHigh(high, power.low) + multiplyHigh(low, power.high) + multiplyLow(high, power.high) + carry;
}

/** Writes a positive normal double. */
function writeNormal(target: Uint8Array, start: number, value: number): number {
  BITS.setFloat64(0, value);
  const top = BITS.getInt32(0);
  const high = (1 << 31) | (top << 11) | (BITS.getInt32(4) >>> 21);
  const low = BITS.getInt32(4) << 11;
  const exponent = (top >> 20) - 1086;
  const index = choosePower(exponent);
  const power = POWERS[index];
  // The boundaries are half a step away, and the step below a power of two is half as long.
  const upper = productRest(high, low | 1024, power) - 1;
  const lower = productRest(low === 0 ? high - 1 : high, low - (high === 1 << 31 && low === 0 ? 512 : 1024), power) + 1;
  let width = (upper - lower) >>> 0;
  let excess = (upper - productRest(high, low, power)) >>> 0;

  const highOne = 1 << (-(exponent + power.exponent + 64) - 32);
  const upperHigh = multiplyHigh(high, power.high) + Math.floor(upper / WORD);
  const whole = Math.floor(upperHigh / highOne);
  let restHigh = upperHigh - whole * highOne;
  let restLow = upper >>> 0;
  let scale = -(FIRST_POWER + index * POWER_STEP);
  let end = whole === 0 ? start : writeInteger(target, start, whole);
  if (restHigh === 0 && restLow <= width) {
    for (; target[end - 1] === ZERO; end--) scale++;
    return layOut(target, start, end, scale);
  }
  do {
    const carry = Math.floor((restLow * 10) / WORD);
    const digit = Math.floor((restHigh * 10 + carry) / highOne);
    restHigh = restHigh * 10 + carry - digit * highOne;
    restLow = restLow * 10 - carry * WORD;
    if (digit > 0 || end > start) target[end++] = ZERO + digit;
    width *= 10;
    excess *= 10;
    scale--;
  } while (restHigh * WORD + restLow >= width);
  // Lowers the last digit for as long as that brings the text nearer to the value, within the boundaries.
  const one = highOne * WORD;
  for (let rest = restHigh * WORD + restLow; width - rest >= one && excess - rest > one / 2; rest += one)
    target[end - 1]--;
  return layOut(target, start, end, scale);
}

/** Moves the digits from `at` on to the right, leaving zeros behind. Returns the new end. */
function openGap(target: Uint8Array, at: number, end: number, length: number): number {
  for (let i = end - 1; i >= at; i--) target[i + length] = target[i];
  for (let i = at; i < at + length; i++) target[i] = ZERO;
  return end + length;
}

/** Turns digits that stand for a multiple of ten to the `scale` into a number, plain unless that would be long. */
function layOut(target: Uint8Array, start: number, digitsEnd: number, scale: number): number {
  const wholeDigits = digitsEnd - start + scale;
  if (scale >= 0 && scale < 8) return openGap(target, digitsEnd, digitsEnd, scale);
  const isPlain = scale < 0 && (scale > -7 || Math.abs(wholeDigits - 1) < 4);
  const point = start + (isPlain ? Math.max(wholeDigits, 1) : 1);
  let end = digitsEnd;
  if (isPlain && wholeDigits <= 0) end = openGap(target, start, end, 1 - wholeDigits);
  if (point < end) {
    end = openGap(target, point, end, 1);
    target[point] = POINT;
  }
  if (isPlain) return end;
  return writeInteger(target, writeLatin1(target, end, wholeDigits > 0 ? "e+" : "e"), wholeDigits - 1);
}

/** Returns the offset after the text, at most MAX_DOUBLE_LENGTH bytes on. Integers up to `exactUpTo` keep every digit. */
export function writeDouble(target: Uint8Array, offset: number, value: number, exactUpTo = 2 ** 62): number {
  if (Number.isNaN(value)) return writeLatin1(target, offset, "nan");
  const isNegative = value < 0 || Object.is(value, -0);
  if (isNegative) target[offset] = MINUS;
  const start = isNegative ? offset + 1 : offset;
  const size = Math.abs(value);
  if (Number.isInteger(size) && size <= exactUpTo) return writeInteger(target, start, size);
  if (size === Number.POSITIVE_INFINITY) return writeLatin1(target, start, "inf");
  return size < SMALLEST_NORMAL ? writeLatin1(target, start, size.toExponential()) : writeNormal(target, start, size);
}
