/** A signed 64-bit integer: a number whenever it is a safe integer, a bigint only beyond. So `===` and `<` both work. */
export type Int64 = number | bigint;

export const INT32_MAX = 2 ** 31 - 1;
export const INT64_MAX = 2n ** 63n - 1n;
export const INT64_MIN = -(2n ** 63n);
export const UINT64_MAX = 2n ** 64n - 1n;
/** The length of INT64_MIN in decimal. */
export const MAX_INTEGER_LENGTH = 20;
/** A double holds every integer of this many digits. */
export const ALWAYS_SAFE_DIGITS = 15;

const MINUS = 0x2d;
const ZERO = 0x30;
const SAFE_LIMIT = BigInt(Number.MAX_SAFE_INTEGER);

export function narrow(value: bigint): Int64 {
  return value >= -SAFE_LIMIT && value <= SAFE_LIMIT ? Number(value) : value;
}

/** Undefined if `value` does not fit in 64 bits. */
export function toInt64(value: bigint): Int64 | undefined {
  return value < INT64_MIN || value > INT64_MAX ? undefined : narrow(value);
}

/** Undefined on overflow. */
export function addInt64(a: Int64, b: Int64): Int64 | undefined {
  if (typeof a === "number" && typeof b === "number") {
    const sum = a + b;
    if (sum <= Number.MAX_SAFE_INTEGER && sum >= Number.MIN_SAFE_INTEGER) return sum;
  }
  return toInt64(BigInt(a) + BigInt(b));
}

/** Takes only the canonical form, as Redis does: no plus sign, space, leading zero or "-0". */
export function parseInt64(bytes: Uint8Array, start: number, length: number): Int64 | undefined {
  if (length === 0 || length > MAX_INTEGER_LENGTH) return undefined;
  const end = start + length;
  const isNegative = bytes[start] === MINUS;
  const first = isNegative ? start + 1 : start;
  if (first === end) return undefined;
  if (bytes[first] === ZERO) return length === 1 ? 0 : undefined;
  let value = 0;
  for (let i = first; i < end; i++) {
    const digit = bytes[i] - ZERO;
    if (digit < 0 || digit > 9) return undefined;
    value = value * 10 + digit;
  }
  if (end - first <= ALWAYS_SAFE_DIGITS) return isNegative ? -value : value;
  return toInt64(BigInt(String.fromCharCode(...bytes.subarray(start, end))));
}

export function parseInt64Text(text: string): Int64 | undefined {
  return text.length <= MAX_INTEGER_LENGTH && /^(0|-?[1-9]\d*)$/.test(text) ? toInt64(BigInt(text)) : undefined;
}

/** Of a safe integer that is not negative. */
export function digitCount(value: number): number {
  return value < 1e9 ? smallDigitCount(value | 0) : 9 + smallDigitCount(Math.floor(value / 1e9) | 0);
}

/** Below 10^9, padded with zeros. Four digits at a time, and by multiplying: a division is several times slower. */
function writeSmall(target: Uint8Array, offset: number, value: number, digits: number): number {
  let rest = value;
  let at = offset + digits;
  for (; at > offset + 3; at -= 4) {
    const above = (rest * 0.0001) | 0;
    const group = (rest - Math.imul(above, 10_000)) | 0;
    const hundreds = Math.imul(group, 5243) >> 19;
    writePair(target, at - 4, hundreds);
    writePair(target, at - 2, (group - Math.imul(hundreds, 100)) | 0);
    rest = above;
  }
  for (; at > offset; at--) {
    const tens = divideByTen(rest);
    target[at - 1] = ZERO + rest - Math.imul(tens, 10);
    rest = tens;
  }
  return offset + digits;
}

function writePair(target: Uint8Array, at: number, pair: number): void {
  const tens = divideByTen(pair);
  target[at] = ZERO + tens;
  target[at + 1] = ZERO + pair - Math.imul(tens, 10);
}

/** Exact below 1029. */
export const divideByTen = (value: number): number => Math.imul(value, 205) >> 11;

function smallDigitCount(value: number): number {
  if (value < 10_000) return value < 100 ? (value < 10 ? 1 : 2) : value < 1000 ? 3 : 4;
  return value < 1e6 ? (value < 1e5 ? 5 : 6) : value < 1e7 ? 7 : value < 1e8 ? 8 : 9;
}

/** Writes `value` in decimal and returns the offset after it. */
export function writeInteger(target: Uint8Array, offset: number, value: Int64): number {
  if (typeof value === "number" && value >= 0 && value < 1e9) {
    return writeSmall(target, offset, value | 0, smallDigitCount(value | 0));
  }
  return writeWide(target, offset, value);
}

function writeWide(target: Uint8Array, offset: number, value: Int64): number {
  if (typeof value === "bigint" || !Number.isSafeInteger(value)) {
    const text = BigInt(value).toString();
    for (let i = 0; i < text.length; i++) target[offset + i] = text.charCodeAt(i);
    return offset + text.length;
  }
  if (value < 0) {
    target[offset] = MINUS;
    return writeInteger(target, offset + 1, -value);
  }
  // Not `%`, which on doubles is a slow library call.
  const high = Math.floor(value / 1e9);
  return writeSmall(target, writeInteger(target, offset, high | 0), (value - high * 1e9) | 0, 9);
}

/** Little-endian. */
export function getInt64(view: DataView, offset: number): Int64 {
  const high = view.getInt32(offset + 4, true);
  const low = view.getInt32(offset, true);
  // Kept apart so that a small value stays an integer for the JIT, and does not become a double.
  if (high === low >> 31) return low;
  if (high > -0x200000 && high < 0x200000) return high * 2 ** 32 + (low >>> 0);
  return narrow(view.getBigInt64(offset, true));
}

/** Little-endian. */
export function setInt64(view: DataView, offset: number, value: Int64): void {
  if (typeof value === "bigint") {
    view.setBigInt64(offset, value, true);
  } else {
    view.setInt32(offset, value | 0, true);
    view.setInt32(offset + 4, Math.floor(value / 2 ** 32), true);
  }
}
