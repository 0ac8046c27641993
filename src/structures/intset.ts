import { type Block, copyBytes } from "../bytes/block.ts";
import { getInt64, type Int64, setInt64 } from "../bytes/integers.ts";
import type { Arena } from "./arena.ts";
import type { Element } from "./element.ts";
import { type Handle, offsetOf, wordOf } from "./handle.ts";

// Redis's intset: | width of a member, 2, 4 or 8: 32 | members: 32 | members in rising order |
const WIDTH = 0;
const COUNT = 1;
const HEADER_BYTES = 8;

function widthOf(value: Int64): number {
  if (typeof value === "bigint" || (value | 0) !== value) return 8;
  return (value << 16) >> 16 === value ? 2 : 4;
}

function getMember(view: DataView, start: number, width: number, index: number): Int64 {
  const at = start + HEADER_BYTES + index * width;
  return width === 2 ? view.getInt16(at, true) : width === 4 ? view.getInt32(at, true) : getInt64(view, at);
}

function setMember(view: DataView, start: number, width: number, index: number, value: Int64): void {
  const at = start + HEADER_BYTES + index * width;
  if (width === 2) view.setInt16(at, value as number, true);
  else if (width === 4) view.setInt32(at, value as number, true);
  else setInt64(view, at, value);
}

/** A member of the intset that starts at `start`. */
export function intsetMember({ view }: Block, start: number, index: number): Int64 {
  return getMember(view, start, view.getInt32(start, true), index);
}

/** Checks untrusted bytes. Returns the number of members, or undefined. */
export function checkIntset({ view }: Block, start: number, length: number): number | undefined {
  if (length < HEADER_BYTES) return undefined;
  const width = view.getUint32(start, true);
  const count = view.getUint32(start + 4, true);
  if ((width !== 2 && width !== 4 && width !== 8) || HEADER_BYTES + count * width !== length) return undefined;
  for (let index = 1; index < count; index++) {
    if (getMember(view, start, width, index - 1) >= getMember(view, start, width, index)) return undefined;
  }
  return count;
}

/** Intsets in the arena, each one allocation of the bytes that RDB stores. Every change returns the handle. */
export class Intsets {
  readonly #arena: Arena;

  constructor(arena: Arena) {
    this.#arena = arena;
  }

  create(): Handle {
    return this.#allocate(2, 0);
  }

  /** A copy of a whole intset that has passed `checkIntset`. */
  adopt(source: Block, start: number, length: number): Handle {
    const set = this.#arena.allocate(length);
    copyBytes(source, start, this.#arena.block(set), offsetOf(set), length);
    return set;
  }

  /** Points `into` at the whole intset's bytes. */
  readRaw(set: Handle, into: Element): Element {
    return into.setString(this.#arena.block(set), offsetOf(set), this.#byteLength(set));
  }

  count(set: Handle): number {
    return this.#arena.words(set)[wordOf(set) + COUNT];
  }

  member(set: Handle, index: number): Int64 {
    return intsetMember(this.#arena.block(set), offsetOf(set), index);
  }

  /** The value's index, or the complement (`~`) of the index that it would get. */
  search(set: Handle, value: Int64): number {
    const view = this.#arena.block(set).view;
    const width = this.#width(set);
    let low = 0;
    for (let high = this.count(set) - 1; low <= high; ) {
      const middle = (low + high) >> 1;
      const member = getMember(view, offsetOf(set), width, middle);
      if (member === value) return middle;
      if (member < value) low = middle + 1;
      else high = middle - 1;
    }
    return ~low;
  }

  /** `index` comes from `search`. */
  insert(set: Handle, index: number, value: Int64): Handle {
    const wide = widthOf(value) > this.#width(set) ? this.#widen(set, widthOf(value)) : set;
    const width = this.#width(wide);
    const length = this.#byteLength(wide);
    const grown = this.#arena.resize(wide, length + width, length);
    const { bytes, view } = this.#arena.block(grown);
    const start = offsetOf(grown);
    const at = start + HEADER_BYTES + index * width;
    if (at < start + length) bytes.copyWithin(at + width, at, start + length);
    setMember(view, start, width, index, value);
    this.#arena.words(grown)[wordOf(grown) + COUNT]++;
    return grown;
  }

  remove(set: Handle, index: number): Handle {
    const width = this.#width(set);
    const length = this.#byteLength(set);
    const at = offsetOf(set) + HEADER_BYTES + index * width;
    this.#arena.block(set).bytes.copyWithin(at, at + width, offsetOf(set) + length);
    this.#arena.words(set)[wordOf(set) + COUNT]--;
    return this.#arena.resize(set, length - width, length - width);
  }

  #allocate(width: number, count: number): Handle {
    const set = this.#arena.allocate(HEADER_BYTES + width * count);
    const words = this.#arena.words(set);
    words[wordOf(set) + WIDTH] = width;
    words[wordOf(set) + COUNT] = count;
    return set;
  }

  #widen(set: Handle, width: number): Handle {
    const count = this.count(set);
    const wide = this.#allocate(width, count);
    const view = this.#arena.block(wide).view;
    for (let index = 0; index < count; index++) setMember(view, offsetOf(wide), width, index, this.member(set, index));
    this.#arena.free(set);
    return wide;
  }

  #width(set: Handle): number {
    return this.#arena.words(set)[wordOf(set) + WIDTH];
  }

  #byteLength(set: Handle): number {
    return HEADER_BYTES + this.#width(set) * this.count(set);
  }
}
