import { type Block, copyBytes, equalBytes } from "../bytes/block.ts";
import { getInt64, type Int64, setInt64 } from "../bytes/integers.ts";
import type { Element } from "./element.ts";

/*
 * Redis's listpack, wherever its bytes lie. Offsets here are into the block.
 *
 *     listpack   | total bytes: 32 | entries: 16 | entry ... | 0xff |
 *     entry      | head | string's bytes | back length: the size of the two before, 7 bits a byte, read backwards |
 *     head       0xxxxxxx             7-bit integer, not negative
 *                10xxxxxx             string of up to 63 bytes
 *                110xxxxx + 1 byte    13-bit integer
 *                1110xxxx + 1 byte    string of up to 4095 bytes
 *                0xf0 + 4 bytes       longer string
 *                0xf1 to 0xf4         integer of 2, 3, 4 or 8 bytes
 */
export const HEADER_BYTES = 6;
export const COUNT_OFFSET = 4;
/** In the header, stands for this many entries or more. */
export const MANY_ENTRIES = 0xffff;
export const TERMINATOR = 0xff;
export const EMPTY_LISTPACK_BYTES = HEADER_BYTES + 1;
export const NOT_FOUND = -1;

const SHORT_STRING = 0x80;
const MAX_SHORT_STRING_BYTES = 63;
const INT13 = 0xc0;
const MEDIUM_STRING = 0xe0;
const LONG_STRING = 0xf0;
const INT16 = 0xf1;
const INT24 = 0xf2;
const INT32 = 0xf3;
const INT64 = 0xf4;

function backLengthBytes(size: number): number {
  return size < 128 ? 1 : size < 16383 ? 2 : size < 2097151 ? 3 : size < 268435455 ? 4 : 5;
}

function integerHeadBytes(value: Int64): number {
  if (typeof value === "bigint" || (value | 0) !== value) return 9;
  if (value >= 0 && value < 128) return 1;
  const size = value ^ (value >> 31);
  return size < 0x1000 ? 2 : size < 0x8000 ? 3 : size < 0x800000 ? 4 : 5;
}

function stringHeadBytes(length: number): number {
  return length <= MAX_SHORT_STRING_BYTES ? 1 : length < 4096 ? 2 : 5;
}

/** The size of the entry at `at`, without its back length. */
function bodyBytes(block: Block, at: number): number {
  const head = block.bytes[at];
  if (head < SHORT_STRING) return 1;
  if (head < INT13) return 1 + (head & 0x3f);
  if (head < MEDIUM_STRING) return 2;
  if (head < LONG_STRING) return 2 + (((head & 0x0f) << 8) | block.bytes[at + 1]);
  if (head === LONG_STRING) return 5 + block.view.getUint32(at + 1, true);
  return head === INT64 ? 9 : head - INT16 + 3;
}

export function nextEntry(block: Block, at: number): number {
  const head = block.bytes[at];
  if (head < INT13) return at + (head < SHORT_STRING ? 2 : 2 + (head & 0x3f));
  const size = bodyBytes(block, at);
  return at + size + backLengthBytes(size);
}

/** The entry that ends at `at`. */
export function previousEntry({ bytes }: Block, at: number): number {
  let last = at - 1;
  let size = bytes[last] & 0x7f;
  for (let shift = 7; bytes[last] >= 0x80; shift += 7) size |= (bytes[--last] & 0x7f) << shift;
  return last - size;
}

/** Undefined if the entry is a string. */
export function entryInteger(block: Block, at: number): Int64 | undefined {
  const head = block.bytes[at];
  return head < SHORT_STRING ? head : wideEntryInteger(block, at, head);
}

function wideEntryInteger({ bytes, view }: Block, at: number, head: number): Int64 | undefined {
  if (head >= INT13 && head < MEDIUM_STRING) return (((head << 8) | bytes[at + 1]) << 19) >> 19;
  if (head <= LONG_STRING) return undefined;
  if (head === INT16) return view.getInt16(at + 1, true);
  if (head === INT24) return view.getInt32(at, true) >> 8;
  return head === INT32 ? view.getInt32(at + 1, true) : getInt64(view, at + 1);
}

/** Returns the next entry. */
export function readEntry(block: Block, at: number, into: Element): number {
  const head = block.bytes[at];
  if (head >= SHORT_STRING && head < INT13) {
    into.setString(block, at + 1, head & 0x3f);
    return at + 2 + (head & 0x3f);
  }
  const size = bodyBytes(block, at);
  const integer = entryInteger(block, at);
  const headBytes = head === LONG_STRING ? 5 : 2;
  if (integer === undefined) into.setString(block, at + headBytes, size - headBytes);
  else into.setInteger(integer);
  return at + size + backLengthBytes(size);
}

/** What `writeEntry` takes. */
export function entryBytes(element: Element): number {
  if (element.integer !== undefined) return integerHeadBytes(element.integer) + 1;
  const size = stringHeadBytes(element.length) + element.length;
  return size + backLengthBytes(size);
}

/** Adds 1 to an integer entry that takes one byte before and after. Returns false for any other entry. */
export function incrementInPlace({ bytes }: Block, at: number): boolean {
  if (bytes[at] >= SHORT_STRING - 1) return false;
  bytes[at]++;
  return true;
}

export function writeIntegerEntry(block: Block, at: number, value: Int64): number {
  if (typeof value !== "number" || value < 0 || value >= SHORT_STRING) return writeWideIntegerEntry(block, at, value);
  block.view.setUint16(at, (value << 8) | 1);
  return at + 2;
}

function writeWideIntegerEntry({ bytes, view }: Block, at: number, value: Int64): number {
  const size = integerHeadBytes(value);
  const small = size < 9 ? (value as number) : 0;
  if (size === 2) {
    view.setUint16(at, (INT13 << 8) | (small & 0x1fff));
  } else if (size === 9) {
    bytes[at] = INT64;
    setInt64(view, at + 1, value);
  } else {
    bytes[at] = INT16 + size - 3;
    for (let i = 1; i < size; i++) bytes[at + i] = small >> ((i - 1) << 3);
  }
  bytes[at + size] = size;
  return at + size + 1;
}

/** Returns the offset after the entry. */
export function writeEntry(block: Block, at: number, element: Element): number {
  if (element.integer !== undefined) return writeIntegerEntry(block, at, element.integer);
  const length = element.length;
  if (length > MAX_SHORT_STRING_BYTES) return writeLongStringEntry(block, at, element);
  block.bytes[at] = SHORT_STRING | length;
  copyBytes(element.block, element.start, block, at + 1, length);
  block.bytes[at + 1 + length] = 1 + length;
  return at + 2 + length;
}

function writeLongStringEntry(block: Block, at: number, element: Element): number {
  const { bytes, view } = block;
  const length = element.length;
  const headBytes = stringHeadBytes(length);
  if (headBytes === 2) {
    view.setUint16(at, (MEDIUM_STRING << 8) | length);
  } else {
    bytes[at] = LONG_STRING;
    view.setUint32(at + 1, length, true);
  }
  copyBytes(element.block, element.start, block, at + headBytes, length);
  const size = headBytes + length;
  const end = at + size + backLengthBytes(size);
  let rest = size;
  for (let i = end - 1; i > at + size; i--, rest >>= 7) bytes[i] = rest | 0x80;
  bytes[at + size] = rest;
  return end;
}

/** `wanted` must be `spelled()`. */
export function entryEquals(block: Block, at: number, wanted: Element): boolean {
  const head = block.bytes[at];
  const length = wanted.length;
  if (head >= SHORT_STRING && head < INT13) {
    return (head & 0x3f) === length && equalBytes(block, at + 1, wanted.block, wanted.start, length);
  }
  if (head < MEDIUM_STRING || head > LONG_STRING) return entryInteger(block, at) === wanted.integer;
  const headBytes = head === LONG_STRING ? 5 : 2;
  return (
    bodyBytes(block, at) === headBytes + length && equalBytes(block, at + headBytes, wanted.block, wanted.start, length)
  );
}

/** Compares the entry at `from` and every `stride`-th after it. Returns the first that is equal, or NOT_FOUND. */
export function findEntry(block: Block, from: number, wanted: Element, stride: number): number {
  const bytes = block.bytes;
  const length = wanted.spelled().length;
  // Members of one collection tend to share a prefix, so the last byte tells them apart best.
  const lastByte = length === 0 ? SHORT_STRING : wanted.block.bytes[wanted.start + length - 1];
  for (let at = from; bytes[at] !== TERMINATOR; ) {
    const head = bytes[at];
    const isShort = head >= SHORT_STRING && head < INT13;
    const mayMatch = !isShort || ((head & 0x3f) === length && bytes[at + length] === lastByte);
    if (mayMatch && entryEquals(block, at, wanted)) return at;
    for (let i = 0; i < stride; i++) at = nextEntry(block, at);
  }
  return NOT_FOUND;
}

/** Checks untrusted bytes, so that the functions above may read them. Returns the number of entries, or undefined. */
export function checkListpack(block: Block, start: number, length: number): number | undefined {
  const { bytes, view } = block;
  const end = start + length - 1;
  if (length < EMPTY_LISTPACK_BYTES || view.getUint32(start, true) !== length || bytes[end] !== TERMINATOR) {
    return undefined;
  }
  let count = 0;
  for (let at = start + HEADER_BYTES; at < end; count++) {
    if (bytes[at] < INT13) {
      const size = bytes[at] < SHORT_STRING ? 1 : 1 + (bytes[at] & 0x3f);
      at += size + 1;
      if (at > end || bytes[at - 1] !== size) return undefined;
      continue;
    }
    if (bytes[at] > INT64 || (bytes[at] === LONG_STRING && at + 5 > end)) return undefined;
    const next = nextEntry(block, at);
    if (next > end || previousEntry(block, next) !== at) return undefined;
    at = next;
  }
  const declared = view.getUint16(start + COUNT_OFFSET, true);
  return declared === count || declared === MANY_ENTRIES ? count : undefined;
}
