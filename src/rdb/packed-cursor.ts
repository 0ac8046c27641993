import type { Block } from "../bytes/block.ts";
import { EMPTY_BLOCK } from "../bytes/block-pool.ts";
import { getInt64, type Int64, parseInt64 } from "../bytes/integers.ts";
import { BadValue } from "./fault.ts";
import type { Span } from "./span.ts";

export type PackedFormat = "listpack" | "ziplist" | "zipmap" | "intset";

const END = 0xff;
/** In a header: there are too many entries to say. */
const UNCOUNTED = 0xffff;
const LISTPACK_HEADER_BYTES = 6;
export const ZIPLIST_HEADER_BYTES = 10;
const INTSET_HEADER_BYTES = 8;
/** In a ziplist or a zipmap: a 32-bit length follows. */
export const WIDE_LENGTH = 0xfe;

/**
 * Reads the entries of a listpack, ziplist, zipmap or intset, trusting none of its bytes: it throws BadValue rather
 * than pass the end. A walk that reaches the end has checked the whole structure.
 */
export class PackedCursor {
  block: Block = EMPTY_BLOCK;
  /** The current entry is `integer`, or else the bytes at `start`. */
  isInteger = false;
  integer: Int64 = 0;
  start = 0;
  length = 0;
  /** Entries read so far. */
  count = 0;
  /** What the header says, or -1. */
  statedCount = -1;
  #format: PackedFormat = "listpack";
  #first = 0;
  #at = 0;
  /** Of the end mark, or after an intset's last entry. */
  #end = 0;
  /** An intset's entry size, or the size of a ziplist's previous entry. */
  #width = 0;

  open(format: PackedFormat, { block, start, length }: Span): this {
    const { bytes, view } = block;
    this.block = block;
    this.#format = format;
    this.#first = start;
    this.#end = start + length - 1;
    this.count = this.#width = 0;
    if (format === "intset") {
      if (length < INTSET_HEADER_BYTES) this.#fail("is shorter than its header");
      this.#width = view.getInt32(start, true);
      this.statedCount = view.getUint32(start + 4, true);
      if (this.#width !== 2 && this.#width !== 4 && this.#width !== 8) this.#fail("has an unknown encoding");
      if (INTSET_HEADER_BYTES + this.statedCount * this.#width !== length) this.#fail("is not of the size it states");
      this.#at = start + INTSET_HEADER_BYTES;
      this.#end++;
      return this;
    }
    const headerBytes = format === "listpack" ? LISTPACK_HEADER_BYTES : format === "ziplist" ? ZIPLIST_HEADER_BYTES : 1;
    if (length <= headerBytes || bytes[this.#end] !== END) this.#fail("has no end mark");
    this.#at = start + headerBytes;
    if (format === "zipmap") {
      this.statedCount = bytes[start] < WIDE_LENGTH ? 2 * bytes[start] : -1;
    } else {
      if (view.getInt32(start, true) !== length) this.#fail("is not of the size it states");
      const count = view.getUint16(this.#at - 2, true);
      this.statedCount = count === UNCOUNTED ? -1 : count;
    }
    return this;
  }

  /** Moves to the next entry. False at the end. */
  next(): boolean {
    if (this.#at === this.#end) return this.#finish();
    if (this.#format === "listpack") this.#readListpackEntry();
    else if (this.#format === "intset") this.#readIntsetEntry();
    else if (this.#format === "ziplist") this.#readZiplistEntry();
    else this.#readZipmapEntry();
    this.count++;
    return true;
  }

  /** Moves to an entry that has to be there. */
  step(): this {
    if (!this.next()) this.#fail("ends too early");
    return this;
  }

  /** The current entry as text. */
  read(into: Span): Span {
    return this.isInteger ? into.setInteger(this.integer) : into.set(this.block, this.start, this.length);
  }

  text(): string {
    return this.isInteger ? String(this.integer) : this.block.text(this.start, this.length);
  }

  /** Whether the entry is an integer that is stored as text, which no server does. */
  get isUntidy(): boolean {
    return !this.isInteger && parseInt64(this.block.bytes, this.start, this.length) !== undefined;
  }

  #fail(fault: string): never {
    throw new BadValue(`the ${this.#format} ${fault}`);
  }

  #finish(): boolean {
    if (this.statedCount >= 0 && this.statedCount !== this.count) this.#fail("does not hold the count it states");
    if (this.#format === "ziplist") {
      const tail = this.#first + this.block.view.getUint32(this.#first + 4, true);
      if (tail !== this.#end - this.#width) this.#fail("does not point at its last entry");
    }
    return false;
  }

  /** Passes over `count` bytes, and returns where they are. */
  #take(count: number): number {
    const at = this.#at;
    if (count < 0 || count > this.#end - at) this.#fail("has an entry that passes its end");
    this.#at = at + count;
    return at;
  }

  #takeString(length: number): void {
    this.isInteger = false;
    this.start = this.#take(length);
    this.length = length;
  }

  #setInteger(value: Int64): void {
    this.isInteger = true;
    this.integer = value;
  }

  /** Signed and little-endian. */
  #takeInteger(size: number): void {
    const { view } = this.block;
    const at = this.#take(size);
    if (size === 1) this.#setInteger(view.getInt8(at));
    else if (size === 2) this.#setInteger(view.getInt16(at, true));
    else if (size === 3) this.#setInteger(view.getUint16(at, true) | (view.getInt8(at + 2) << 16));
    else this.#setInteger(size === 4 ? view.getInt32(at, true) : getInt64(view, at));
  }

  #readListpackEntry(): void {
    const { bytes, view } = this.block;
    const entry = this.#at++;
    const tag = bytes[entry];
    if (tag < 0x80) this.#setInteger(tag);
    else if (tag < 0xc0) this.#takeString(tag & 0x3f);
    else if (tag < 0xe0) this.#setInteger((((tag << 8) | bytes[this.#take(1)]) << 19) >> 19);
    else if (tag < 0xf0) this.#takeString(((tag & 0x0f) << 8) | bytes[this.#take(1)]);
    else if (tag === 0xf0) this.#takeString(view.getInt32(this.#take(4), true));
    else if (tag <= 0xf4) this.#takeInteger(tag === 0xf4 ? 8 : tag - 0xef);
    else this.#fail("has an unknown encoding");
    const size = this.#at - entry;
    if (size > 127) this.#checkLongBackLength(size);
    else if (bytes[this.#take(1)] !== size) this.#fail("has a wrong back length");
  }

  /** Seven bits a byte, highest first, and every byte but the first is flagged. */
  #checkLongBackLength(size: number): void {
    const count = size < 16383 ? 2 : size < 2097151 ? 3 : size < 268435455 ? 4 : 5;
    const at = this.#take(count);
    for (let i = 0; i < count; i++) {
      const expected = ((size >>> (7 * (count - 1 - i))) & 127) | (i === 0 ? 0 : 128);
      if (this.block.bytes[at + i] !== expected) this.#fail("has a wrong back length");
    }
  }

  #readIntsetEntry(): void {
    const previous = this.integer;
    this.#takeInteger(this.#width);
    if (this.count > 0 && this.integer <= previous) this.#fail("is out of order");
  }

  /** One byte, or a mark and four. */
  #takeOldLength(): number {
    const first = this.block.bytes[this.#take(1)];
    if (first === END) this.#fail("has bytes after its end mark");
    return first === WIDE_LENGTH ? this.block.view.getInt32(this.#take(4), true) : first;
  }

  #readZiplistEntry(): void {
    const { bytes, view } = this.block;
    const entry = this.#at;
    if (this.#takeOldLength() !== this.#width) this.#fail("has a wrong back length");
    const tag = bytes[this.#take(1)];
    if (tag < 0x40) this.#takeString(tag);
    else if (tag < 0x80) this.#takeString(((tag & 0x3f) << 8) | bytes[this.#take(1)]);
    else if (tag < 0xc0) this.#takeString(view.getInt32(this.#take(4)));
    else if (tag === 0xc0) this.#takeInteger(2);
    else if (tag === 0xd0) this.#takeInteger(4);
    else if (tag === 0xe0) this.#takeInteger(8);
    else if (tag === 0xf0) this.#takeInteger(3);
    else if (tag === 0xfe) this.#takeInteger(1);
    else if (tag > 0xf0 && tag < 0xfe) this.#setInteger(tag - 0xf1);
    else this.#fail("has an unknown encoding");
    this.#width = this.#at - entry;
  }

  /** A value, unlike a field, says how many spare bytes follow it. */
  #readZipmapEntry(): void {
    const length = this.#takeOldLength();
    const spare = this.count % 2 === 1 ? this.block.bytes[this.#take(1)] : 0;
    this.#takeString(length);
    this.#take(spare);
  }
}
