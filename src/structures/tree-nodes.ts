import { copyBytes } from "../bytes/block.ts";
import { type Arena, capacityFor } from "./arena.ts";
import { type Handle, wordOf } from "./handle.ts";

/*
 * A node of a RankedTree, in words. Leaves are at level 0.
 *
 *     node    | entries | capacity | then the entries
 *     entry   | key: 64 | item |  and in a branch also  | child | items under it |
 */
export const ENTRIES = 0;
export const CAPACITY = 1;
const HEADER_WORDS = 2;

export const ITEM = 2;
export const CHILD = 3;
export const WEIGHT = 4;
export const LEAF_STRIDE = 3;
export const BRANCH_STRIDE = 5;

export function strideAt(level: number): number {
  return level === 0 ? LEAF_STRIDE : BRANCH_STRIDE;
}

/** The index of an entry's first word. */
export function entryOf(node: Handle, level: number, index: number): number {
  return wordOf(node) + HEADER_WORDS + index * strideAt(level);
}

/** Changes to one node or two, with no view of the tree. */
export class TreeNodes {
  readonly #arena: Arena;

  constructor(arena: Arena) {
    this.#arena = arena;
  }

  word(handle: Handle, index: number): number {
    return this.#arena.words(handle)[wordOf(handle) + index];
  }

  setWord(handle: Handle, index: number, value: number): void {
    this.#arena.words(handle)[wordOf(handle) + index] = value;
  }

  field(node: Handle, level: number, index: number, field: number): number {
    return this.#arena.words(node)[entryOf(node, level, index) + field];
  }

  isFull(node: Handle): boolean {
    return this.word(node, ENTRIES) === this.word(node, CAPACITY);
  }

  /** The number of items under a node's first `entries`. */
  weigh(node: Handle, level: number, entries: number): number {
    if (level === 0) return entries;
    const words = this.#arena.words(node);
    let weight = 0;
    for (let at = entryOf(node, level, 0), end = entryOf(node, level, entries); at < end; at += BRANCH_STRIDE) {
      weight += words[at + WEIGHT];
    }
    return weight;
  }

  copyFirst(child: Handle, parent: Handle, index: number): void {
    const source = this.#arena.words(child);
    const target = this.#arena.words(parent);
    const from = entryOf(child, 0, 0);
    const to = entryOf(parent, 1, index);
    target[to] = source[from];
    target[to + 1] = source[from + 1];
    target[to + ITEM] = source[from + ITEM];
  }

  /** Makes the parent's entry describe this child, which is at `level`. */
  link(child: Handle, level: number, parent: Handle, index: number): void {
    const words = this.#arena.words(parent);
    this.copyFirst(child, parent, index);
    words[entryOf(parent, 1, index) + CHILD] = child;
    words[entryOf(parent, 1, index) + WEIGHT] = this.weigh(child, level, this.word(child, ENTRIES));
  }

  allocate(bytes: number, level: number): Handle {
    const node = this.#arena.allocate(bytes);
    this.setWord(node, ENTRIES, 0);
    this.setWord(node, CAPACITY, Math.floor((capacityFor(bytes) / 4 - HEADER_WORDS) / strideAt(level)));
    return node;
  }

  /** Returns where the new, unset entry is. */
  openEntry(node: Handle, level: number, index: number): number {
    const words = this.#arena.words(node);
    const at = entryOf(node, level, index);
    const end = entryOf(node, level, words[wordOf(node) + ENTRIES]++);
    if (at < end) words.copyWithin(at + strideAt(level), at, end);
    return at;
  }

  closeEntries(node: Handle, level: number, index: number, count: number): void {
    const words = this.#arena.words(node);
    const entries = words[wordOf(node) + ENTRIES];
    words.copyWithin(entryOf(node, level, index), entryOf(node, level, index + count), entryOf(node, level, entries));
    words[wordOf(node) + ENTRIES] = entries - count;
  }

  /** Moves the source's entries from `index` on to the end of the target. */
  moveTail(source: Handle, level: number, index: number, target: Handle): void {
    const count = this.word(source, ENTRIES) - index;
    const held = this.word(target, ENTRIES);
    const from = entryOf(source, level, index) << 2;
    const to = entryOf(target, level, held) << 2;
    copyBytes(this.#arena.block(source), from, this.#arena.block(target), to, (count * strideAt(level)) << 2);
    this.setWord(source, ENTRIES, index);
    this.setWord(target, ENTRIES, held + count);
  }

  countUnder(node: Handle, level: number): number {
    const entries = this.word(node, ENTRIES);
    let count = level === 1 ? entries + 1 : 1;
    for (let index = 0; level > 1 && index < entries; index++) {
      count += this.countUnder(this.field(node, level, index, CHILD), level - 1);
    }
    return count;
  }
}
