import type { Block } from "../../bytes/block.ts";
import type { Int64 } from "../../bytes/integers.ts";
import type { Arena } from "../arena.ts";
import { type Handle, NULL } from "../handle.ts";
import type { NamedCells } from "../named-cells.ts";
import { keepItem } from "../ranked-tree.ts";
import type { Steps } from "../steps.ts";
import { ID_BYTES, readId, type StreamId, writeId } from "./id.ts";
import type { IdTree } from "./id-tree.ts";

/*
 * Three kinds of named cell. A pending entry is in two trees: its group's and its consumer's.
 *
 *     group      name  | pending tree | consumer tree | entries read: 64 | last delivered id: 128 |
 *     consumer   name  | pending tree | seen ms: 64 | active ms: 64 |
 *     pending    id    | consumer | delivery ms: 64 | delivery count: 64 |
 */
const PENDING_TREE = 0;
const CONSUMER_TREE = 4;
const ENTRIES_READ = 8;
const LAST_ID = 16;
const GROUP_BYTES = LAST_ID + ID_BYTES;
const SEEN_MS = 4;
const ACTIVE_MS = 12;
const CONSUMER_BYTES = 20;
const OWNER = 0;
const DELIVERY_MS = 4;
const DELIVERY_COUNT = 12;
const PENDING_BYTES = 20;

/** Groups and consumers are ordered by name alone. */
const NAME_KEY = 0;
const FREE_STEP_ITEMS = 1024;

export type Group = Handle;
export type Consumer = Handle;
export type Pending = Handle;

/** A group's count of entries read, when deletions have made it unknowable. */
export const UNKNOWN_COUNT = -1;
export const NEVER_ACTIVE = -1;

/** A name, as an Element holds it. */
export interface Name {
  readonly block: Block;
  readonly start: number;
  readonly length: number;
}

/** Consumer groups. `groups` is a stream's tree of them. Lookups return NULL for what is not there. */
export class StreamGroups {
  readonly #arena: Arena;
  readonly #trees: IdTree;
  readonly #cells: NamedCells;

  constructor(arena: Arena, trees: IdTree) {
    this.#arena = arena;
    this.#trees = trees;
    this.#cells = trees.cells;
  }

  /** Of a group or a consumer. It lasts as long as they do. */
  name(cell: Group | Consumer): Name {
    const cells = this.#cells;
    return { block: cells.block(cell), start: cells.nameStart(cell), length: cells.nameLength(cell) };
  }

  /** In order of name. */
  list(groups: Handle): Group[] {
    return Array.from({ length: this.#trees.size(groups) }, (_, rank) => this.#trees.at(groups, rank));
  }

  find(groups: Handle, { block, start, length }: Name): Group {
    return this.#trees.find(groups, NAME_KEY, block, start, length);
  }

  /** The name must be new. */
  add(groups: Handle, name: Name, lastId: StreamId, entriesRead: Int64): Group {
    const group = this.#createHolder(name, GROUP_BYTES);
    this.#cells.setHandle(group, CONSUMER_TREE, this.#trees.create());
    this.setProgress(group, lastId, entriesRead);
    this.#trees.insert(groups, NAME_KEY, group);
    return group;
  }

  /** Takes the group out at once, and returns the steps that free it. */
  remove(groups: Handle, group: Group): Steps {
    this.#trees.remove(groups, NAME_KEY, group);
    return this.#freeInSteps(group);
  }

  lastId(group: Group): StreamId {
    return readId(this.#cells.block(group), this.#cells.fieldStart(group, LAST_ID));
  }

  entriesRead(group: Group): Int64 {
    return this.#cells.int64(group, ENTRIES_READ);
  }

  setProgress(group: Group, lastId: StreamId, entriesRead: Int64): void {
    writeId(this.#cells.block(group), this.#cells.fieldStart(group, LAST_ID), lastId);
    this.#cells.setInt64(group, ENTRIES_READ, entriesRead);
  }

  consumerCount(group: Group): number {
    return this.#trees.size(this.#consumerTree(group));
  }

  /** In order of name. */
  consumers(group: Group): Consumer[] {
    return this.list(this.#consumerTree(group));
  }

  findConsumer(group: Group, name: Name): Consumer {
    return this.find(this.#consumerTree(group), name);
  }

  /** The name must be new. */
  addConsumer(group: Group, name: Name, seenMs: Int64, activeMs: Int64 = NEVER_ACTIVE): Consumer {
    const consumer = this.#createHolder(name, CONSUMER_BYTES);
    this.setSeenMs(consumer, seenMs);
    this.setActiveMs(consumer, activeMs);
    this.#trees.insert(this.#consumerTree(group), NAME_KEY, consumer);
    return consumer;
  }

  /** Its pending entries go too. */
  removeConsumer(group: Group, consumer: Consumer): void {
    while (this.pendingCount(consumer) > 0) this.removePending(group, this.pendingAt(consumer, 0));
    this.#trees.remove(this.#consumerTree(group), NAME_KEY, consumer);
    this.#freeHolder(consumer);
  }

  seenMs(consumer: Consumer): Int64 {
    return this.#cells.int64(consumer, SEEN_MS);
  }

  setSeenMs(consumer: Consumer, timeMs: Int64): void {
    this.#cells.setInt64(consumer, SEEN_MS, timeMs);
  }

  activeMs(consumer: Consumer): Int64 {
    return this.#cells.int64(consumer, ACTIVE_MS);
  }

  setActiveMs(consumer: Consumer, timeMs: Int64): void {
    this.#cells.setInt64(consumer, ACTIVE_MS, timeMs);
  }

  pendingCount(holder: Group | Consumer): number {
    return this.#trees.size(this.#pendingTree(holder));
  }

  /** In order of id. A rank is the cursor for walking in slices. */
  pendingAt(holder: Group | Consumer, rank: number): Pending {
    return this.#trees.at(this.#pendingTree(holder), rank);
  }

  countPendingBelow(holder: Group | Consumer, id: StreamId, orEqual: boolean): number {
    return this.#trees.countBelowId(this.#pendingTree(holder), id, orEqual);
  }

  findPending(holder: Group | Consumer, id: StreamId): Pending {
    return this.#trees.findId(this.#pendingTree(holder), id);
  }

  /** The id must be new to the group. The entry has no owner until it is given one with `assign`. */
  addPending(group: Group, id: StreamId, deliveryMs: Int64, deliveryCount: Int64): Pending {
    const pending = this.#trees.createItem(id, PENDING_BYTES);
    this.#cells.setHandle(pending, OWNER, NULL);
    this.setDelivery(pending, deliveryMs, deliveryCount);
    this.#trees.insertItem(this.#pendingTree(group), pending);
    return pending;
  }

  assign(pending: Pending, consumer: Consumer): void {
    if (this.owner(pending) === consumer) return;
    this.#trees.insertItem(this.#pendingTree(consumer), pending);
    this.#disown(pending);
    this.#cells.setHandle(pending, OWNER, consumer);
  }

  removePending(group: Group, pending: Pending): void {
    this.#disown(pending);
    this.#trees.removeItem(this.#pendingTree(group), pending);
    this.#arena.free(pending);
  }

  pendingId(pending: Pending): StreamId {
    return this.#trees.idOf(pending);
  }

  owner(pending: Pending): Consumer {
    return this.#cells.handle(pending, OWNER);
  }

  deliveryMs(pending: Pending): Int64 {
    return this.#cells.int64(pending, DELIVERY_MS);
  }

  deliveryCount(pending: Pending): Int64 {
    return this.#cells.int64(pending, DELIVERY_COUNT);
  }

  setDelivery(pending: Pending, timeMs: Int64, count: Int64): void {
    this.#cells.setInt64(pending, DELIVERY_MS, timeMs);
    this.#cells.setInt64(pending, DELIVERY_COUNT, count);
  }

  copyInto(groups: Handle, target: Handle): void {
    for (const group of this.list(groups)) {
      const copy = this.add(target, this.name(group), this.lastId(group), this.entriesRead(group));
      for (const consumer of this.consumers(group)) {
        const owner = this.addConsumer(copy, this.name(consumer), this.seenMs(consumer), this.activeMs(consumer));
        for (let rank = 0; rank < this.pendingCount(consumer); rank++) {
          const old = this.pendingAt(consumer, rank);
          this.assign(this.addPending(copy, this.pendingId(old), this.deliveryMs(old), this.deliveryCount(old)), owner);
        }
      }
    }
  }

  memoryBytes(groups: Handle): number {
    const arena = this.#arena;
    const trees = this.#trees;
    let bytes = trees.memoryBytes(groups);
    for (const group of this.list(groups)) {
      const pendingCount = this.pendingCount(group);
      bytes += trees.memoryBytes(this.#consumerTree(group));
      if (pendingCount > 0) bytes += pendingCount * arena.capacity(this.pendingAt(group, 0));
      for (const holder of [group, ...this.consumers(group)]) {
        bytes += arena.capacity(holder) + trees.memoryBytes(this.#pendingTree(holder));
      }
    }
    return bytes;
  }

  *#freeInSteps(group: Group): Steps {
    for (const consumer of this.consumers(group)) {
      yield* this.#emptyInSteps(this.#pendingTree(consumer), keepItem);
      this.#freeHolder(consumer);
    }
    this.#trees.destroy(this.#consumerTree(group), keepItem, undefined);
    yield* this.#emptyInSteps(this.#pendingTree(group), (pending) => this.#arena.free(pending));
    this.#freeHolder(group);
  }

  *#emptyInSteps(tree: Handle, dispose: (item: Handle) => void): Steps {
    do {
      this.#trees.removeRange(tree, 0, Math.min(this.#trees.size(tree), FREE_STEP_ITEMS), dispose, undefined);
      yield;
    } while (this.#trees.size(tree) > 0);
  }

  #pendingTree(holder: Group | Consumer): Handle {
    return this.#cells.handle(holder, PENDING_TREE);
  }

  #consumerTree(group: Group): Handle {
    return this.#cells.handle(group, CONSUMER_TREE);
  }

  #createHolder({ block, start, length }: Name, fieldBytes: number): Handle {
    const holder = this.#cells.create(block, start, length, fieldBytes);
    this.#cells.setHandle(holder, PENDING_TREE, this.#trees.create());
    return holder;
  }

  #freeHolder(holder: Group | Consumer): void {
    this.#trees.destroy(this.#pendingTree(holder), keepItem, undefined);
    this.#arena.free(holder);
  }

  #disown(pending: Pending): void {
    if (this.owner(pending) !== NULL) this.#trees.removeItem(this.#pendingTree(this.owner(pending)), pending);
  }
}
