import type { Block } from "../../bytes/block.ts";
import { INT64_MAX, type Int64, narrow } from "../../bytes/integers.ts";
import { murmurHash64 } from "../../bytes/murmur.ts";

/*
 * A hash's low bits pick a register, which keeps the longest run of zeros seen in the rest. The estimator is the one in
 * Otmar Ertl's "New cardinality estimation algorithms for HyperLogLog sketches", which needs no table of biases.
 */
export const INDEX_BITS = 14;
export const REGISTERS = 1 << INDEX_BITS;
export const REGISTER_VALUES = 64;
const RUN_BITS = 64 - INDEX_BITS;
const SEED = 0xadc83b19 | 0;
const ALPHA = 0.5 / Math.LN2;

function trailingZeros(word: number): number {
  return 31 - Math.clz32(word & -word);
}

function observationOfHash(high: number, low: number): number {
  const rest = low >>> INDEX_BITS;
  const zeros = rest !== 0 ? trailingZeros(rest) : high !== 0 ? 32 - INDEX_BITS + trailingZeros(high) : RUN_BITS;
  return ((zeros + 1) << INDEX_BITS) | (low & (REGISTERS - 1));
}

/** An element's register in the low INDEX_BITS, and above them the least value that the register must have. */
export function observe(block: Block, start: number, length: number): number {
  return murmurHash64(block, start, length, SEED, observationOfHash);
}

/** Corrects for registers that are still zero. */
function sigma(share: number): number {
  if (share === 1) return Number.POSITIVE_INFINITY;
  let sum = share;
  for (let power = share * share, weight = 1; sum + power * weight !== sum; power *= power, weight *= 2) {
    sum += power * weight;
  }
  return sum;
}

/** Corrects for registers that are saturated. */
function tau(share: number): number {
  if (share === 0 || share === 1) return 0;
  let sum = 1 - share;
  for (let root = Math.sqrt(share), weight = 0.5; ; root = Math.sqrt(root), weight /= 2) {
    const next = sum - (1 - root) ** 2 * weight;
    if (next === sum) return sum / 3;
    sum = next;
  }
}

/** From how many registers hold each value. */
export function estimateFromHistogram(histogram: Int32Array): Int64 {
  let sum = REGISTERS * tau((REGISTERS - histogram[RUN_BITS + 1]) / REGISTERS);
  for (let value = RUN_BITS; value >= 1; value--) sum = (sum + histogram[value]) / 2;
  sum += REGISTERS * sigma(histogram[0] / REGISTERS);
  const estimate = Math.round((ALPHA * REGISTERS * REGISTERS) / sum);
  return estimate < 2 ** 63 ? narrow(BigInt(estimate)) : INT64_MAX;
}

/** From one byte for each register. */
export function estimateFromRegisters(registers: Uint8Array): Int64 {
  const histogram = new Int32Array(REGISTER_VALUES);
  for (let index = 0; index < REGISTERS; index++) histogram[registers[index]]++;
  return estimateFromHistogram(histogram);
}
