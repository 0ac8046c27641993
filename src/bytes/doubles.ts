import { MAX_DOUBLE_LENGTH, writeDouble } from "./double-digits.ts";

const DECIMAL = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?$/i;
const HEXADECIMAL = /^([+-]?)0x(?=\.?[0-9a-f])([0-9a-f]*)\.?([0-9a-f]*)(?:p([+-]?\d+))?$/i;
const INFINITY = /^[+-]?inf(?:inity)?$/i;
/** Longer text is no hexadecimal float or long double. That bounds the work of reading those. */
export const MAX_FLOAT_LENGTH = 5 * 1024;

const POWERS_OF_TEN = Float64Array.from({ length: 23 }, (_, power) => Number(`1e${power}`));

/**
 * Plain decimals such as "-12.75", without making a string; NaN for all else. The digits and the power of ten are both
 * exact doubles, so their quotient is rounded correctly.
 */
export function parsePlainDecimal(bytes: Uint8Array, start: number, length: number): number {
  const end = start + length;
  const first = bytes[start] === 0x2d ? start + 1 : start;
  if (first >= end || length > POWERS_OF_TEN.length) return Number.NaN;
  let digits = 0;
  let decimals = 0;
  for (let at = first; at < end; at++) {
    const digit = bytes[at] - 0x30;
    if (digit >= 0 && digit <= 9) digits = digits * 10 + digit;
    else if (bytes[at] === 0x2e && decimals === 0 && at < end - 1) decimals = end - 1 - at;
    else return Number.NaN;
  }
  if (digits > Number.MAX_SAFE_INTEGER) return Number.NaN;
  return (first === start ? digits : -digits) / POWERS_OF_TEN[decimals];
}

/** What C's `strtod` makes of the whole text, or NaN. Out of range gives an infinity or zero. */
export function parseDoubleLoosely(text: string): number {
  if (DECIMAL.test(text)) return Number(text);
  const sign = text[0] === "-" ? -1 : 1;
  if (INFINITY.test(text)) return sign * Number.POSITIVE_INFINITY;
  const hex = text.length <= MAX_FLOAT_LENGTH && HEXADECIMAL.exec(text);
  if (!hex) return Number.NaN;
  return sign * Number(BigInt(`0x${hex[2]}${hex[3]}`)) * 2 ** (Number(hex[4] ?? 0) - 4 * hex[3].length);
}

/** As Redis reads a range's bound or a sort weight: up to any zero byte, never in hexadecimal, and nothing is 0. */
export function parseDecimal(text: string): number {
  const [head] = text.split("\0", 1);
  return head === "" ? 0 : /x/i.test(head) ? Number.NaN : parseDoubleLoosely(head);
}

/** A float argument as Redis takes it: NaN also for a value that overflows or vanishes. */
export function parseDouble(text: string): number {
  const value = parseDoubleLoosely(text);
  if (value === 0) return /^[^ep]*[1-9]/i.test(text) ? Number.NaN : value;
  return Number.isFinite(value) || INFINITY.test(text) ? value : Number.NaN;
}

/** As Redis prints it. */
export function formatDouble(value: number): string {
  const bytes = Buffer.allocUnsafe(MAX_DOUBLE_LENGTH);
  return bytes.toString("latin1", 0, writeDouble(bytes, 0, value));
}

/** The same for a finite value, with no exception for integers: one that ends in eight zeros gets an exponent. */
export function formatShortest(value: number): string {
  const bytes = Buffer.allocUnsafe(MAX_DOUBLE_LENGTH);
  return bytes.toString("latin1", 0, writeDouble(bytes, 0, value, 0));
}
