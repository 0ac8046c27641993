import { REGISTERS } from "./estimate.ts";

/*
 * Runs of registers with one value. Lengths and values are stored less one.
 *
 *     00llllll             up to 64 zeros
 *     01llllll llllllll    up to 16,384 zeros
 *     1vvvvvll             up to 4 registers with a value of up to 32
 *
 * Users can write any bytes here, so nothing outside `start` to `end` is read, and no run may pass the last register.
 */
const LONG_ZEROS = 0x40;
const VALUES = 0x80;
const MAX_SHORT_ZEROS = 64;
const MAX_VALUE_RUN = 4;
export const MAX_SPARSE_VALUE = 32;
/** How many runs are looked at for joining after a change. Redis's figure, so that the bytes come out the same. */
const JOIN_STEPS = 5;

/** By a run's first byte, or 0 if it has two. Zeros and values alternate at random, so a branch would be mispredicted. */
const SHORT_RUN_LENGTHS = Uint8Array.from({ length: 256 }, (_, head) =>
  head < LONG_ZEROS ? head + 1 : head < VALUES ? 0 : (head & 3) + 1,
);

function runBytes(head: number): number {
  return SHORT_RUN_LENGTHS[head] === 0 ? 2 : 1;
}

function runValue(head: number): number {
  return head < VALUES ? 0 : ((head >> 2) & 0x1f) + 1;
}

/** A run that is cut short counts as too long. */
function runLength(bytes: Uint8Array, at: number, end: number): number {
  const head = bytes[at];
  if (SHORT_RUN_LENGTHS[head] !== 0) return SHORT_RUN_LENGTHS[head];
  return at + 1 < end ? (((head & 0x3f) << 8) | bytes[at + 1]) + 1 : REGISTERS + 1;
}

function encodedBytes(value: number, length: number): number {
  return length === 0 ? 0 : value === 0 && length > MAX_SHORT_ZEROS ? 2 : 1;
}

/** Returns the offset after the run. A length of 0 writes nothing. */
export function writeRun(bytes: Uint8Array, at: number, value: number, length: number): number {
  const size = encodedBytes(value, length);
  if (size === 1) bytes[at] = value === 0 ? length - 1 : VALUES | ((value - 1) << 2) | (length - 1);
  if (size === 2) {
    bytes[at] = LONG_ZEROS | ((length - 1) >> 8);
    bytes[at + 1] = length - 1;
  }
  return at + size;
}

export type RunVisitor = (first: number, length: number, value: number, encodedBytes: number) => void;

/** Returns whether the runs cover exactly the registers. */
export function visitRuns(bytes: Uint8Array, start: number, end: number, visit: RunVisitor): boolean {
  let first = 0;
  for (let at = start; at < end; at += runBytes(bytes[at])) {
    const length = runLength(bytes, at, end);
    if (first + length > REGISTERS) return false;
    visit(first, length, runValue(bytes[at]), runBytes(bytes[at]));
    first += length;
  }
  return first === REGISTERS;
}

/** The run that holds a register. Offsets are from `start`, so they hold when the bytes move. */
export class SparseRun {
  value = 0;
  #offset = 0;
  #previousOffset = 0;
  #bytes = 0;
  /** Its registers on either side of the one that was sought. */
  #before = 0;
  #after = 0;

  /** False if the runs end too soon. */
  seek(bytes: Uint8Array, start: number, end: number, index: number): boolean {
    let at = start;
    let previous = start;
    let first = 0;
    while (at < end) {
      let length = SHORT_RUN_LENGTHS[bytes[at]];
      let next = at + 1;
      if (length === 0) {
        length = runLength(bytes, at, end);
        next++;
      }
      if (first + length > index) break;
      first += length;
      previous = at;
      at = next;
    }
    if (at >= end) return false;
    this.value = runValue(bytes[at]);
    this.#offset = at - start;
    this.#previousOffset = previous - start;
    this.#bytes = runBytes(bytes[at]);
    this.#before = index - first;
    this.#after = runLength(bytes, at, end) - this.#before - 1;
    return index + this.#after < REGISTERS;
  }

  /** How many bytes `split` needs after the end. */
  get growthBytes(): number {
    return encodedBytes(this.value, this.#before) + 1 + encodedBytes(this.value, this.#after) - this.#bytes;
  }

  /** Gives the sought register a value of its own. Returns the new end. */
  split(bytes: Uint8Array, start: number, end: number, value: number): number {
    const growth = this.growthBytes;
    const at = start + this.#offset;
    if (growth !== 0) bytes.copyWithin(at + this.#bytes + growth, at + this.#bytes, end);
    const middle = writeRun(bytes, at, this.value, this.#before);
    writeRun(bytes, writeRun(bytes, middle, value, 1), this.value, this.#after);
    return joinRuns(bytes, start + this.#previousOffset, end + growth);
  }
}

function joinRuns(bytes: Uint8Array, from: number, oldEnd: number): number {
  let end = oldEnd;
  for (let at = from, steps = 0; at + 1 < end && steps < JOIN_STEPS; steps++) {
    const value = runValue(bytes[at]);
    const length = runLength(bytes, at, end) + runLength(bytes, at + 1, end);
    if (value > 0 && value === runValue(bytes[at + 1]) && length <= MAX_VALUE_RUN) {
      writeRun(bytes, at + 1, value, length);
      bytes.copyWithin(at, at + 1, end--);
    } else {
      at += runBytes(bytes[at]);
    }
  }
  return end;
}
