import { getInt64, type Int64, setInt64 } from "../../bytes/integers.ts";
import type { Arena } from "../arena.ts";
import { type Handle, offsetOf, wordOf } from "../handle.ts";
import { keepItem } from "../ranked-tree.ts";
import type { Steps } from "../steps.ts";
import { type NodeLimits, StreamCursor, StreamEntries, type Trimming } from "./entries.ts";
import { StreamGroups } from "./groups.ts";
import { compareIds, ID_BYTES, MAX_ID, MIN_ID, readId, type StreamId, writeId } from "./id.ts";
import { IdTree } from "./id-tree.ts";
import type { FieldSpans } from "./nodes.ts";

// | node tree | group tree | length: 64 | entries ever added: 64 | first id | last id | highest deleted id |
const NODE_TREE = 0;
const GROUP_TREE = 4;
const LENGTH = 8;
const ENTRIES_ADDED = 16;
const FIRST_ID = 24;
const LAST_ID = FIRST_ID + ID_BYTES;
const MAX_DELETED_ID = LAST_ID + ID_BYTES;
const STREAM_BYTES = MAX_DELETED_ID + ID_BYTES;

const FREE_STEP_NODES = 64;

export type Stream = Handle;

/** What a stream remembers besides its entries and groups. */
export interface StreamHistory {
  readonly length: number;
  readonly entriesAdded: Int64;
  /** Of the first live entry, or MIN_ID. */
  readonly firstId: StreamId;
  /** The highest that was ever given out. */
  readonly lastId: StreamId;
  readonly maxDeletedId: StreamId;
}

/**
 * Whole streams, whose handles never change. To load one: `create`, then `entries.adoptNode(nodeTree(stream), ...)` for
 * each node, `setHistory`, and `groups.add(groupTree(stream), ...)` with its pending entries and consumers.
 */
export class StreamStore {
  readonly trees: IdTree;
  readonly entries: StreamEntries;
  readonly groups: StreamGroups;
  readonly #arena: Arena;

  constructor(arena: Arena) {
    this.#arena = arena;
    this.trees = new IdTree(arena);
    this.entries = new StreamEntries(arena, this.trees);
    this.groups = new StreamGroups(arena, this.trees);
  }

  create(): Stream {
    const stream = this.#arena.allocate(STREAM_BYTES);
    const { bytes, view } = this.#arena.block(stream);
    bytes.fill(0, offsetOf(stream), offsetOf(stream) + STREAM_BYTES);
    view.setInt32(offsetOf(stream) + NODE_TREE, this.trees.create(), true);
    view.setInt32(offsetOf(stream) + GROUP_TREE, this.trees.create(), true);
    return stream;
  }

  nodeTree(stream: Stream): Handle {
    return this.#arena.block(stream).view.getInt32(offsetOf(stream) + NODE_TREE, true);
  }

  groupTree(stream: Stream): Handle {
    return this.#arena.block(stream).view.getInt32(offsetOf(stream) + GROUP_TREE, true);
  }

  nodeCount(stream: Stream): number {
    return this.trees.size(this.nodeTree(stream));
  }

  length(stream: Stream): number {
    return this.#integer(stream, LENGTH) as number;
  }

  lastId(stream: Stream): StreamId {
    return this.#id(stream, LAST_ID);
  }

  history(stream: Stream): StreamHistory {
    return {
      length: this.length(stream),
      entriesAdded: this.#integer(stream, ENTRIES_ADDED),
      firstId: this.#id(stream, FIRST_ID),
      lastId: this.lastId(stream),
      maxDeletedId: this.#id(stream, MAX_DELETED_ID),
    };
  }

  setHistory(stream: Stream, history: StreamHistory): void {
    this.#setInteger(stream, LENGTH, history.length);
    this.#setInteger(stream, ENTRIES_ADDED, history.entriesAdded);
    this.#setId(stream, FIRST_ID, history.firstId);
    this.#setId(stream, LAST_ID, history.lastId);
    this.#setId(stream, MAX_DELETED_ID, history.maxDeletedId);
  }

  cursor(stream: Stream, low = MIN_ID, high = MAX_ID, isReversed = false): StreamCursor {
    return new StreamCursor(this.entries, this.nodeTree(stream), low, high, isReversed);
  }

  /** A cursor that stands on this entry, if it is there. */
  find(stream: Stream, id: StreamId): StreamCursor | undefined {
    const cursor = this.cursor(stream, id, id);
    return cursor.next() ? cursor : undefined;
  }

  /** A cursor that stands on the first or the last live entry, if there is one. */
  edge(stream: Stream, end: "first" | "last"): StreamCursor | undefined {
    const cursor = this.cursor(stream, MIN_ID, MAX_ID, end === "last");
    return cursor.next() ? cursor : undefined;
  }

  /** The id must be above `lastId`. */
  append(stream: Stream, id: StreamId, fields: FieldSpans, limits: NodeLimits): void {
    const isFirst = this.length(stream) === 0;
    this.entries.append(this.nodeTree(stream), id, fields, limits);
    this.#increment(stream, LENGTH);
    this.#increment(stream, ENTRIES_ADDED);
    this.#setId(stream, LAST_ID, id);
    if (isFirst) this.#setId(stream, FIRST_ID, id);
  }

  delete(stream: Stream, id: StreamId): boolean {
    if (!this.entries.delete(this.nodeTree(stream), id)) return false;
    this.#setInteger(stream, LENGTH, this.length(stream) - 1);
    if (compareIds(id, this.#id(stream, MAX_DELETED_ID)) > 0) this.#setId(stream, MAX_DELETED_ID, id);
    if (compareIds(id, this.#id(stream, FIRST_ID)) === 0) this.#findFirstId(stream);
    return true;
  }

  /** Returns how many entries went. */
  trim(stream: Stream, trimming: Trimming): number {
    const removed = this.entries.trim(this.nodeTree(stream), trimming);
    if (removed === 0) return 0;
    this.#setInteger(stream, LENGTH, this.length(stream) - removed);
    this.#findFirstId(stream);
    return removed;
  }

  copy(stream: Stream): Stream {
    const copy = this.create();
    this.entries.copyInto(this.nodeTree(stream), this.nodeTree(copy));
    this.groups.copyInto(this.groupTree(stream), this.groupTree(copy));
    this.setHistory(copy, this.history(stream));
    return copy;
  }

  memoryBytes(stream: Stream, samples: number): number {
    const entryBytes = this.entries.memoryBytes(this.nodeTree(stream), samples);
    return this.#arena.capacity(stream) + entryBytes + this.groups.memoryBytes(this.groupTree(stream));
  }

  /** Roughly the number of allocations. */
  freeingEffort(stream: Stream): number {
    const { groups } = this;
    return groups
      .list(this.groupTree(stream))
      .reduce(
        (sum, group) => sum + 1 + groups.pendingCount(group) + groups.consumerCount(group),
        this.nodeCount(stream),
      );
  }

  *freeInSteps(stream: Stream): Steps {
    const { groups, trees } = this;
    const groupTree = this.groupTree(stream);
    while (trees.size(groupTree) > 0) yield* groups.remove(groupTree, trees.at(groupTree, 0));
    while (this.nodeCount(stream) > 0) {
      this.entries.removeNodes(this.nodeTree(stream), 0, Math.min(this.nodeCount(stream), FREE_STEP_NODES));
      yield;
    }
    trees.destroy(groupTree, keepItem, undefined);
    trees.destroy(this.nodeTree(stream), keepItem, undefined);
    this.#arena.free(stream);
  }

  #findFirstId(stream: Stream): void {
    this.#setId(stream, FIRST_ID, this.edge(stream, "first")?.id ?? MIN_ID);
  }

  #integer(stream: Stream, field: number): Int64 {
    return getInt64(this.#arena.block(stream).view, offsetOf(stream) + field);
  }

  #setInteger(stream: Stream, field: number, value: Int64): void {
    setInt64(this.#arena.block(stream).view, offsetOf(stream) + field, value);
  }

  #increment(stream: Stream, field: number): void {
    const words = this.#arena.words(stream);
    const at = wordOf(stream) + (field >> 2);
    words[at] = (words[at] + 1) | 0;
    if (words[at] === 0) words[at + 1]++;
  }

  #id(stream: Stream, field: number): StreamId {
    return readId(this.#arena.block(stream), offsetOf(stream) + field);
  }

  #setId(stream: Stream, field: number, id: StreamId): void {
    writeId(this.#arena.block(stream), offsetOf(stream) + field, id);
  }
}
