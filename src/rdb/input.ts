import { Block, copyBytes } from "../bytes/block.ts";
import { EMPTY_BLOCK, MAX_BLOCK_BYTES } from "../bytes/block-pool.ts";
import type { Crc64 } from "../bytes/crc64.ts";
import { getInt64, type Int64, narrow } from "../bytes/integers.ts";
import { decompressLzf, MAX_LZF_EXPANSION } from "../bytes/lzf.ts";
import type { Steps } from "../structures/steps.ts";
import { BadValue } from "./fault.ts";
import { LENGTH_14_BITS, LENGTH_32_BITS, LENGTH_64_BITS, StringForm } from "./format.ts";
import type { Span } from "./span.ts";

/** Thrown by a read that passes the end of what has arrived. It never leaves this file. */
const STARVED = Symbol("starved");
const PARTS_PER_STEP = 256;
const KEPT_BUFFER_BYTES = 8 * 1024 * 1024;

/**
 * The bytes of an RDB as they arrive, and its primitive forms.
 *
 * Parsing goes in units, such as a string key or one field of a hash. A unit reads all that it needs and only then
 * acts. If the bytes run out it is abandoned, and run again from its start when more have come. So the parser reads
 * like one for a whole file, and holds no more than one unit. Memory is taken for bytes that have arrived, never for
 * a length that is merely claimed.
 */
export class RdbInput {
  block: Block = EMPTY_BLOCK;
  /** All of the bytes are there. */
  isWhole = false;
  /** A unit is waiting for more bytes. */
  isStarved = false;
  /** If set, `damaged` only notes the first fault here, and reading goes on. */
  toleratesDamage = false;
  damage: { readonly reason: string; readonly offset: number } | undefined = undefined;
  #at = 0;
  #end = 0;
  #unitStart = 0;
  /** How many bytes the waiting unit needs at least. */
  #wanted = 0;
  /** The offset in the file of the block's first byte. */
  #origin: number;
  #checksum: Crc64 | undefined;

  constructor(firstOffset = 0, checksum?: Crc64) {
    this.#origin = firstOffset;
    this.#checksum = checksum;
  }

  /** Reads these bytes where they are. No more can be appended. */
  static over(block: Block, start: number, end: number): RdbInput {
    const input = new RdbInput(-start);
    input.block = block;
    input.isWhole = true;
    input.#at = input.#unitStart = start;
    input.#end = end;
    return input;
  }

  get offset(): number {
    return this.#origin + this.#at;
  }

  get unitOffset(): number {
    return this.#origin + this.#unitStart;
  }

  /** Bytes that have arrived and are not read yet. */
  get available(): number {
    return this.#end - this.#at;
  }

  /** Only between units. */
  append(bytes: Uint8Array): void {
    const kept = this.available;
    const needed = kept + bytes.length;
    const old = this.block;
    const capacity = old.bytes.length;
    this.#checksum?.update(old, 0, this.#at);
    if (needed > capacity || (capacity > KEPT_BUFFER_BYTES && needed < capacity / 8)) {
      const roomy = Math.min(2 * needed, Math.max(this.#wanted, needed) + bytes.length, MAX_BLOCK_BYTES);
      this.block = Block.ofSize(roomy);
      copyBytes(old, this.#at, this.block, 0, kept);
    } else if (this.#at > 0) {
      old.bytes.copyWithin(0, this.#at, this.#end);
    }
    this.block.bytes.set(bytes, kept);
    this.#origin += this.#at;
    this.#at = this.#unitStart = 0;
    this.#end = needed;
    if (needed >= this.#wanted) this.isStarved = false;
  }

  /** Brings the checksum up to here, and stops keeping it. */
  endChecksum(): void {
    this.#checksum?.update(this.block, 0, this.#at);
    this.#checksum = undefined;
  }

  /** What has been read so far is not read again. */
  commit(): void {
    this.#unitStart = this.#at;
  }

  /** Goes back to the start of the unit. */
  unread(): void {
    this.#at = this.#unitStart;
  }

  /** Runs one unit, or several with `commit` between them. */
  *once<T>(unit: () => T): Generator<void, T> {
    for (; ; yield) {
      try {
        this.commit();
        return unit();
      } catch (error) {
        this.#rewind(error);
      }
    }
  }

  /** Runs a unit `count` times, and pauses now and then even if it is not starved. */
  *repeat(count: number, unit: () => void): Steps {
    for (let left = count; left > 0; ) {
      try {
        for (const stop = Math.max(left - PARTS_PER_STEP, 0); left > stop; left--) {
          this.commit();
          unit();
        }
      } catch (error) {
        this.#rewind(error);
      }
      if (left > 0) yield;
    }
  }

  /** For a fault that leaves the unit's end known. */
  damaged(reason: string): void {
    if (!this.toleratesDamage) throw new BadValue(reason);
    this.damage ??= { reason, offset: this.unitOffset };
  }

  /** Passes over `count` bytes, and returns where in `block` they are. */
  take(count: number): number {
    const at = this.#at;
    if (count > this.#end - at) {
      this.#wanted = at - this.#unitStart + count;
      throw STARVED;
    }
    this.#at = at + count;
    return at;
  }

  byte(): number {
    return this.block.bytes[this.take(1)];
  }

  int64(): Int64 {
    return getInt64(this.block.view, this.take(8));
  }

  double(): number {
    return this.block.view.getFloat64(this.take(8), true);
  }

  /** A length that may use all 64 bits. */
  uint64(): Int64 {
    return this.#lengthFrom(this.byte());
  }

  /** A length that counts something, and so cannot be beyond 2^53. */
  count(): number {
    const value = this.uint64();
    if (typeof value !== "number") throw new BadValue(`a count of ${value} is impossible`);
    return value;
  }

  string(into: Span): Span {
    const first = this.byte();
    if (first < LENGTH_14_BITS) return into.set(this.block, this.take(first), first);
    if (first >= StringForm.Int8) return this.#encodedString(first, into);
    const length = checkedSize(this.#lengthFrom(first));
    return into.set(this.block, this.take(length), length);
  }

  #rewind(error: unknown): void {
    if (error !== STARVED) throw error;
    this.unread();
    this.isStarved = true;
  }

  #lengthFrom(first: number): Int64 {
    if (first < LENGTH_14_BITS) return first;
    if (first < LENGTH_32_BITS) return ((first - LENGTH_14_BITS) << 8) | this.byte();
    if (first === LENGTH_32_BITS) return this.block.view.getUint32(this.take(4));
    if (first === LENGTH_64_BITS) return narrow(this.block.view.getBigUint64(this.take(8)));
    throw new BadValue(`unknown length encoding ${first}`);
  }

  #encodedString(form: number, into: Span): Span {
    const { view } = this.block;
    if (form === StringForm.Int8) return into.setInteger(view.getInt8(this.take(1)));
    if (form === StringForm.Int16) return into.setInteger(view.getInt16(this.take(2), true));
    if (form === StringForm.Int32) return into.setInteger(view.getInt32(this.take(4), true));
    if (form !== StringForm.Lzf) throw new BadValue(`unknown string encoding ${form}`);
    const packedLength = checkedSize(this.uint64());
    const length = checkedSize(this.uint64());
    const start = this.take(packedLength);
    const isPossible = length <= packedLength * MAX_LZF_EXPANSION;
    if (isPossible && decompressLzf(this.block, start, packedLength, into.allocate(length).block, length)) return into;
    this.damaged("invalid LZF compressed string");
    return into.allocate(0);
  }
}

function checkedSize(length: Int64): number {
  if (length > MAX_BLOCK_BYTES) throw new BadValue(`a string of ${length} bytes is longer than the limit of 2 GiB`);
  return (length as number) | 0;
}
