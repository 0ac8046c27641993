import { Block, copyBytes, equalBytes } from "../bytes/block.ts";
import { EMPTY_BLOCK } from "../bytes/block-pool.ts";
import { parseDouble, parsePlainDecimal } from "../bytes/doubles.ts";
import { INT64_MAX, INT64_MIN, type Int64, parseInt64 } from "../bytes/integers.ts";
import { lowerAscii, writeLatin1 } from "../bytes/latin1.ts";
import { NOT_A_FLOAT, NOT_AN_INTEGER, ReplyError } from "./reply-error.ts";

// An argument's span, in words. The keyspace fills in the last three the first time that it is used as a key.
export const START = 0;
export const LENGTH = 1;
export const HASH = 2;
export const SLOT = 3;
/** The record that the lookahead expects the key to have, or 0. */
export const HINT = 4;
export const SPAN_WORDS = 5;
export const NOT_LOCATED = -1;

const CR = 0x0d;
const LF = 0x0a;

/** A byte string, bytes, or an integer that stands for its decimal form. */
export type Word = string | Uint8Array | Int64;

/**
 * A command's arguments, as spans of one block; index 0 is the name. Those of a running command point into the read
 * buffer, so whatever outlives the command keeps a `copy()`.
 */
export class Args {
  block: Block = EMPTY_BLOCK;
  spans: Int32Array;
  /** Where in `spans` argument 0 is. */
  base = 0;
  count = 0;
  /** Where the block holds this command as RESP. Length 0 if it does not. */
  encodedStart = 0;
  encodedLength = 0;

  constructor(capacity = 1) {
    this.spans = new Int32Array(capacity * SPAN_WORDS);
  }

  static of(words: readonly Word[]): Args {
    const parts = words.map((word) => (typeof word === "object" ? word : String(word)));
    const args = new Args(parts.length);
    args.block = new Block(Buffer.allocUnsafe(parts.reduce((sum, part) => sum + part.length, 0)));
    let offset = 0;
    for (const part of parts) {
      if (typeof part === "string") writeLatin1(args.block.bytes, offset, part);
      else args.block.bytes.set(part, offset);
      args.setSpan(args.count++, offset, part.length);
      offset += part.length;
    }
    return args;
  }

  setSpan(index: number, start: number, length: number): void {
    const at = this.base + index * SPAN_WORDS;
    this.spans[at + START] = start;
    this.spans[at + LENGTH] = length;
    this.spans[at + SLOT] = NOT_LOCATED;
  }

  /** Makes this a list of one argument, for naming a key that is in no command. */
  pointAt(block: Block, start: number, length: number): this {
    this.block = block;
    this.count = 1;
    this.setSpan(0, start, length);
    return this;
  }

  copy(): Args {
    const copy = new Args(this.count);
    copy.block = new Block(Buffer.allocUnsafe(this.totalLength()));
    for (let offset = 0; copy.count < this.count; offset += this.length(copy.count++)) {
      copyBytes(this.block, this.start(copy.count), copy.block, offset, this.length(copy.count));
      copy.setSpan(copy.count, offset, this.length(copy.count));
    }
    return copy;
  }

  start(index: number): number {
    return this.spans[this.base + index * SPAN_WORDS + START];
  }

  length(index: number): number {
    return this.spans[this.base + index * SPAN_WORDS + LENGTH];
  }

  totalLength(): number {
    let total = 0;
    for (let index = 0; index < this.count; index++) total += this.length(index);
    return total;
  }

  /** Whether it can be passed on as it came. The parser skips line ends unread, as Redis does, but an AOF needs them. */
  isWellEncoded(): boolean {
    if (this.encodedLength === 0) return false;
    const bytes = this.block.bytes;
    let countEnd = this.encodedStart;
    while (bytes[countEnd] !== CR) countEnd++;
    for (let index = 0; index < this.count; index++) {
      const start = this.start(index);
      const end = start + this.length(index);
      if (bytes[start - 1] !== LF || bytes[end] !== CR || bytes[end + 1] !== LF) return false;
    }
    return bytes[countEnd + 1] === LF;
  }

  /** A view, not a copy. */
  bytes(index: number): Buffer {
    return this.block.bytes.subarray(this.start(index), this.start(index) + this.length(index));
  }

  /** As a byte string, cut to `maxLength`. */
  text(index: number, maxLength = this.length(index)): string {
    return this.block.text(this.start(index), Math.min(this.length(index), maxLength));
  }

  texts(from = 0, to = this.count): string[] {
    const texts: string[] = [];
    for (let index = from; index < to; index++) texts.push(this.text(index));
    return texts;
  }

  lower(index: number): string {
    return lowerAscii(this.text(index));
  }

  /** Whether the argument exists and is `keyword`, which is in lower case, in any case. Allocates nothing. */
  is(index: number, keyword: string): boolean {
    if (index >= this.count || this.length(index) !== keyword.length) return false;
    const bytes = this.block.bytes;
    const start = this.start(index);
    for (let i = 0; i < keyword.length; i++) {
      const byte = bytes[start + i];
      if ((byte >= 0x41 && byte <= 0x5a ? byte | 0x20 : byte) !== keyword.charCodeAt(i)) return false;
    }
    return true;
  }

  same(a: number, b: number): boolean {
    const length = this.length(a);
    return length === this.length(b) && equalBytes(this.block, this.start(a), this.block, this.start(b), length);
  }

  tryInt64(index: number): Int64 | undefined {
    return parseInt64(this.block.bytes, this.start(index), this.length(index));
  }

  /** `message` replaces the usual error, and starts with its code. */
  int64(index: number, message?: string): Int64 {
    const value = this.tryInt64(index);
    if (value === undefined) throw message === undefined ? NOT_AN_INTEGER : new ReplyError(message);
    return value;
  }

  /** For counts and indexes: any 64-bit integer is taken, but rounded beyond 2^53. */
  integer(index: number, message?: string): number {
    const value = this.int64(index, message);
    return typeof value === "number" ? value : Number(value);
  }

  integerBetween(index: number, min: Int64 = INT64_MIN, max: Int64 = INT64_MAX, message?: string): number {
    const value = this.int64(index, message);
    if (value >= min && value <= max) return typeof value === "number" ? value : Number(value);
    throw new ReplyError(message ?? `ERR value is out of range, value must between ${min} and ${max}`);
  }

  nonNegative(index: number, message = "ERR value is out of range, must be positive"): number {
    const value = this.integer(index, message);
    if (value < 0) throw new ReplyError(message);
    return value;
  }

  double(index: number, message?: string): number {
    const plain = parsePlainDecimal(this.block.bytes, this.start(index), this.length(index));
    const value = Number.isNaN(plain) ? parseDouble(this.text(index)) : plain;
    if (Number.isNaN(value)) throw message === undefined ? NOT_A_FLOAT : new ReplyError(message);
    return value;
  }
}
