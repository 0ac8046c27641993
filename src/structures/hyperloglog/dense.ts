import { REGISTER_VALUES, REGISTERS } from "./estimate.ts";

// Registers of 6 bits, packed from the lowest bit of the first byte up, so that three bytes hold four of them.
const REGISTER_BITS = 6;
const MASK = REGISTER_VALUES - 1;
export const DENSE_BYTES = (REGISTERS * REGISTER_BITS) / 8;

function groupAt(bytes: Uint8Array, at: number): number {
  return bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16);
}

function setGroup(bytes: Uint8Array, at: number, group: number): void {
  bytes[at] = group;
  bytes[at + 1] = group >> 8;
  bytes[at + 2] = group >> 16;
}

/** Returns whether the register was lower. */
export function raiseDense(bytes: Uint8Array, start: number, index: number, value: number): boolean {
  const at = start + 3 * (index >> 2);
  const shift = REGISTER_BITS * (index & 3);
  const group = groupAt(bytes, at);
  if (((group >> shift) & MASK) >= value) return false;
  setGroup(bytes, at, (group & ~(MASK << shift)) | (value << shift));
  return true;
}

/** The larger of two small integers, without a branch that would be mispredicted. */
function larger(a: number, b: number): number {
  return a - ((a - b) & ((a - b) >> 31));
}

/** Raises each of `registers` to at least the stored value. */
export function mergeDense(bytes: Uint8Array, start: number, registers: Uint8Array): void {
  for (let index = 0, at = start; index < REGISTERS; index += 4, at += 3) {
    const group = groupAt(bytes, at);
    registers[index] = larger(registers[index], group & MASK);
    registers[index + 1] = larger(registers[index + 1], (group >> 6) & MASK);
    registers[index + 2] = larger(registers[index + 2], (group >> 12) & MASK);
    registers[index + 3] = larger(registers[index + 3], group >> 18);
  }
}

export function countDense(bytes: Uint8Array, start: number, histogram: Int32Array): void {
  for (let at = start; at < start + DENSE_BYTES; at += 3) {
    const group = groupAt(bytes, at);
    histogram[group & MASK]++;
    histogram[(group >> 6) & MASK]++;
    histogram[(group >> 12) & MASK]++;
    histogram[group >> 18]++;
  }
}

export function writeDense(bytes: Uint8Array, start: number, registers: Uint8Array): void {
  for (let i = 0, at = start; i < REGISTERS; i += 4, at += 3) {
    setGroup(bytes, at, registers[i] | (registers[i + 1] << 6) | (registers[i + 2] << 12) | (registers[i + 3] << 18));
  }
}
