import type { Arena } from "./arena.ts";
import { type Handle, NULL, offsetOf, wordOf } from "./handle.ts";

// A binary heap, earliest first: | entries: 32 | then entries of | deadline: a 64-bit float | item: 32 |
const HEADER_BYTES = 4;
const ENTRY_BYTES = 12;
const ITEM_OFFSET = 8;

/**
 * Items in order of their deadlines. NULL is the empty heap, and a change returns the handle. Each item is told its
 * position whenever that changes, so that it can be found again without a search.
 */
export class DeadlineHeaps {
  readonly #arena: Arena;
  readonly #onPlace: (item: Handle, position: number) => void;

  constructor(arena: Arena, onPlace: (item: Handle, position: number) => void) {
    this.#arena = arena;
    this.#onPlace = onPlace;
  }

  size(heap: Handle): number {
    return heap === NULL ? 0 : this.#arena.words(heap)[wordOf(heap)];
  }

  deadline(heap: Handle, position: number): number {
    return this.#arena.block(heap).view.getFloat64(entryOffset(heap, position), true);
  }

  item(heap: Handle, position: number): Handle {
    return this.#arena.block(heap).view.getInt32(entryOffset(heap, position) + ITEM_OFFSET, true);
  }

  /** For an item that has moved in the arena. */
  setItem(heap: Handle, position: number, item: Handle): void {
    this.#arena.block(heap).view.setInt32(entryOffset(heap, position) + ITEM_OFFSET, item, true);
  }

  add(heap: Handle, item: Handle, deadline: number): Handle {
    const size = this.size(heap);
    const grown = this.#resize(heap, size + 1);
    this.#settle(grown, size, item, deadline);
    return grown;
  }

  change(heap: Handle, position: number, deadline: number): void {
    this.#settle(heap, position, this.item(heap, position), deadline);
  }

  remove(heap: Handle, position: number): Handle {
    const last = this.size(heap) - 1;
    if (last === 0) {
      this.#arena.free(heap);
      return NULL;
    }
    const item = this.item(heap, last);
    const deadline = this.deadline(heap, last);
    const shrunk = this.#resize(heap, last);
    if (position < last) this.#settle(shrunk, position, item, deadline);
    return shrunk;
  }

  #resize(heap: Handle, size: number): Handle {
    const bytes = HEADER_BYTES + size * ENTRY_BYTES;
    const capacity = heap === NULL ? 0 : this.#arena.capacity(heap);
    let resized = heap;
    if (heap === NULL) resized = this.#arena.allocate(bytes);
    else if (bytes > capacity || bytes < capacity / 4) {
      resized = this.#arena.resize(heap, bytes + (bytes >> 1), Math.min(bytes, capacity));
    }
    this.#arena.words(resized)[wordOf(resized)] = size;
    return resized;
  }

  /** Puts the item where it belongs, starting from a position whose entry may be overwritten. */
  #settle(heap: Handle, from: number, item: Handle, deadline: number): void {
    const size = this.size(heap);
    let at = from;
    for (; at > 0 && this.deadline(heap, (at - 1) >> 1) > deadline; at = (at - 1) >> 1) {
      this.#move(heap, (at - 1) >> 1, at);
    }
    for (let child = 2 * at + 1; child < size; at = child, child = 2 * at + 1) {
      if (child + 1 < size && this.deadline(heap, child + 1) < this.deadline(heap, child)) child++;
      if (this.deadline(heap, child) >= deadline) break;
      this.#move(heap, child, at);
    }
    this.#put(heap, at, item, deadline);
  }

  #move(heap: Handle, from: number, to: number): void {
    this.#put(heap, to, this.item(heap, from), this.deadline(heap, from));
  }

  #put(heap: Handle, position: number, item: Handle, deadline: number): void {
    this.#arena.block(heap).view.setFloat64(entryOffset(heap, position), deadline, true);
    this.setItem(heap, position, item);
    this.#onPlace(item, position);
  }
}

function entryOffset(heap: Handle, position: number): number {
  return offsetOf(heap) + HEADER_BYTES + position * ENTRY_BYTES;
}
