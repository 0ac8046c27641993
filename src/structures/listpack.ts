import { type Block, copyBytes } from "../bytes/block.ts";
import type { Int64 } from "../bytes/integers.ts";
import type { Arena } from "./arena.ts";
import { Element, type ElementSink } from "./element.ts";
import { type Handle, offsetOf, wordOf } from "./handle.ts";
import {
  COUNT_OFFSET,
  EMPTY_LISTPACK_BYTES,
  entryBytes,
  entryEquals,
  entryInteger,
  findEntry,
  HEADER_BYTES,
  MANY_ENTRIES,
  NOT_FOUND,
  nextEntry,
  previousEntry,
  readEntry,
  TERMINATOR,
  writeEntry,
} from "./listpack-format.ts";

/**
 * An entry's offset within its listpack, from FIRST_ENTRY up to `end(pack)`. It survives a move of the listpack, and
 * any change at or after it.
 */
export type Position = number;
export const FIRST_ENTRY: Position = HEADER_BYTES;
/** Collections leave the listpack form rather than grow past this, whatever their limits say. */
export const MAX_LISTPACK_BYTES = 2 ** 30;

/**
 * Listpacks in the arena, each one allocation of exactly the bytes that RDB stores. Every change returns the handle,
 * which may be a new one. An element that is written must not point into the same listpack: see `Element.kept`.
 */
export class Listpacks {
  readonly #arena: Arena;
  readonly #passing = new Element();

  constructor(arena: Arena) {
    this.#arena = arena;
  }

  /** With room for `capacityBytes` in all, so that appends need not move it. */
  create(capacityBytes = EMPTY_LISTPACK_BYTES): Handle {
    const pack = this.#arena.allocate(capacityBytes);
    this.#setHeader(pack, EMPTY_LISTPACK_BYTES, 0);
    return pack;
  }

  /** A copy of a whole listpack that has passed `checkListpack`. */
  adopt(source: Block, start: number, length: number): Handle {
    const pack = this.#arena.allocate(length);
    copyBytes(source, start, this.#arena.block(pack), offsetOf(pack), length);
    return pack;
  }

  copy(pack: Handle): Handle {
    return this.#arena.clone(pack, this.byteLength(pack));
  }

  /** Gives back the room that `create` set aside and that was not used. */
  shrinkToFit(pack: Handle): Handle {
    return this.#arena.resize(pack, this.byteLength(pack), this.byteLength(pack));
  }

  /** Points `into` at the whole listpack's bytes. */
  readRaw(pack: Handle, into: Element): Element {
    return into.setString(this.#arena.block(pack), offsetOf(pack), this.byteLength(pack));
  }

  byteLength(pack: Handle): number {
    return this.#arena.words(pack)[wordOf(pack)];
  }

  count(pack: Handle): number {
    const declared = this.#declaredCount(pack);
    if (declared !== MANY_ENTRIES) return declared;
    let count = 0;
    for (let at = FIRST_ENTRY, end = this.end(pack); at < end; at = this.next(pack, at)) count++;
    return count;
  }

  /** The position after the last entry. */
  end(pack: Handle): Position {
    return this.byteLength(pack) - 1;
  }

  next(pack: Handle, at: Position): Position {
    return nextEntry(this.#arena.block(pack), offsetOf(pack) + at) - offsetOf(pack);
  }

  /** `at` must not be FIRST_ENTRY. */
  previous(pack: Handle, at: Position): Position {
    return previousEntry(this.#arena.block(pack), offsetOf(pack) + at) - offsetOf(pack);
  }

  /** Moves by `entries`, which must exist; backwards if negative. */
  skip(pack: Handle, at: Position, entries: number): Position {
    const block = this.#arena.block(pack);
    let offset = offsetOf(pack) + at;
    for (let left = entries; left > 0; left--) offset = nextEntry(block, offset);
    for (let left = entries; left < 0; left++) offset = previousEntry(block, offset);
    return offset - offsetOf(pack);
  }

  /** The entry with this index, from 0 to the count, reached from the nearer end. */
  seek(pack: Handle, index: number): Position {
    const count = this.#declaredCount(pack);
    const isNearEnd = index > count >> 1 && count !== MANY_ENTRIES;
    return isNearEnd ? this.skip(pack, this.end(pack), index - count) : this.skip(pack, FIRST_ENTRY, index);
  }

  /** Returns the next position. */
  read(pack: Handle, at: Position, into: Element): Position {
    return readEntry(this.#arena.block(pack), offsetOf(pack) + at, into) - offsetOf(pack);
  }

  /** Undefined if the entry is a string. */
  integer(pack: Handle, at: Position): Int64 | undefined {
    return entryInteger(this.#arena.block(pack), offsetOf(pack) + at);
  }

  equals(pack: Handle, at: Position, element: Element): boolean {
    return entryEquals(this.#arena.block(pack), offsetOf(pack) + at, element.spelled());
  }

  /** Looks at the first of every `stride` entries, whose count must be a multiple of it. May return NOT_FOUND. */
  find(pack: Handle, wanted: Element, stride = 1): Position {
    const offset = findEntry(this.#arena.block(pack), offsetOf(pack) + FIRST_ENTRY, wanted, stride);
    return offset === NOT_FOUND ? NOT_FOUND : offset - offsetOf(pack);
  }

  /** Visits the first of every `stride` entries. */
  visitAll(pack: Handle, stride: number, visit: (at: Position) => void): void {
    for (let at = FIRST_ENTRY, end = this.end(pack); at < end; at = this.skip(pack, at, stride)) visit(at);
  }

  /** Writes up to `limit` entries from `at` on, and returns how many. */
  writeEntries(pack: Handle, at: Position, limit: number, sink: ElementSink): number {
    const block = this.#arena.block(pack);
    const end = offsetOf(pack) + this.end(pack);
    let count = 0;
    for (let offset = offsetOf(pack) + at; offset < end && count < limit; count++) {
      offset = readEntry(block, offset, this.#passing);
      this.#passing.writeTo(sink);
    }
    return count;
  }

  append(pack: Handle, element: Element): Handle {
    return this.insert(pack, this.end(pack), element);
  }

  push(pack: Handle, atHead: boolean, element: Element): Handle {
    const block = this.#arena.block(pack);
    const start = offsetOf(pack);
    const oldLength = block.view.getInt32(start, true);
    const count = block.view.getUint16(start + COUNT_OFFSET, true);
    const added = entryBytes(element);
    const at = atHead ? FIRST_ENTRY : oldLength - 1;
    if (oldLength + added > this.#arena.capacity(pack)) return this.insert(pack, at, element);
    if (atHead) block.bytes.copyWithin(start + at + added, start + at, start + oldLength - 1);
    writeEntry(block, start + at, element);
    writeHeader(block, start, oldLength + added, count + 1);
    return pack;
  }

  /** Removes the first or last entry, after writing it to the sink if there is one. */
  pop(pack: Handle, atHead: boolean, sink: ElementSink | undefined): Handle {
    const block = this.#arena.block(pack);
    const start = offsetOf(pack);
    const end = start + block.view.getInt32(start, true) - 1;
    const count = block.view.getUint16(start + COUNT_OFFSET, true);
    const at = atHead ? start + FIRST_ENTRY : previousEntry(block, end);
    const next = readEntry(block, at, this.#passing);
    if (sink !== undefined) this.#passing.writeTo(sink);
    const length = end + 1 - start - (next - at);
    if (count === MANY_ENTRIES || isMostlyUnused(length, this.#arena.capacity(pack)))
      return this.#splice(pack, at - start, next - start, 0, -1);
    if (next < end) block.bytes.copyWithin(at, next, end);
    writeHeader(block, start, length, count - 1);
    return pack;
  }

  /** The new entry is then at `at`. */
  insert(pack: Handle, at: Position, element: Element): Handle {
    const changed = this.#splice(pack, at, at, entryBytes(element), 1);
    writeEntry(this.#arena.block(changed), offsetOf(changed) + at, element);
    return changed;
  }

  insertPair(pack: Handle, at: Position, first: Element, second: Element): Handle {
    const changed = this.#splice(pack, at, at, entryBytes(first) + entryBytes(second), 2);
    const block = this.#arena.block(changed);
    writeEntry(block, writeEntry(block, offsetOf(changed) + at, first), second);
    return changed;
  }

  replace(pack: Handle, at: Position, element: Element): Handle {
    const changed = this.#splice(pack, at, this.next(pack, at), entryBytes(element), 0);
    writeEntry(this.#arena.block(changed), offsetOf(changed) + at, element);
    return changed;
  }

  /** Removes `entries` from `at` on. What followed them is then at `at`. */
  remove(pack: Handle, at: Position, entries = 1): Handle {
    return this.removeBetween(pack, at, this.skip(pack, at, entries), entries);
  }

  /** The same, for a caller who knows where the entries end. */
  removeBetween(pack: Handle, from: Position, to: Position, entries: number): Handle {
    return this.#splice(pack, from, to, 0, -entries);
  }

  /** Removes up to `limit` entries that equal `wanted`. */
  removeMatching(pack: Handle, wanted: Element, limit: number, fromTail: boolean): Handle {
    let rest = pack;
    let at = fromTail ? this.end(pack) : FIRST_ENTRY;
    for (let left = limit; left > 0 && (fromTail ? at > FIRST_ENTRY : at < this.end(rest)); ) {
      if (fromTail) at = this.previous(rest, at);
      if (this.equals(rest, at, wanted)) {
        rest = this.remove(rest, at);
        left--;
      } else if (!fromTail) {
        at = this.next(rest, at);
      }
    }
    return rest;
  }

  /** Appends copies of the `entries` between two positions of another listpack. */
  appendRange(pack: Handle, source: Handle, from: Position, to: Position, entries: number): Handle {
    const arena = this.#arena;
    const at = this.end(pack);
    const changed = this.#splice(pack, at, at, to - from, entries);
    copyBytes(arena.block(source), offsetOf(source) + from, arena.block(changed), offsetOf(changed) + at, to - from);
    return changed;
  }

  /** Takes in `entries` that the caller has written over the old end, within the allocation, and up to `end`. */
  extendTo(pack: Handle, end: Position, entries: number): void {
    this.#setHeader(pack, end + 1, this.#declaredCount(pack) + entries);
  }

  /** Puts a gap of `newBytes` in place of the bytes between two positions. */
  #splice(pack: Handle, from: Position, to: Position, newBytes: number, addedEntries: number): Handle {
    if (newBytes === to - from && addedEntries === 0) return pack;
    const oldLength = this.byteLength(pack);
    const length = oldLength - (to - from) + newBytes;
    const oldCount = this.#declaredCount(pack);
    const capacity = this.#arena.capacity(pack);
    const start = offsetOf(pack);
    let changed = pack;
    if (length > capacity || (length < oldLength && isMostlyUnused(length, capacity))) {
      changed = this.#move(pack, from, to, length);
    } else if (to < oldLength - 1) {
      this.#arena.block(pack).bytes.copyWithin(start + from + newBytes, start + to, start + oldLength - 1);
    }
    if (oldCount === MANY_ENTRIES) this.#recount(changed, length, addedEntries);
    else this.#setHeader(changed, length, oldCount + addedEntries);
    return changed;
  }

  /** To an allocation of `length`, with what follows `to` at its end. */
  #move(pack: Handle, from: Position, to: Position, length: number): Handle {
    const arena = this.#arena;
    const tailBytes = this.end(pack) - to;
    const moved = arena.clone(pack, length, from);
    const tailStart = offsetOf(moved) + length - 1 - tailBytes;
    copyBytes(arena.block(pack), offsetOf(pack) + to, arena.block(moved), tailStart, tailBytes);
    arena.free(pack);
    return moved;
  }

  /** For a listpack that had more entries than its header can count. */
  #recount(pack: Handle, length: number, addedEntries: number): void {
    this.#setHeader(pack, length, MANY_ENTRIES);
    if (addedEntries < 0) this.#setHeader(pack, length, this.count(pack));
  }

  #declaredCount(pack: Handle): number {
    return this.#arena.words(pack)[wordOf(pack) + 1] & 0xffff;
  }

  #setHeader(pack: Handle, length: number, count: number): void {
    writeHeader(this.#arena.block(pack), offsetOf(pack), length, count);
  }
}

/** Shrinking late keeps a listpack that swings around a size class from moving each time. */
function isMostlyUnused(length: number, capacity: number): boolean {
  return length < (capacity >> 1) - 32;
}

function writeHeader({ view }: Block, start: number, length: number, count: number): void {
  view.setInt32(start, length, true);
  view.setUint16(start + COUNT_OFFSET, Math.min(count | 0, MANY_ENTRIES), true);
  view.setUint8(start + length - 1, TERMINATOR);
}
