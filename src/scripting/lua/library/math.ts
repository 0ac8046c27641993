import { INT32_MAX } from "../../../bytes/integers.ts";
import { argumentFault, fault } from "../errors.ts";
import { power } from "../operators.ts";
import type { Table } from "../table.ts";
import type { Argument, Results, Value } from "../values.ts";
import { checkInt, checkNumber } from "./arguments.ts";
import { library } from "./define.ts";

const RADIANS_PER_DEGREE = Math.PI / 180;
const HALF = 2 ** 24;

/** POSIX's `lrand48`, which Redis uses so that a seed gives the same numbers everywhere. The state is two halves. */
class Rand48 {
  #high = 0;
  #low = 0;

  constructor() {
    this.seed(0x1234abcd);
  }

  seed(seed: number): void {
    this.#high = seed >>> 8;
    this.#low = ((seed & 0xff) << 16) | 0x330e;
  }

  /** At least 0, and below 1. */
  fraction(): number {
    const low = this.#low * 0xece66d + 0xb;
    this.#high = (this.#high * 0xece66d + this.#low * 0x5de + Math.floor(low / HALF)) % HALF;
    this.#low = low % HALF;
    return ((this.#high * 128 + (this.#low >>> 17)) % INT32_MAX) / INT32_MAX;
  }
}

function random(generator: Rand48, bounds: readonly Value[]): number {
  const fraction = generator.fraction();
  if (bounds.length === 0) return fraction;
  if (bounds.length > 2) throw fault("wrong number of arguments");
  const least = bounds.length === 2 ? checkInt(bounds[0], 1) : 1;
  const most = checkInt(bounds.at(-1), bounds.length);
  if (least > most) throw argumentFault(bounds.length, "interval is empty");
  return Math.floor(fraction * ((most - least + 1) | 0)) + least;
}

/** In steps, because 2^exponent alone may be out of range where the result is not. */
function ldexp(fraction: number, exponent: number): number {
  const bounded = Math.min(Math.max(exponent, -2200), 2200);
  const third = Math.trunc(bounded / 3);
  return fraction * 2 ** third * 2 ** third * 2 ** (bounded - 2 * third);
}

function frexp(value: number): Results {
  if (value === 0 || !Number.isFinite(value)) return [value, 0];
  let exponent = Math.floor(Math.log2(Math.abs(value)));
  while (Math.abs(ldexp(value, -exponent)) >= 1) exponent++;
  return [ldexp(value, -exponent), exponent];
}

function max(first: Argument, ...others: Value[]): number {
  let most = checkNumber(first, 1);
  for (let i = 0; i < others.length; i++) {
    const other = checkNumber(others[i], i + 2);
    if (other > most) most = other;
  }
  return most;
}

function min(first: Argument, ...others: Value[]): number {
  let least = checkNumber(first, 1);
  for (let i = 0; i < others.length; i++) {
    const other = checkNumber(others[i], i + 2);
    if (other < least) least = other;
  }
  return least;
}

function ofTwo(apply: (a: number, b: number) => number): (a: Argument, b: Argument) => number {
  return (a, b) => {
    // As compiled, C evaluates the last argument first, so a fault there is the one reported.
    const second = checkNumber(b, 2);
    return apply(checkNumber(a, 1), second);
  };
}

export function mathLibrary(): Table {
  const generator = new Rand48();
  const fmod = ofTwo((a, b) => a % b);
  // Each function is written out, since the JIT would not inline closures of one shared function.
  return library({
    abs: (x) => Math.abs(checkNumber(x, 1)),
    acos: (x) => Math.acos(checkNumber(x, 1)),
    asin: (x) => Math.asin(checkNumber(x, 1)),
    atan2: ofTwo(Math.atan2),
    atan: (x) => Math.atan(checkNumber(x, 1)),
    ceil: (x) => Math.ceil(checkNumber(x, 1)),
    cosh: (x) => Math.cosh(checkNumber(x, 1)),
    cos: (x) => Math.cos(checkNumber(x, 1)),
    deg: (x) => checkNumber(x, 1) / RADIANS_PER_DEGREE,
    exp: (x) => Math.exp(checkNumber(x, 1)),
    floor: (x) => Math.floor(checkNumber(x, 1)),
    fmod,
    frexp: (x) => frexp(checkNumber(x, 1)),
    ldexp: ofTwo((x, exponent) => ldexp(x, checkInt(exponent, 2))),
    log10: (x) => Math.log10(checkNumber(x, 1)),
    log: (x) => Math.log(checkNumber(x, 1)),
    max,
    min,
    modf(x) {
      const value = checkNumber(x, 1);
      return [Math.trunc(value), Math.abs(value) === Number.POSITIVE_INFINITY ? 1 / value : value % 1];
    },
    pow: ofTwo(power),
    rad: (x) => checkNumber(x, 1) * RADIANS_PER_DEGREE,
    random: (...bounds) => random(generator, bounds),
    randomseed: (seed) => void generator.seed(checkInt(seed, 1)),
    sinh: (x) => Math.sinh(checkNumber(x, 1)),
    sin: (x) => Math.sin(checkNumber(x, 1)),
    sqrt: (x) => Math.sqrt(checkNumber(x, 1)),
    tanh: (x) => Math.tanh(checkNumber(x, 1)),
    tan: (x) => Math.tan(checkNumber(x, 1)),
    pi: Math.PI,
    huge: Number.POSITIVE_INFINITY,
    mod: fmod,
  });
}
