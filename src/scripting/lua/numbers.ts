import { parseDoubleLoosely } from "../../bytes/doubles.ts";
import type { Argument } from "./values.ts";

const ZERO = 0x30;
const SHOWN_DIGITS = 14;
const SURROUNDED = /^[ \t-\r]*([^ \t-\r]+)[ \t-\r]*$/;

/** What C would see of a byte string. */
export function upToNul(text: string): string {
  const end = text.indexOf("\0");
  return end < 0 ? text : text.slice(0, end);
}

/** Undefined unless the whole text is a number, spaces aside. */
export function parseNumber(text: string): number | undefined {
  let whole = 0;
  let at = 0;
  for (; at < text.length && at < 15; at++) {
    const digit = text.charCodeAt(at) - ZERO;
    if (digit < 0 || digit > 9) break;
    whole = whole * 10 + digit;
  }
  if (at === text.length && at > 0) return whole;
  const word = SURROUNDED.exec(upToNul(text))?.[1] ?? "";
  const value = parseDoubleLoosely(word);
  return !Number.isNaN(value) || /^[+-]?nan(\(\w*\))?$/i.test(word) ? value : undefined;
}

/** Lua's coercion for arithmetic. */
export function toNumber(value: Argument): number | undefined {
  return typeof value === "number" ? value : typeof value === "string" ? parseNumber(value) : undefined;
}

/** Lua's coercion for text. */
export function toText(value: Argument): string | undefined {
  return typeof value === "string" ? value : typeof value === "number" ? formatNumber(value) : undefined;
}

/** C's conversion to a 64-bit integer on x86-64, where what does not fit becomes the least one. */
export function truncate(value: number): number {
  return value > -(2 ** 63) && value < 2 ** 63 ? Math.trunc(value) + 0 : -(2 ** 63);
}

/** A finite `size` times 10^`power`, rounded as C rounds: exactly, and a tie to the even digit. */
function scaleExactly(size: number, power: number): string {
  let whole = size;
  let halvings = 0n;
  for (; !Number.isInteger(whole); whole *= 2) halvings++;
  const numerator = BigInt(whole) * 10n ** BigInt(Math.max(power, 0));
  const denominator = (10n ** BigInt(Math.max(-power, 0))) << halvings;
  const quotient = numerator / denominator;
  const excess = 2n * (numerator % denominator) - denominator;
  return String(excess > 0n || (excess === 0n && quotient % 2n === 1n) ? quotient + 1n : quotient);
}

/** `%f` of a finite number that is not negative. */
export function formatFixed(size: number, decimals: number): string {
  // JavaScript rounds ties upwards, so it can be trusted only where the next digit shows that there is none.
  if (size < 1e21 && !size.toFixed(decimals + 1).endsWith("5")) return size.toFixed(decimals);
  const digits = scaleExactly(size, decimals).padStart(decimals + 1, "0");
  return decimals === 0 ? digits : `${digits.slice(0, -decimals)}.${digits.slice(-decimals)}`;
}

function significantDigits(size: number, count: number): { digits: string; exponent: number } {
  const [longer, longerExponent] = size.toExponential(count).split("e");
  if (longer.endsWith("5")) {
    const digits = scaleExactly(size, count - 1 - Number(longerExponent));
    return { digits: digits.slice(0, count), exponent: Number(longerExponent) + digits.length - count };
  }
  const [mantissa, exponent] = size.toExponential(count - 1).split("e");
  return { digits: mantissa.replace(".", ""), exponent: Number(exponent) };
}

function withExponent(mantissa: string, exponent: number): string {
  return `${mantissa}e${exponent < 0 ? "-" : "+"}${String(Math.abs(exponent)).padStart(2, "0")}`;
}

/** `%e` of a finite number that is not negative. `keepsPoint` is the `#` flag. */
export function formatScientific(size: number, decimals: number, keepsPoint: boolean): string {
  const { digits, exponent } = significantDigits(size, decimals + 1);
  return withExponent(`${digits[0]}${decimals > 0 || keepsPoint ? "." : ""}${digits.slice(1)}`, exponent);
}

/** `%g` of a finite number that is not negative. `keepsZeros` is the `#` flag. */
export function formatGeneral(size: number, precision: number, keepsZeros: boolean): string {
  const { digits, exponent } = significantDigits(size, precision);
  const isScientific = exponent < -4 || exponent >= precision;
  const point = isScientific ? 1 : exponent + 1;
  const full = point > 0 ? `${digits.slice(0, point)}.${digits.slice(point)}` : `0.${"0".repeat(-point)}${digits}`;
  const mantissa = keepsZeros ? full : full.replace(/\.?0*$/, "");
  return isScientific ? withExponent(mantissa, exponent) : mantissa;
}

/** JavaScript hides the sign of a NaN. Arithmetic on x86-64 makes negative ones. */
export function isNegative(value: number): boolean {
  return !(value > 0) && !Object.is(value, 0);
}

export function formatNonFinite(value: number): string {
  return Number.isNaN(value) ? "nan" : "inf";
}

/** `%.14g`, which is how Lua shows a number. */
export function formatNumber(value: number, precision = SHOWN_DIGITS): string {
  const size = Math.abs(value);
  if (size >= 1e-4 && size < 1e14) {
    const shortest = `${value}`;
    if (shortest.length <= precision) return shortest;
  }
  const sign = isNegative(value) ? "-" : "";
  if (size === 0) return `${sign}0`;
  return sign + (Number.isFinite(size) ? formatGeneral(size, precision, false) : formatNonFinite(size));
}

/** C's conversion to an unsigned 64-bit integer on x86-64. */
export function toUint64(value: number): bigint {
  if (value >= 2 ** 63) return value < 2 ** 64 ? BigInt(value) : 0n;
  return BigInt.asUintN(64, BigInt(truncate(value)));
}
