import type { Table } from "../table.ts";
import type { Argument, Value } from "../values.ts";
import { checkNumber } from "./arguments.ts";
import { library } from "./define.ts";

/** Adding this leaves a number's integer part, rounded to even, in the low bits of the double. */
const ROUNDING_OFFSET = 2 ** 52 + 2 ** 51;

function toBits(value: Argument, position: number): number {
  const number = checkNumber(value, position);
  if (Math.abs(number) < 2 ** 51) return (number + ROUNDING_OFFSET - ROUNDING_OFFSET) | 0;
  return new Int32Array(Float64Array.of(number + ROUNDING_OFFSET).buffer)[0];
}

function fold(combine: (a: number, b: number) => number, start: Argument, others: readonly Value[]): number {
  let bits = toBits(start, 1);
  for (let i = others.length - 1; i >= 0; i--) bits = combine(bits, toBits(others[i], i + 2));
  return bits;
}

const and = (a: number, b: number): number => a & b;
const or = (a: number, b: number): number => a | b;
const xor = (a: number, b: number): number => a ^ b;

function rotateLeft(bits: number, count: number): number {
  return (bits << count) | (bits >>> -count);
}

function tohex(value: Argument, widthArgument: Argument): string {
  const digits = (toBits(value, 1) >>> 0).toString(16).padStart(8, "0");
  const width = widthArgument === undefined ? 8 : toBits(widthArgument, 2);
  const shown = digits.slice(8 - Math.min(Math.abs(width), 8));
  return width < 0 ? shown.toUpperCase() : shown;
}

export function bitLibrary(): Table {
  return library({
    tobit: (x) => toBits(x, 1),
    bnot: (x) => ~toBits(x, 1),
    band: (x, ...others) => fold(and, x, others),
    bor: (x, ...others) => fold(or, x, others),
    bxor: (x, ...others) => fold(xor, x, others),
    lshift: (x, count) => toBits(x, 1) << toBits(count, 2),
    rshift: (x, count) => (toBits(x, 1) >>> toBits(count, 2)) | 0,
    arshift: (x, count) => toBits(x, 1) >> toBits(count, 2),
    rol: (x, count) => rotateLeft(toBits(x, 1), toBits(count, 2)),
    ror: (x, count) => rotateLeft(toBits(x, 1), -toBits(count, 2)),
    bswap(x) {
      const bits = toBits(x, 1);
      return (rotateLeft(bits, 8) & 0x00ff00ff) | (rotateLeft(bits, -8) & 0xff00ff00);
    },
    tohex,
  });
}
