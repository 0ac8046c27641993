import { MAX_FLOAT_LENGTH, parseDoubleLoosely } from "./doubles.ts";

/**
 * x87's 80-bit float, in which Redis does INCRBYFLOAT: `mantissa * 2^exponent` with 64 bits of mantissa. A JS number
 * stands for an infinity, or for a safe integer, which needs no rounding.
 */
export type LongDouble = number | { readonly mantissa: bigint; readonly exponent: number };

const PRECISION_BITS = 64;
const MAX_EXPONENT = 16384;
const MIN_EXPONENT = -16445;
const MAX_DECIMAL_EXPONENT = 11_000;
const DECIMALS = 17;
const DECIMAL = /^([+-]?)(\d*)\.?(\d*)(?:e([+-]?\d+))?$/i;
const HEXADECIMAL = /^([+-]?)0x([0-9a-f]*)\.?([0-9a-f]*)(?:p([+-]?\d+))?$/i;

function bitLength(value: bigint): number {
  return value.toString(2).length;
}

/** Of a quotient that is not negative, ties to even. */
function divideRounding(numerator: bigint, denominator: bigint): bigint {
  const quotient = numerator / denominator;
  const twiceRest = 2n * (numerator % denominator);
  return twiceRest > denominator || (twiceRest === denominator && quotient % 2n === 1n) ? quotient + 1n : quotient;
}

function scale(numerator: bigint, denominator: bigint, power: number): [bigint, bigint] {
  return power >= 0 ? [numerator << BigInt(power), denominator] : [numerator, denominator << BigInt(-power)];
}

/** The long double nearest to `numerator / denominator * 2^power`. */
function round(numerator: bigint, denominator: bigint, power: number): LongDouble {
  if (numerator === 0n) return 0;
  const sign = numerator < 0n ? -1n : 1n;
  const size = numerator * sign;
  let exponent = bitLength(size) - bitLength(denominator) - PRECISION_BITS;
  const [top, bottom] = scale(size, denominator, -exponent);
  if (bitLength(top / bottom) > PRECISION_BITS) exponent++;
  exponent = Math.max(exponent, MIN_EXPONENT - power);
  const mantissa = divideRounding(...scale(size, denominator, -exponent));
  if (bitLength(mantissa) + exponent + power > MAX_EXPONENT) return Number(sign) * Number.POSITIVE_INFINITY;
  return mantissa === 0n ? 0 : { mantissa: mantissa * sign, exponent: exponent + power };
}

/** Undefined if the text is no float, or is out of range. */
export function parseLongDouble(text: string): LongDouble | undefined {
  if (text.length > MAX_FLOAT_LENGTH) return undefined;
  const approximate = parseDoubleLoosely(text);
  if (Number.isNaN(approximate)) return undefined;
  if (/^-?\d{1,15}$|inf/i.test(text)) return approximate;
  const hex = HEXADECIMAL.exec(text);
  const [, sign, whole, fraction, exponentText = "0"] = hex ?? (DECIMAL.exec(text) as RegExpExecArray);
  const digits = BigInt(`${hex ? "0x" : ""}${whole}${fraction}`) * (sign === "-" ? -1n : 1n);
  if (digits === 0n) return 0;
  const power = Number(exponentText) - fraction.length * (hex ? 4 : 1);
  if (Math.abs(power) > MAX_DECIMAL_EXPONENT * (hex ? 4 : 1)) return undefined;
  const ten = hex ? 1n : 10n ** BigInt(Math.abs(power));
  const value = power >= 0 ? round(digits * ten, 1n, hex ? power : 0) : round(digits, ten, hex ? power : 0);
  return typeof value === "number" ? undefined : value;
}

export function isFiniteLongDouble(value: LongDouble): boolean {
  return typeof value !== "number" || Number.isFinite(value);
}

function expand(value: LongDouble): Exclude<LongDouble, number> {
  return typeof value === "number" ? { mantissa: BigInt(value), exponent: 0 } : value;
}

export function addLongDoubles(a: LongDouble, b: LongDouble): LongDouble {
  if (!isFiniteLongDouble(a) || !isFiniteLongDouble(b)) return Number.NaN;
  if (typeof a === "number" && typeof b === "number" && Number.isSafeInteger(a + b)) return a + b;
  const [left, right] = [expand(a), expand(b)];
  const power = Math.min(left.exponent, right.exponent);
  return round(
    (left.mantissa << BigInt(left.exponent - power)) + (right.mantissa << BigInt(right.exponent - power)),
    1n,
    power,
  );
}

/** Of a finite value: 17 decimals, without the trailing zeros. */
export function formatLongDouble(value: LongDouble): string {
  if (typeof value === "number") return String(value);
  const isNegative = value.mantissa < 0n;
  const size = (isNegative ? -value.mantissa : value.mantissa) * 10n ** BigInt(DECIMALS);
  const digits = divideRounding(...scale(size, 1n, value.exponent))
    .toString()
    .padStart(DECIMALS + 1, "0");
  const fraction = digits.slice(-DECIMALS).replace(/0+$/, "");
  const text = digits.slice(0, -DECIMALS) + (fraction === "" ? "" : `.${fraction}`);
  return isNegative && text !== "0" ? `-${text}` : text;
}
