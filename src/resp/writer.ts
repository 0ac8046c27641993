import { type Block, copyBytes } from "../bytes/block.ts";
import { type BlockPool, EMPTY_BLOCK, MAX_BLOCK_BYTES } from "../bytes/block-pool.ts";
import { MAX_DOUBLE_LENGTH, writeDouble } from "../bytes/double-digits.ts";
import { digitCount, divideByTen, type Int64, writeInteger } from "../bytes/integers.ts";
import { writeLatin1 } from "../bytes/latin1.ts";
import type { Args, Word } from "./args.ts";

export interface WriterOwner {
  /** The writer held nothing, and now will. */
  onOutput(): void;
  /** The output is about to reach this size. Answering false abandons it. */
  admitsOutput(bytes: number): boolean;
}

/** What `Writer.value` takes: strings are bulk strings, numbers are integers, and objects are maps. */
export type Value = Word | null | readonly Value[] | { readonly [name: string]: Value };

const BULK = 0x24;
const INTEGER = 0x3a;
const DOUBLE = 0x2c;
const ARRAY = 0x2a;
const MAP = 0x25;
const SET = 0x7e;
const PUSH = 0x3e;
const ATTRIBUTE = 0x7c;
const ZERO = 0x30;
const CRLF = 0x0a0d;
/** "+OK\r", little-endian. */
const OK_PREFIX = 0x0d4b4f2b;
/** A type byte, a 64-bit integer and a line end, and the line end after a bulk string. */
const FRAME_BYTES = 32;
/** Below this the buffer grows in larger steps, so that a long reply is copied less often. */
const SMALL_OUTPUT_BYTES = 64 * 1024;
/** How far the output may grow before its owner is asked again, however roomy the block. */
const UNASKED_BYTES = 16 * 1024;

/**
 * Encodes RESP2 or RESP3 into one pooled block. Text is byte strings. RESP3's types fall back to their RESP2 forms, and
 * methods chain.
 */
export class Writer {
  protocol: 2 | 3 = 2;
  /** The bytes not yet consumed lie between `start` and `end`. */
  block: Block = EMPTY_BLOCK;
  start = 0;
  end = 0;
  /** The output outgrew its limit and is being thrown away. Loops that reply without bound must check this. */
  isAbandoned = false;
  /** Up to here `reserve` has nothing to do. */
  #roomEnd = 0;
  readonly #pool: BlockPool;
  readonly #owner: WriterOwner | undefined;

  constructor(pool: BlockPool, owner?: WriterOwner) {
    this.#pool = pool;
    this.#owner = owner;
  }

  /** Also a mark for `truncate` and the `...At` methods, until something is consumed. */
  get length(): number {
    return this.end - this.start;
  }

  get capacity(): number {
    return this.block.bytes.length;
  }

  truncate(length: number): void {
    if (length < this.length) this.end = this.start + length;
  }

  /** Once everything is consumed, the block returns to the pool. */
  consume(length: number): void {
    this.start += length;
    if (this.start < this.end) return;
    this.#pool.give(this.block);
    this.block = EMPTY_BLOCK;
    this.start = this.end = this.#roomEnd = 0;
  }

  /** Makes room to write `bytes` directly at `end`. */
  reserve(bytes: number): void {
    if (bytes > this.#roomEnd - this.end) this.#grow(bytes);
  }

  ok(): this {
    this.reserve(FRAME_BYTES);
    this.block.view.setInt32(this.end, OK_PREFIX, true);
    this.block.view.setUint16(this.end + 3, CRLF, true);
    this.end += 5;
    return this;
  }

  /** `text` must hold no line break. */
  status(text: string): this {
    return this.rawText("+").rawText(text).rawText("\r\n");
  }

  /** Commands throw a ReplyError or call `client.fail` instead, so that the error is counted. */
  error(message: string): this {
    return this.rawText(`-${message.replace(/[\r\n]/g, " ")}\r\n`);
  }

  integer(value: Int64): this {
    return this.#header(INTEGER, value);
  }

  /** A null bulk string in RESP2. */
  nil(): this {
    return this.rawText(this.protocol === 2 ? "$-1\r\n" : "_\r\n");
  }

  nilArray(): this {
    return this.rawText(this.protocol === 2 ? "*-1\r\n" : "_\r\n");
  }

  boolean(value: boolean): this {
    return this.protocol === 2 ? this.integer(value ? 1 : 0) : this.rawText(value ? "#t\r\n" : "#f\r\n");
  }

  double(value: number): this {
    this.reserve(2 * MAX_DOUBLE_LENGTH + FRAME_BYTES);
    const block = this.block;
    if (this.protocol === 2) {
      // The length goes first, so the text is spelled beyond where the reply will end.
      const aside = this.end + MAX_DOUBLE_LENGTH + FRAME_BYTES;
      return this.bulk(block, aside, writeDouble(block.bytes, aside, value) - aside);
    }
    block.bytes[this.end] = DOUBLE;
    const end = writeDouble(block.bytes, this.end + 1, value);
    block.view.setUint16(end, CRLF, true);
    this.end = end + 2;
    return this;
  }

  bigNumber(digits: string): this {
    return this.protocol === 2 ? this.text(digits) : this.rawText(`(${digits}\r\n`);
  }

  verbatim(text: string, format = "txt"): this {
    return this.protocol === 2 ? this.text(text) : this.rawText(`=${text.length + 4}\r\n${format}:${text}\r\n`);
  }

  bulk(source: Block, start: number, length: number): this {
    this.reserve(length + FRAME_BYTES);
    const block = this.block;
    const at =
      length < 100 ? writeShortHeader(block.view, this.end, BULK, length) : writeHeader(block, this.end, BULK, length);
    copyBytes(source, start, block, at, length);
    block.view.setUint16(at + length, CRLF, true);
    this.end = at + length + 2;
    return this;
  }

  arg(args: Args, index: number): this {
    return this.bulk(args.block, args.start(index), args.length(index));
  }

  bytes(bytes: Uint8Array): this {
    this.#header(BULK, bytes.length).reserve(bytes.length);
    this.block.bytes.set(bytes, this.end);
    this.end += bytes.length;
    return this.rawText("\r\n");
  }

  text(text: string): this {
    return this.#header(BULK, text.length).rawText(text).rawText("\r\n");
  }

  /** An integer as a bulk string. */
  bulkInteger(value: Int64): this {
    if (typeof value === "bigint" || !Number.isSafeInteger(value)) return this.text(BigInt(value).toString());
    this.#header(BULK, value < 0 ? digitCount(-value) + 1 : digitCount(value)).reserve(FRAME_BYTES);
    const at = writeInteger(this.block.bytes, this.end, value);
    this.block.view.setUint16(at, CRLF, true);
    this.end = at + 2;
    return this;
  }

  array(count: number): this {
    return this.#header(ARRAY, count);
  }

  map(pairs: number): this {
    return this.protocol === 2 ? this.array(2 * pairs) : this.#header(MAP, pairs);
  }

  set(count: number): this {
    return this.#header(this.protocol === 2 ? ARRAY : SET, count);
  }

  push(count: number): this {
    return this.#header(this.protocol === 2 ? ARRAY : PUSH, count);
  }

  /** RESP3 only. */
  attribute(pairs: number): this {
    return this.#header(ATTRIBUTE, pairs);
  }

  /** For a count that is known only afterwards: inserts the header where `length` was `mark`. */
  arrayAt(mark: number, count: number): this {
    return this.#insertHeader(mark, ARRAY, count);
  }

  mapAt(mark: number, pairs: number): this {
    return this.protocol === 2 ? this.arrayAt(mark, 2 * pairs) : this.#insertHeader(mark, MAP, pairs);
  }

  /** An array of bulk strings, which is also the form of a command. */
  words(words: readonly Word[]): this {
    this.array(words.length);
    for (const word of words) {
      if (typeof word === "string") this.text(word);
      else if (typeof word === "object") this.bytes(word);
      else this.bulkInteger(word);
    }
    return this;
  }

  command(args: Args): this {
    if (args.isWellEncoded()) return this.raw(args.block, args.encodedStart, args.encodedLength);
    this.array(args.count);
    for (let index = 0; index < args.count; index++) this.arg(args, index);
    return this;
  }

  /** A nested reply, for commands off the hot path. Map names must not come from users: objects reorder some. */
  value(value: Value): this {
    if (value === null) return this.nil();
    if (typeof value === "string") return this.text(value);
    if (typeof value !== "object") return this.integer(value);
    if (value instanceof Uint8Array) return this.bytes(value);
    if (Array.isArray(value)) {
      this.array(value.length);
      for (const item of value) this.value(item);
    } else {
      this.map(Object.keys(value).length);
      for (const [name, item] of Object.entries(value)) this.text(name).value(item);
    }
    return this;
  }

  /** Bytes that are RESP already. */
  raw(source: Block, start: number, length: number): this {
    this.reserve(length);
    copyBytes(source, start, this.block, this.end, length);
    this.end += length;
    return this;
  }

  rawText(text: string): this {
    this.reserve(text.length);
    this.end = writeLatin1(this.block.bytes, this.end, text);
    return this;
  }

  #header(type: number, value: Int64): this {
    this.reserve(FRAME_BYTES);
    this.end = writeHeader(this.block, this.end, type, value);
    return this;
  }

  #insertHeader(mark: number, type: number, count: number): this {
    const length = digitCount(count) + 3;
    this.reserve(FRAME_BYTES);
    if (this.isAbandoned) return this;
    const at = this.start + mark;
    this.block.bytes.copyWithin(at + length, at, this.end);
    writeHeader(this.block, at, type, count);
    this.end += length;
    return this;
  }

  #grow(bytes: number): void {
    if (this.#roomEnd === 0) this.#owner?.onOutput();
    else if (this.#owner?.admitsOutput(this.length + bytes) === false) this.isAbandoned = true;
    if (this.length + bytes > MAX_BLOCK_BYTES) {
      if (!this.#owner) throw new RangeError("output is larger than 2 GiB");
      this.isAbandoned = true;
    }
    if (this.isAbandoned) this.start = this.end = 0;
    if (bytes > this.capacity - this.end) this.#move(bytes);
    this.#roomEnd = this.#owner ? Math.min(this.end + bytes + UNASKED_BYTES, this.capacity) : this.capacity;
  }

  #move(bytes: number): void {
    const length = this.length;
    const old = this.block;
    if (this.start >= length && length + bytes <= this.capacity) {
      old.bytes.copyWithin(0, this.start, this.end);
    } else {
      this.block = this.#pool.take(
        Math.min(Math.max(length + bytes, (length < SMALL_OUTPUT_BYTES ? 4 : 2) * length), MAX_BLOCK_BYTES),
      );
      if (length > 0) copyBytes(old, this.start, this.block, 0, length);
      this.#pool.give(old);
    }
    this.start = 0;
    this.end = length;
  }
}

/** For a value from 0 to 99. */
const writeShortHeader = (view: DataView, at: number, type: number, value: number): number => {
  if (value < 10) {
    view.setInt32(at, type | ((ZERO + value) << 8) | (CRLF << 16), true);
    return at + 4;
  }
  const tens = divideByTen(value);
  view.setInt32(at, type | ((ZERO + tens) << 8) | ((ZERO + value - 10 * tens) << 16), true);
  view.setUint16(at + 3, CRLF, true);
  return at + 5;
};

function writeHeader({ bytes, view }: Block, at: number, type: number, value: Int64): number {
  if (typeof value === "number" && value >= 0 && value < 100) return writeShortHeader(view, at, type, value);
  bytes[at] = type;
  const end = writeInteger(bytes, at + 1, value);
  view.setUint16(end, CRLF, true);
  return end + 2;
}
