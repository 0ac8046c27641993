import type { Block } from "../bytes/block.ts";
import { EMPTY_BLOCK } from "../bytes/block-pool.ts";
import { getInt64 } from "../bytes/integers.ts";
import { Element } from "../structures/element.ts";
import { checkIntset, intsetMember } from "../structures/intset.ts";
import { checkListpack, HEADER_BYTES, readEntry, TERMINATOR } from "../structures/listpack-format.ts";
import { BadValue } from "./fault.ts";
import type { Span } from "./span.ts";

export type PackedFormat = "listpack" | "ziplist" | "zipmap" | "intset";

/*
 * The forms that came before the listpack:
 *
 *     ziplist  | total bytes: 32 | last entry's offset: 32 | entries: 16 | entry ... | 0xff |
 *     entry    | previous entry's size: a length | head | string's or integer's bytes |
 *     zipmap   | pairs: 8 | for each: | length | name | length | spare bytes: 8 | value | spare bytes | | 0xff |
 */
export const ZIPLIST_HEADER_BYTES = 10;
/** In place of a length of one byte: one of four bytes follows. */
export const WIDE_LENGTH = 0xfe;
const UNCOUNTED = 0xffff;
/** By a ziplist entry's head. */
const INTEGER_BYTES: Readonly<Record<number, number>> = { 192: 2, 208: 4, 224: 8, 240: 3, 254: 1 };
/** The heads between these two stand for the integers from 0 on. */
const SMALL_INTEGERS = [0xf1, 0xfd] as const;

/** Reads the entries of a listpack, ziplist, zipmap or intset. */
export class PackedCursor {
  /** The current entry. */
  readonly element = new Element();
  #block: Block = EMPTY_BLOCK;
  #format: PackedFormat = "listpack";
  #start = 0;
  #at = 0;
  /** Where the end mark is. */
  #end = 0;
  #index = 0;
  #previousSize = 0;

  /** Checks untrusted bytes in full, and returns how many entries they hold. Throws BadValue. */
  check(format: PackedFormat, bytes: Span): number {
    const { block, start, length } = bytes;
    this.#format = format;
    if (format === "ziplist" || format === "zipmap") return this.#checkOldFormat(bytes);
    return (format === "listpack" ? checkListpack : checkIntset)(block, start, length) ?? this.#fail();
  }

  /** The bytes must have been checked, or come from the keyspace. */
  open(format: PackedFormat, { block, start, length }: Span): this {
    this.#block = block;
    this.#format = format;
    this.#start = start;
    this.#at = start + (format === "listpack" ? HEADER_BYTES : format === "ziplist" ? ZIPLIST_HEADER_BYTES : 1);
    this.#end = start + length - 1;
    this.#index = this.#previousSize = 0;
    return this;
  }

  /** Not for an intset, which is read by its count. */
  get isAtEnd(): boolean {
    return this.#at === this.#end;
  }

  /** Moves to the next entry. Throws BadValue if there is none. */
  next(): Element {
    if (this.#format === "listpack" && this.#at < this.#end) this.#at = readEntry(this.#block, this.#at, this.element);
    else this.#readOtherEntry();
    return this.element;
  }

  #fail(): never {
    throw new BadValue(`${this.#format} integrity check failed`);
  }

  #checkOldFormat(bytes: Span): number {
    const { block, start, length } = bytes;
    this.open(this.#format, bytes);
    if (this.#at > this.#end || block.bytes[this.#end] !== TERMINATOR) this.#fail();
    let count = 0;
    for (; !this.isAtEnd; count++) this.next();
    if (this.#format === "zipmap")
      return block.bytes[start] >= WIDE_LENGTH || count === 2 * block.bytes[start] ? count : this.#fail();
    const stated = block.view.getUint16(start + 8, true);
    const isSound =
      block.view.getUint32(start, true) === length &&
      block.view.getUint32(start + 4, true) === length - 1 - this.#previousSize &&
      (stated === count || stated === UNCOUNTED);
    return isSound ? count : this.#fail();
  }

  #readOtherEntry(): void {
    if (this.#format === "intset") this.element.setInteger(intsetMember(this.#block, this.#start, this.#index++));
    else if (this.#format === "ziplist") this.#readZiplistEntry();
    else if (this.#format === "zipmap") this.#readZipmapEntry();
    else this.#fail();
  }

  /** Passes over `count` bytes, and returns where they are. */
  #take(count: number): number {
    const at = this.#at;
    if (count > this.#end - at) this.#fail();
    this.#at = at + count;
    return at;
  }

  #takeByte(): number {
    return this.#block.bytes[this.#take(1)];
  }

  #takeString(length: number): void {
    this.element.setString(this.#block, this.#take(length), length);
  }

  #takeLength(): number {
    const first = this.#takeByte();
    if (first === TERMINATOR) this.#fail();
    return first === WIDE_LENGTH ? this.#block.view.getUint32(this.#take(4), true) : first;
  }

  #readZiplistEntry(): void {
    const { bytes, view } = this.#block;
    const entry = this.#at;
    if (this.#takeLength() !== this.#previousSize) this.#fail();
    const head = this.#takeByte();
    if (head < 0x40) {
      this.#takeString(head);
    } else if (head < 0xc0) {
      this.#takeString(head < 0x80 ? ((head & 0x3f) << 8) | this.#takeByte() : view.getUint32(this.#take(4)));
    } else if (head >= SMALL_INTEGERS[0] && head <= SMALL_INTEGERS[1]) {
      this.element.setInteger(head - SMALL_INTEGERS[0]);
    } else {
      const size = INTEGER_BYTES[head] ?? this.#fail();
      const at = this.#take(size);
      this.element.setInteger(size === 8 ? getInt64(view, at) : bytes.readIntLE(at, size));
    }
    this.#previousSize = this.#at - entry;
  }

  #readZipmapEntry(): void {
    const length = this.#takeLength();
    const spare = this.#index++ % 2 === 1 ? this.#takeByte() : 0;
    this.#takeString(length);
    this.#take(spare);
  }
}
