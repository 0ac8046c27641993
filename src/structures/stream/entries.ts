import type { Block } from "../../bytes/block.ts";
import type { Arena } from "../arena.ts";
import type { Element, ElementSink } from "../element.ts";
import { type Handle, NULL } from "../handle.ts";
import { MAX_LISTPACK_BYTES, type Position } from "../listpack.ts";
import { compareIds, MAX_ID, MIN_ID, type StreamId } from "./id.ts";
import type { IdTree } from "./id-tree.ts";
import { type FieldSpans, StreamNodes } from "./nodes.ts";

// An item of the tree is named by a node's base id: | node |
const NODE = 0;
const ITEM_BYTES = 4;
/** A stream that has filled one node is likely to fill the next, so that one starts with room. */
const RESERVED_NODE_BYTES = 4096;

/** When a node is full. 0 sets no limit. */
export interface NodeLimits {
  readonly "stream-node-max-bytes": number;
  readonly "stream-node-max-entries": number;
}

export interface Trimming {
  /** The most entries to remove from the front. */
  readonly excess: number;
  /** Only entries below this id go. */
  readonly minId: StreamId | undefined;
  /** Only whole nodes go, and with them at most `limit` entries, unless that is 0. */
  readonly isApproximate: boolean;
  readonly limit: number;
}

/** A stream's entries: an IdTree of nodes. A node goes when its last live entry does. */
export class StreamEntries {
  readonly trees: IdTree;
  readonly nodes: StreamNodes;
  readonly #arena: Arena;

  constructor(arena: Arena, trees: IdTree) {
    this.#arena = arena;
    this.trees = trees;
    this.nodes = new StreamNodes(arena);
  }

  nodeOf(item: Handle): Handle {
    return this.trees.cells.handle(item, NODE);
  }

  /** Points `into` at the listpack of the node with this rank, and returns its base id. */
  readNode(tree: Handle, rank: number, into: Element): StreamId {
    const item = this.trees.at(tree, rank);
    this.nodes.listpacks.readRaw(this.nodeOf(item), into);
    return this.trees.idOf(item);
  }

  /** Copies a node that has been checked. No other may have this base id. */
  adoptNode(tree: Handle, base: StreamId, source: Block, start: number, length: number): void {
    this.#link(tree, base, this.nodes.listpacks.adopt(source, start, length));
  }

  /** The id must be above all others. */
  append(tree: Handle, id: StreamId, fields: FieldSpans, limits: NodeLimits): void {
    const { nodes, trees } = this;
    const maxBytes = Math.min(limits["stream-node-max-bytes"] || MAX_LISTPACK_BYTES, MAX_LISTPACK_BYTES);
    const maxEntries = limits["stream-node-max-entries"] || MAX_LISTPACK_BYTES;
    const last = trees.last(tree);
    const node = last === NULL ? NULL : this.nodeOf(last);
    if (node === NULL || !nodes.hasRoom(node, fields.bytes, maxBytes, maxEntries)) {
      this.#appendNode(tree, last, id, fields);
      return;
    }
    const grown = nodes.append(node, trees.idOf(last), id, fields);
    if (grown !== node) this.#setNode(last, grown);
  }

  delete(tree: Handle, id: StreamId): boolean {
    const cursor = new StreamCursor(this, tree, id, id, false);
    if (!cursor.next()) return false;
    const item = this.trees.at(tree, cursor.rank);
    const node = this.nodeOf(item);
    if (this.nodes.liveCount(node) === 1) {
      this.removeNodes(tree, cursor.rank, 1);
    } else {
      this.nodes.markDeleted(node, cursor.position);
      this.#setNode(item, this.nodes.countDeleted(node, 1));
    }
    return true;
  }

  /** Returns how many entries went. */
  trim(tree: Handle, { excess, minId, isApproximate, limit }: Trimming): number {
    const { nodes, trees } = this;
    let removed = 0;
    while (trees.size(tree) > 0 && removed < excess) {
      const item = trees.at(tree, 0);
      const node = this.nodeOf(item);
      const live = nodes.liveCount(node);
      if (limit > 0 && removed + live > limit) break;
      const goesWhole = minId
        ? compareIds(nodes.idAt(node, nodes.previous(node, nodes.end(node)), trees.idOf(item)), minId) < 0
        : removed + live <= excess;
      if (!goesWhole) return isApproximate ? removed : removed + this.#trimNode(item, excess - removed, minId);
      this.removeNodes(tree, 0, 1);
      removed += live;
    }
    return removed;
  }

  /** The lowest id that a node still holds, deleted or not. */
  firstStoredId(tree: Handle): StreamId {
    if (this.trees.size(tree) === 0) return MAX_ID;
    const item = this.trees.at(tree, 0);
    return this.nodes.idAt(this.nodeOf(item), this.nodes.firstEntry(this.nodeOf(item)), this.trees.idOf(item));
  }

  removeNodes(tree: Handle, rank: number, count: number): void {
    this.trees.removeRange(tree, rank, count, this.#freeItem, undefined);
  }

  copyInto(tree: Handle, target: Handle): void {
    const copy = (item: Handle): void =>
      this.#link(target, this.trees.idOf(item), this.nodes.listpacks.copy(this.nodeOf(item)));
    this.trees.walk(tree, 0, this.trees.size(tree), 1, copy, undefined);
  }

  /** Nodes are estimated from `samples` of them; 0 means all. */
  memoryBytes(tree: Handle, samples: number): number {
    const size = this.trees.size(tree);
    const count = samples === 0 ? size : Math.min(samples, size);
    let bytes = 0;
    const measure = (item: Handle): void => {
      bytes += this.#arena.capacity(item) + this.#arena.capacity(this.nodeOf(item));
    };
    this.trees.walk(tree, 0, count, 1, measure, undefined);
    return this.trees.memoryBytes(tree) + (count === 0 ? 0 : Math.round((bytes / count) * size));
  }

  /** The cursor is a node's rank. Returns the next, or 0. */
  compact(tree: Handle, cursor: number): number {
    if (cursor >= this.trees.size(tree)) return 0;
    return this.trees.compactLeaf(tree, cursor, (item) => {
      this.#setNode(item, this.#arena.compact(this.nodeOf(item)));
      return this.#arena.compact(item);
    });
  }

  #setNode(item: Handle, node: Handle): void {
    this.trees.cells.setHandle(item, NODE, node);
  }

  #link(tree: Handle, base: StreamId, node: Handle): void {
    const item = this.trees.createItem(base, ITEM_BYTES);
    this.#setNode(item, node);
    this.trees.insertItem(tree, item);
  }

  #appendNode(tree: Handle, last: Handle, id: StreamId, fields: FieldSpans): void {
    const { nodes } = this;
    if (last !== NULL) this.#setNode(last, nodes.listpacks.shrinkToFit(this.nodeOf(last)));
    const node = nodes.create(fields, last === NULL ? undefined : RESERVED_NODE_BYTES);
    this.#link(tree, id, nodes.append(node, id, id, fields));
  }

  #trimNode(item: Handle, excess: number, minId: StreamId | undefined): number {
    const { nodes } = this;
    const node = this.nodeOf(item);
    const base = this.trees.idOf(item);
    const sharedCount = nodes.sharedCount(node);
    let removed = 0;
    for (
      let at = nodes.firstEntry(node);
      at < nodes.end(node) && removed < excess;
      at = nodes.next(node, at, sharedCount)
    ) {
      if (minId && compareIds(nodes.idAt(node, at, base), minId) >= 0) break;
      if (nodes.isDeleted(node, at)) continue;
      nodes.markDeleted(node, at);
      removed++;
    }
    this.#setNode(item, nodes.countDeleted(node, removed));
    return removed;
  }

  readonly #freeItem = (item: Handle): void => {
    this.#arena.free(this.nodeOf(item));
    this.#arena.free(item);
  };
}

/** Steps through the live entries between two ids, both included. The entries must not change meanwhile. */
export class StreamCursor {
  /** The current entry, once `next` has returned true. */
  id = MIN_ID;
  rank: number;
  position: Position = 0;
  readonly #entries: StreamEntries;
  readonly #tree: Handle;
  readonly #low: StreamId;
  readonly #high: StreamId;
  readonly #isReversed: boolean;
  #node: Handle = NULL;
  #base = MIN_ID;
  #sharedCount = 0;
  /** The part of the node that is not visited yet. */
  #from: Position = 0;
  #to: Position = 0;

  constructor(entries: StreamEntries, tree: Handle, low: StreamId, high: StreamId, isReversed: boolean) {
    this.#entries = entries;
    this.#tree = tree;
    this.#low = low;
    this.#high = high;
    this.#isReversed = isReversed;
    const rank = entries.trees.countBelowId(tree, isReversed ? high : low, true) - 1;
    this.rank = isReversed ? rank + 1 : Math.max(rank, 0) - 1;
  }

  next(): boolean {
    const { nodes } = this.#entries;
    while (this.#from < this.#to || this.#enterNextNode()) {
      const node = this.#node;
      if (this.#isReversed) {
        this.position = this.#to = nodes.previous(node, this.#to);
      } else {
        this.position = this.#from;
        this.#from = nodes.next(node, this.#from, this.#sharedCount);
      }
      const id = nodes.idAt(node, this.position, this.#base);
      const isBelow = compareIds(id, this.#low) < 0;
      const isAbove = compareIds(id, this.#high) > 0;
      if (this.#isReversed ? isBelow : isAbove) return false;
      if (isBelow || isAbove || nodes.isDeleted(node, this.position)) continue;
      this.id = id;
      return true;
    }
    return false;
  }

  get fieldCount(): number {
    return this.#entries.nodes.fieldCount(this.#node, this.position);
  }

  /** Writes each field's name and then its value. */
  writeFields(sink: ElementSink): void {
    this.#entries.nodes.writeFields(this.#node, this.position, sink);
  }

  #enterNextNode(): boolean {
    const { nodes, trees } = this.#entries;
    this.rank += this.#isReversed ? -1 : 1;
    if (this.rank < 0 || this.rank >= trees.size(this.#tree)) return false;
    const item = trees.at(this.#tree, this.rank);
    this.#node = this.#entries.nodeOf(item);
    this.#base = trees.idOf(item);
    this.#sharedCount = nodes.sharedCount(this.#node);
    this.#from = nodes.firstEntry(this.#node);
    this.#to = nodes.end(this.#node);
    return this.#from < this.#to || this.#enterNextNode();
  }
}
