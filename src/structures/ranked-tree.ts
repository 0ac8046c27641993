import type { Block } from "../bytes/block.ts";
import { EMPTY_BLOCK } from "../bytes/block-pool.ts";
import { type Arena, capacityFor } from "./arena.ts";
import { type Handle, NULL, wordOf } from "./handle.ts";
import { NamedCells } from "./named-cells.ts";
import {
  BRANCH_STRIDE,
  CAPACITY,
  CHILD,
  ENTRIES,
  entryOf,
  ITEM,
  LEAF_STRIDE,
  strideAt,
  TreeNodes,
  WEIGHT,
} from "./tree-nodes.ts";

/*
 * A B+tree of named cells, ordered by a floating-point key and then by name, which also knows each item's rank.
 *
 * A branch's entry repeats the first key and item under its child, and counts the items there. So one descent finds an
 * item by order or by rank, and a cell is read only to break a tie of keys. Nodes have no links to each other: an
 * operation notes its path on the way down, and mends counts and first entries on the way back.
 *
 *     tree    | root | size | height, which is 0 if the root is a leaf |
 *
 * A full node splits in the middle, but next to the edge when the tree is growing at either end, so that data which
 * arrives in order fills its nodes. A sparse node merges with a sibling that has room. A lone leaf starts small.
 */
const ROOT = 0;
const SIZE = 1;
const HEIGHT = 2;
const TREE_BYTES = 12;

const NODE_BYTES = 720;
const FIRST_LEAF_BYTES = 32;
const MAX_HEIGHT = 24;
const NO_NAME = -1;
/** The lowest levels of a tree with more items are unlikely to be in the processor's cache. */
const CACHED_ITEMS = 16_384;
const UNCACHED_LEVELS = 2;
const CACHE_LINE_WORDS = 16;

/** In place of a key, to search by name alone. It is neither below nor above any key. */
export const ANY_KEY = Number.NaN;

export type ItemVisitor<Context> = (item: Handle, context: Context) => void;

/** For removals that leave the items to their owner. */
export function keepItem(): void {}

/** A tree's own handle never changes. The tree does not own its items, and several trees may share one. */
export class RankedTree {
  readonly cells: NamedCells;
  /** Where `#warm` puts the words that it loads, so that the compiler cannot drop the loads. */
  sink = 0;
  readonly #arena: Arena;
  readonly #nodes: TreeNodes;
  /** The latest descent: the node and the entry in it at each level, with the leaf at 0. */
  readonly #path = new Int32Array(MAX_HEIGHT);
  readonly #indexes = new Int32Array(MAX_HEIGHT);
  /** What a search compares with, after the key. */
  #soughtBlock: Block = EMPTY_BLOCK;
  #soughtStart = 0;
  #soughtLength = 0;
  #passesEqual = false;

  constructor(arena: Arena) {
    this.#arena = arena;
    this.#nodes = new TreeNodes(arena);
    this.cells = new NamedCells(arena);
  }

  create(): Handle {
    const tree = this.#arena.allocate(TREE_BYTES);
    this.#arena.words(tree).fill(0, wordOf(tree), wordOf(tree) + TREE_BYTES / 4);
    return tree;
  }

  /** Frees the tree, after passing each item to `dispose`. */
  destroy<Context>(tree: Handle, dispose: ItemVisitor<Context>, context: Context): void {
    this.removeRange(tree, 0, this.size(tree), dispose, context);
    this.#arena.free(tree);
  }

  size(tree: Handle): number {
    return this.#nodes.word(tree, SIZE);
  }

  /** The number of items with a smaller key, or with `orEqual` no larger one. */
  countBelowKey(tree: Handle, key: number, orEqual: boolean): number {
    return this.countBelow(tree, key, EMPTY_BLOCK, 0, NO_NAME, orEqual);
  }

  countBelow(tree: Handle, key: number, block: Block, start: number, length: number, orEqual: boolean): number {
    if (this.size(tree) === 0) return 0;
    this.#seek(block, start, length, orEqual);
    this.#indexes[0] = this.#search(this.#descend(tree, key), 0, key, 0);
    return this.#rankOfPath(tree);
  }

  /** NULL if there is no such item. */
  find(tree: Handle, key: number, block: Block, start: number, length: number): Handle {
    if (this.size(tree) === 0) return NULL;
    this.#seek(block, start, length, true);
    const leaf = this.#descend(tree, key);
    const index = this.#search(leaf, 0, key, 0) - 1;
    const item = index < 0 ? NULL : this.#nodes.field(leaf, 0, index, ITEM);
    return item !== NULL && this.cells.hasName(item, block, start, length) ? item : NULL;
  }

  /** The item must be in the tree under this key. */
  rankOf(tree: Handle, key: number, item: Handle): number {
    this.#descendToItem(tree, key, item);
    return this.#rankOfPath(tree);
  }

  at(tree: Handle, rank: number): Handle {
    return this.#nodes.field(this.#descendToRank(tree, rank), 0, this.#indexes[0], ITEM);
  }

  /** NULL if the tree is empty. */
  last(tree: Handle): Handle {
    const nodes = this.#nodes;
    if (this.size(tree) === 0) return NULL;
    let node = nodes.word(tree, ROOT);
    for (let level = nodes.word(tree, HEIGHT); level > 0; level--) {
      node = nodes.field(node, level, nodes.word(node, ENTRIES) - 1, CHILD);
    }
    return nodes.field(node, 0, nodes.word(node, ENTRIES) - 1, ITEM);
  }

  /** Visits `count` items from `rank` on, upwards if `step` is 1 and downwards if it is -1. The tree must not change. */
  walk<Context>(
    tree: Handle,
    rank: number,
    count: number,
    step: number,
    visit: ItemVisitor<Context>,
    context: Context,
  ): void {
    for (let done = 0; done < count; ) {
      const leaf = this.#descendToRank(tree, rank + done * step);
      const words = this.#arena.words(leaf);
      const index = this.#indexes[0];
      const end = Math.min(count, done + (step > 0 ? words[wordOf(leaf) + ENTRIES] - index : index + 1));
      for (let at = entryOf(leaf, 0, index); done < end; done++, at += step * LEAF_STRIDE)
        visit(words[at + ITEM], context);
    }
  }

  /** No item may have the same key and name. If memory runs out, the tree's contents are unchanged. */
  insert(tree: Handle, key: number, item: Handle): void {
    if (this.size(tree) === 0) this.#nodes.setWord(tree, ROOT, this.#nodes.allocate(FIRST_LEAF_BYTES, 0));
    this.#seekItem(item);
    for (;;) {
      const leaf = this.#descend(tree, key);
      const index = this.#search(leaf, 0, key, 0);
      this.#indexes[0] = index;
      if (this.#nodes.isFull(leaf)) {
        this.#makeRoom(tree);
        continue;
      }
      const at = this.#nodes.openEntry(leaf, 0, index);
      this.#arena.block(leaf).view.setFloat64(at << 2, key, true);
      this.#arena.words(leaf)[at + ITEM] = item;
      this.#addWeight(tree, 1);
      if (index === 0) this.#passFirstUp(tree, 0);
      return;
    }
  }

  /** The item must be in the tree under this key. */
  remove(tree: Handle, key: number, item: Handle): void {
    this.#descendToItem(tree, key, item);
    this.#removeAtPath(tree, 1);
  }

  /** `dispose` may free the item, and must not use a tree. */
  removeRange<Context>(
    tree: Handle,
    rank: number,
    count: number,
    dispose: ItemVisitor<Context>,
    context: Context,
  ): void {
    for (let left = count; left > 0; ) {
      const leaf = this.#descendToRank(tree, rank);
      const run = Math.min(left, this.#nodes.word(leaf, ENTRIES) - this.#indexes[0]);
      for (let i = 0; i < run; i++) dispose(this.#nodes.field(leaf, 0, this.#indexes[0] + i, ITEM), context);
      this.#removeAtPath(tree, run);
      left -= run;
    }
  }

  nodeCount(tree: Handle): number {
    return this.size(tree) === 0
      ? 0
      : this.#nodes.countUnder(this.#nodes.word(tree, ROOT), this.#nodes.word(tree, HEIGHT));
  }

  /** The tree's own memory, without its items. */
  memoryBytes(tree: Handle): number {
    const nodeBytes = this.size(tree) === 0 ? 0 : this.#arena.capacity(this.#nodes.word(tree, ROOT));
    return capacityFor(TREE_BYTES) + nodeBytes * this.nodeCount(tree);
  }

  /**
   * Moves the nodes on the way to `rank` out of sparse slabs, and replaces each item of that leaf with what `move`
   * returns, which must not use a tree. Returns the rank after the leaf.
   */
  compactLeaf(tree: Handle, rank: number, move: (item: Handle) => Handle): number {
    this.#descendToRank(tree, rank);
    for (let level = this.#nodes.word(tree, HEIGHT); level >= 0; level--) {
      this.#replaceNode(tree, level, this.#arena.compact(this.#path[level]));
    }
    const leaf = this.#path[0];
    const entries = this.#nodes.word(leaf, ENTRIES);
    for (let index = 0; index < entries; index++) {
      this.#arena.words(leaf)[entryOf(leaf, 0, index) + ITEM] = move(this.#nodes.field(leaf, 0, index, ITEM));
    }
    this.#passFirstUp(tree, 0);
    return rank - this.#indexes[0] + entries;
  }

  #seek(block: Block, start: number, length: number, passesEqual: boolean): void {
    this.#soughtBlock = block;
    this.#soughtStart = start;
    this.#soughtLength = length;
    this.#passesEqual = passesEqual;
  }

  #seekItem(item: Handle): void {
    this.#seek(this.cells.block(item), this.cells.nameStart(item), this.cells.nameLength(item), true);
  }

  /** The first entry from `from` on that does not come before what is sought. */
  #search(node: Handle, level: number, key: number, from: number): number {
    const view = this.#arena.block(node).view;
    const first = entryOf(node, level, 0) << 2;
    const entryBytes = strideAt(level) << 2;
    let low = from;
    let high = this.#nodes.word(node, ENTRIES);
    while (low < high) {
      const middle = (low + high) >> 1;
      const at = first + Math.imul(middle, entryBytes);
      const found = view.getFloat64(at, true);
      if (found < key || (!(found > key) && this.#winsTie(view.getInt32(at + (ITEM << 2), true)))) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  #winsTie(item: Handle): boolean {
    if (this.#soughtLength === NO_NAME) return this.#passesEqual;
    const order = this.cells.compareName(item, this.#soughtBlock, this.#soughtStart, this.#soughtLength);
    return order < 0 || (order === 0 && this.#passesEqual);
  }

  /** Returns the leaf, and leaves the entry in it to the caller. */
  #descend(tree: Handle, key: number): Handle {
    const isLarge = this.size(tree) > CACHED_ITEMS;
    let node = this.#nodes.word(tree, ROOT);
    for (let level = this.#nodes.word(tree, HEIGHT); level > 0; level--) {
      const index = this.#search(node, level, key, 1) - 1;
      this.#path[level] = node;
      this.#indexes[level] = index;
      node = this.#nodes.field(node, level, index, CHILD);
      if (isLarge && level <= UNCACHED_LEVELS) this.#warm(node);
    }
    this.#path[0] = node;
    return node;
  }

  /** A binary search would miss the cache line after line. Loaded together, the misses overlap. */
  #warm(node: Handle): void {
    const words = this.#arena.words(node);
    let sink = 0;
    for (let at = wordOf(node), end = at + NODE_BYTES / 4; at < end; at += CACHE_LINE_WORDS) sink ^= words[at];
    this.sink = sink;
  }

  /** Within the leaf it compares handles: a straight run through memory, which reads no cell. */
  #descendToItem(tree: Handle, key: number, item: Handle): void {
    this.#seekItem(item);
    const leaf = this.#descend(tree, key);
    const words = this.#arena.words(leaf);
    const view = this.#arena.block(leaf).view;
    const entries = words[wordOf(leaf) + ENTRIES];
    for (let index = 0, at = entryOf(leaf, 0, 0); index < entries; index++, at += LEAF_STRIDE) {
      if (words[at + ITEM] !== item || view.getFloat64(at << 2, true) !== key) continue;
      this.#indexes[0] = index;
      return;
    }
    throw new Error("an item is missing from its tree");
  }

  #descendToRank(tree: Handle, rank: number): Handle {
    let node = this.#nodes.word(tree, ROOT);
    let left = rank;
    let weight = this.size(tree);
    for (let level = this.#nodes.word(tree, HEIGHT); level > 0; level--) {
      const words = this.#arena.words(node);
      const isNearEnd = left > weight >> 1;
      let index = isNearEnd ? words[wordOf(node) + ENTRIES] - 1 : 0;
      let at = entryOf(node, level, index);
      if (isNearEnd) {
        for (left -= weight - words[at + WEIGHT]; left < 0; left += words[at + WEIGHT]) {
          index--;
          at -= BRANCH_STRIDE;
        }
      } else {
        for (; left >= words[at + WEIGHT]; index++, at += BRANCH_STRIDE) left -= words[at + WEIGHT];
      }
      weight = words[at + WEIGHT];
      this.#path[level] = node;
      this.#indexes[level] = index;
      node = words[at + CHILD];
    }
    this.#path[0] = node;
    this.#indexes[0] = left;
    return node;
  }

  #rankOfPath(tree: Handle): number {
    let rank = 0;
    for (let level = this.#nodes.word(tree, HEIGHT); level >= 0; level--) {
      rank += this.#nodes.weigh(this.#path[level], level, this.#indexes[level]);
    }
    return rank;
  }

  #addWeight(tree: Handle, change: number): void {
    this.#arena.words(tree)[wordOf(tree) + SIZE] += change;
    for (let level = this.#nodes.word(tree, HEIGHT); level > 0; level--) {
      const node = this.#path[level];
      this.#arena.words(node)[entryOf(node, level, this.#indexes[level]) + WEIGHT] += change;
    }
  }

  /** The path's node at `from` has a new first entry. */
  #passFirstUp(tree: Handle, from: number): void {
    for (let level = from + 1, height = this.#nodes.word(tree, HEIGHT); level <= height; level++) {
      this.#nodes.copyFirst(this.#path[level - 1], this.#path[level], this.#indexes[level]);
      if (this.#indexes[level] > 0) return;
    }
  }

  #replaceNode(tree: Handle, level: number, node: Handle): void {
    this.#path[level] = node;
    if (level === this.#nodes.word(tree, HEIGHT)) this.#nodes.setWord(tree, ROOT, node);
    else this.#nodes.link(node, level, this.#path[level + 1], this.#indexes[level + 1]);
  }

  /** One step towards room in the path's leaf. Each step leaves a whole tree, and spoils the path. */
  #makeRoom(tree: Handle): void {
    const height = this.#nodes.word(tree, HEIGHT);
    let level = 0;
    while (level < height && this.#nodes.isFull(this.#path[level + 1])) level++;
    const node = this.#path[level];
    const bytes = this.#arena.capacity(node);
    if (bytes < NODE_BYTES) {
      const larger = this.#nodes.allocate(Math.min(2 * bytes, NODE_BYTES), level);
      this.#nodes.moveTail(node, level, 0, larger);
      this.#replaceNode(tree, level, larger);
      this.#arena.free(node);
    } else if (level === height) {
      const root = this.#nodes.allocate(NODE_BYTES, level + 1);
      this.#nodes.setWord(root, ENTRIES, 1);
      this.#nodes.link(node, level, root, 0);
      this.#nodes.setWord(tree, ROOT, root);
      this.#nodes.setWord(tree, HEIGHT, height + 1);
    } else {
      this.#split(tree, level);
    }
  }

  #split(tree: Handle, level: number): void {
    const node = this.#path[level];
    const parent = this.#path[level + 1];
    const index = this.#indexes[level + 1];
    const entries = this.#nodes.word(node, ENTRIES);
    const rank = this.#rankOfPath(tree);
    const sibling = this.#nodes.allocate(NODE_BYTES, level);
    this.#nodes.moveTail(node, level, rank === 0 ? 1 : rank === this.size(tree) ? entries - 1 : entries >> 1, sibling);
    this.#nodes.openEntry(parent, level + 1, index + 1);
    this.#nodes.link(node, level, parent, index);
    this.#nodes.link(sibling, level, parent, index + 1);
  }

  /** Removes `count` entries of the path's leaf. */
  #removeAtPath(tree: Handle, count: number): void {
    const height = this.#nodes.word(tree, HEIGHT);
    this.#addWeight(tree, -count);
    let level = 0;
    this.#nodes.closeEntries(this.#path[0], 0, this.#indexes[0], count);
    for (; this.#nodes.word(this.#path[level], ENTRIES) === 0; level++) {
      this.#arena.free(this.#path[level]);
      if (level === height) {
        this.#nodes.setWord(tree, HEIGHT, 0);
        return;
      }
      this.#nodes.closeEntries(this.#path[level + 1], level + 1, this.#indexes[level + 1], 1);
    }
    if (this.#indexes[level] === 0) this.#passFirstUp(tree, level);
    while (level < height && this.#mergeIfSparse(level)) level++;
    if (level === height) this.#lowerRoot(tree);
  }

  #mergeIfSparse(level: number): boolean {
    const node = this.#path[level];
    const capacity = this.#nodes.word(node, CAPACITY);
    if (this.#nodes.word(node, ENTRIES) * 3 > capacity) return false;
    const parent = this.#path[level + 1];
    const last = Math.min(this.#indexes[level + 1], this.#nodes.word(parent, ENTRIES) - 2);
    for (let index = Math.max(this.#indexes[level + 1] - 1, 0); index <= last; index++) {
      const left = this.#nodes.field(parent, 1, index, CHILD);
      const right = this.#nodes.field(parent, 1, index + 1, CHILD);
      if ((this.#nodes.word(left, ENTRIES) + this.#nodes.word(right, ENTRIES)) * 8 > capacity * 7) continue;
      this.#nodes.moveTail(right, level, 0, left);
      this.#arena.free(right);
      this.#nodes.closeEntries(parent, 1, index + 1, 1);
      this.#nodes.link(left, level, parent, index);
      return true;
    }
    return false;
  }

  #lowerRoot(tree: Handle): void {
    for (let height = this.#nodes.word(tree, HEIGHT); height > 0; height--) {
      const root = this.#nodes.word(tree, ROOT);
      if (this.#nodes.word(root, ENTRIES) > 1) return;
      this.#nodes.setWord(tree, ROOT, this.#nodes.field(root, height, 0, CHILD));
      this.#nodes.setWord(tree, HEIGHT, height - 1);
      this.#arena.free(root);
    }
  }
}
