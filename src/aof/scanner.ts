import { Block, copyBytes } from "../bytes/block.ts";
import { EMPTY_BLOCK, MAX_BLOCK_BYTES } from "../bytes/block-pool.ts";
import { Args, SPAN_WORDS } from "../resp/args.ts";

/** `more` asks for more bytes. After `fault` the scanner is of no more use. */
export type AofItem = "command" | "annotation" | "more" | "fault";

const CR = 13;
const LF = 10;
const STAR = 0x2a;
const DOLLAR = 0x24;
const HASH_SIGN = 0x23;
const ZERO = 0x30;
const MAX_DIGITS = 10;
const MAX_ANNOTATION_BYTES = 64 * 1024;
const KEPT_BUFFER_BYTES = 8 * 1024 * 1024;
// In place of a number.
const INCOMPLETE = -1;
const INVALID = -2;

export function formatTimestamp(nowMs: number): string {
  return `#TS:${Math.floor(nowMs / 1000)}\r\n`;
}

/** The Unix second of an annotation, if it is a timestamp. */
export function parseTimestamp(annotation: string): number | undefined {
  return /^#TS:\d+$/.test(annotation) ? Number(annotation.slice(4)) : undefined;
}

/**
 * Splits the commands of an AOF, given in chunks of any size. Unlike the parser of clients' requests it is strict, so
 * that damage is noticed. It holds one command at a time.
 */
export class AofScanner {
  /** After `command`. Valid until the next call. */
  readonly args = new Args(64);
  /** After `annotation`: its line, without the line end. */
  annotation = "";
  /** After `fault`: what is wrong with the item at `offset`. */
  fault = "";
  /** Where the latest item starts in the file. */
  itemOffset = 0;
  #block: Block = EMPTY_BLOCK;
  /** The offset in the file of the block's first byte. */
  #origin: number;
  #itemStart = 0;
  #end = 0;
  /** Within an unfinished command: how far it is read, and how many of its arguments are missing. */
  #at = 0;
  #argumentsLeft = 0;

  constructor(firstOffset = 0) {
    this.#origin = firstOffset;
  }

  /** Where the last whole item ends in the file. */
  get offset(): number {
    return this.#origin + this.#itemStart;
  }

  /** Bytes after `offset`. If there are any at the end of the file, its tail is torn. */
  get pendingBytes(): number {
    return this.#end - this.#itemStart;
  }

  /** Call `next` until it asks for more, before pushing again. */
  push(bytes: Uint8Array): void {
    const old = this.#block;
    const shift = this.#itemStart;
    const kept = this.pendingBytes;
    const needed = kept + bytes.length;
    if (needed > MAX_BLOCK_BYTES) {
      this.fault = "a command is larger than 2 GiB";
      return;
    }
    if (needed > old.bytes.length || (old.bytes.length > KEPT_BUFFER_BYTES && needed < old.bytes.length / 8)) {
      this.#block = Block.ofSize(Math.min(2 * needed, MAX_BLOCK_BYTES));
      copyBytes(old, shift, this.#block, 0, kept);
    } else if (shift > 0) {
      old.bytes.copyWithin(0, shift, this.#end);
    }
    this.#block.bytes.set(bytes, kept);
    this.args.block = this.#block;
    this.#origin += shift;
    this.#itemStart = 0;
    this.#end = needed;
    // An unfinished command that has moved is read again. It moves only once, however long it is.
    if (shift > 0) this.#at = this.#argumentsLeft = 0;
  }

  next(): AofItem {
    if (this.fault !== "") return "fault";
    const { args } = this;
    const bytes = this.#block.bytes;
    if (this.#argumentsLeft === 0) {
      if (this.#at === this.#end) return "more";
      if (bytes[this.#at] === HASH_SIGN) return this.#readAnnotation(bytes);
      const count = this.#readHeader(bytes, STAR);
      if (count === INCOMPLETE) return "more";
      if (count < 1) return this.#fail("expected the start of a command");
      args.count = 0;
      this.#argumentsLeft = count;
    }
    for (; this.#argumentsLeft > 0; this.#argumentsLeft--) {
      const headerAt = this.#at;
      const length = this.#readHeader(bytes, DOLLAR);
      if (length === INVALID) return this.#fail("expected the length of an argument");
      const start = this.#at;
      if (length === INCOMPLETE || length + 2 > this.#end - start) {
        this.#at = headerAt;
        return "more";
      }
      if (bytes[start + length] !== CR || bytes[start + length + 1] !== LF) {
        return this.#fail("an argument does not end where its length says");
      }
      if (args.count * SPAN_WORDS === args.spans.length) this.#growSpans();
      args.setSpan(args.count++, start, length);
      this.#at = start + length + 2;
    }
    args.encodedStart = this.#itemStart;
    args.encodedLength = this.#at - this.#itemStart;
    return this.#accept("command");
  }

  #accept(item: AofItem): AofItem {
    this.itemOffset = this.offset;
    this.#itemStart = this.#at;
    return item;
  }

  #fail(fault: string): AofItem {
    this.fault = fault;
    return "fault";
  }

  #growSpans(): void {
    const larger = new Int32Array(2 * this.args.spans.length);
    larger.set(this.args.spans);
    this.args.spans = larger;
  }

  /** Reads a line such as `$12`, and moves past it if it is whole. */
  #readHeader(bytes: Buffer, sign: number): number {
    const end = this.#end;
    const first = this.#at + 1;
    if (first > end) return INCOMPLETE;
    if (bytes[first - 1] !== sign) return INVALID;
    let value = 0;
    let at = first;
    for (; at < end && bytes[at] !== CR; at++) {
      const digit = bytes[at] - ZERO;
      value = value * 10 + digit;
      if (digit < 0 || digit > 9 || value > MAX_BLOCK_BYTES || at - first >= MAX_DIGITS) return INVALID;
    }
    if (at + 1 >= end) return INCOMPLETE;
    if (at === first || bytes[at + 1] !== LF) return INVALID;
    this.#at = at + 2;
    return value;
  }

  #readAnnotation(bytes: Buffer): AofItem {
    const line = bytes.subarray(this.#at, Math.min(this.#end, this.#at + MAX_ANNOTATION_BYTES));
    const length = line.indexOf(LF);
    if (length < 0) return line.length < MAX_ANNOTATION_BYTES ? "more" : this.#fail("an annotation does not end");
    this.annotation = line.toString("latin1", 0, line[length - 1] === CR ? length - 1 : length);
    this.#at += length + 1;
    return this.#accept("annotation");
  }
}
