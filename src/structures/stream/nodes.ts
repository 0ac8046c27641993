import type { Block } from "../../bytes/block.ts";
import type { Int64 } from "../../bytes/integers.ts";
import type { Arena } from "../arena.ts";
import { Element, type ElementSink, type Spans } from "../element.ts";
import { type Handle, offsetOf } from "../handle.ts";
import { FIRST_ENTRY, Listpacks, type Position } from "../listpack.ts";
import {
  entryEquals,
  entryInteger,
  incrementInPlace,
  nextEntry,
  writeEntry,
  writeIntegerEntry,
} from "../listpack-format.ts";
import { addDelta, deltaOf, type StreamId } from "./id.ts";

/*
 * A run of a stream's entries, in the listpack that Redis's RDB files hold. Ids are stored as differences from the
 * node's base id, and an entry with the same field names as the node's first leaves them out.
 *
 *     node    | live entries | deleted entries | field count | field ... | 0 | entry ... |
 *     entry   | flags | ms | sequence | field count | field | value | ... | elements before this one |
 *        or   | flags with SAME_FIELDS | ms | sequence | value ... | elements before this one |
 */
export const DELETED = 1;
export const SAME_FIELDS = 2;
export const ID_ELEMENTS = 3;
/** The most that a listpack adds to an element's bytes, and the most that an integer takes. */
const ELEMENT_OVERHEAD_BYTES = 10;

/** An entry's field names and values in turn: `count` spans from `first` on, of `bytes` in all. */
export interface FieldSpans {
  readonly spans: Spans;
  readonly first: number;
  readonly count: number;
  readonly bytes: number;
}

export function fieldSpansOf(spans: Spans, first: number, count: number): FieldSpans {
  let bytes = 0;
  for (let index = first; index < first + count; index++) bytes += spans.length(index);
  return { spans, first, count, bytes };
}

function countAt(block: Block, at: number): number {
  return entryInteger(block, at) as number;
}

/** An entry is named by its position. Every change returns the node's handle, which may be a new one. */
export class StreamNodes {
  readonly listpacks: Listpacks;
  readonly #arena: Arena;
  readonly #element = new Element();

  constructor(arena: Arena) {
    this.#arena = arena;
    this.listpacks = new Listpacks(arena);
  }

  /** A node with no entries, which shares these field names. */
  create({ spans, first, count }: FieldSpans, capacityBytes: number | undefined): Handle {
    let node = this.#appendInteger(this.#appendInteger(this.listpacks.create(capacityBytes), 0), 0);
    node = this.#appendInteger(node, count >> 1);
    for (let i = 0; i < count; i += 2) node = this.listpacks.append(node, this.#element.setArg(spans, first + i));
    return this.#appendInteger(node, 0);
  }

  liveCount(node: Handle): number {
    return this.#number(node, FIRST_ENTRY);
  }

  deletedCount(node: Handle): number {
    return this.#number(node, this.listpacks.next(node, FIRST_ENTRY));
  }

  /** Whether an entry of `bytes` keeps the node within these limits. */
  hasRoom(node: Handle, bytes: number, maxBytes: number, maxEntries: number): boolean {
    const block = this.#arena.block(node);
    const liveAt = offsetOf(node) + FIRST_ENTRY;
    const entries = countAt(block, liveAt) + countAt(block, nextEntry(block, liveAt));
    return entries < maxEntries && this.listpacks.byteLength(node) + bytes < maxBytes;
  }

  /** All the room is taken first, so running out of memory changes nothing. */
  append(old: Handle, base: StreamId, id: StreamId, fields: FieldSpans): Handle {
    const { spans, first, count } = fields;
    const listpacks = this.listpacks;
    const length = listpacks.byteLength(old);
    const neededBytes = length + fields.bytes + (count + ID_ELEMENTS + 3) * ELEMENT_OVERHEAD_BYTES;
    const node = neededBytes > this.#arena.capacity(old) ? this.#arena.resize(old, neededBytes, length) : old;
    const block = this.#arena.block(node);
    const start = offsetOf(node);
    const isSame = this.#hasSameFields(block, start, fields);
    const elements = ID_ELEMENTS + (isSame ? count >> 1 : count + 1);
    let at = writeIntegerEntry(block, start + length - 1, isSame ? SAME_FIELDS : 0);
    at = writeIntegerEntry(block, at, deltaOf(id.ms, base.ms));
    at = writeIntegerEntry(block, at, deltaOf(id.sequence, base.sequence));
    if (!isSame) at = writeIntegerEntry(block, at, count >> 1);
    for (let i = isSame ? 1 : 0; i < count; i += isSame ? 2 : 1) {
      at = writeEntry(block, at, this.#element.setArg(spans, first + i));
    }
    listpacks.extendTo(node, writeIntegerEntry(block, at, elements) - start, elements + 1);
    if (incrementInPlace(block, start + FIRST_ENTRY)) return node;
    return this.#replaceInteger(node, FIRST_ENTRY, this.liveCount(node) + 1);
  }

  /** How many field names the node's entries share. */
  sharedCount(node: Handle): number {
    return this.#number(node, this.#sharedFields(node));
  }

  firstEntry(node: Handle): Position {
    return this.listpacks.skip(node, this.#sharedFields(node), this.sharedCount(node) + 2);
  }

  /** The position after the last entry. */
  end(node: Handle): Position {
    return this.listpacks.end(node);
  }

  next(node: Handle, at: Position, sharedCount: number): Position {
    const fieldsAt = this.listpacks.skip(node, at, ID_ELEMENTS);
    const elements = this.#sharesFields(node, at) ? sharedCount : 2 * this.#number(node, fieldsAt) + 1;
    return this.listpacks.skip(node, fieldsAt, elements + 1);
  }

  /** `at` must not be the first entry. */
  previous(node: Handle, at: Position): Position {
    const countAt = this.listpacks.previous(node, at);
    return this.listpacks.skip(node, countAt, -this.#number(node, countAt));
  }

  isDeleted(node: Handle, at: Position): boolean {
    return (this.#number(node, at) & DELETED) !== 0;
  }

  idAt(node: Handle, at: Position, base: StreamId): StreamId {
    const listpacks = this.listpacks;
    const msAt = listpacks.next(node, at);
    return {
      ms: addDelta(base.ms, listpacks.integer(node, msAt) as Int64),
      sequence: addDelta(base.sequence, listpacks.integer(node, listpacks.next(node, msAt)) as Int64),
    };
  }

  fieldCount(node: Handle, at: Position): number {
    if (this.#sharesFields(node, at)) return this.sharedCount(node);
    return this.#number(node, this.listpacks.skip(node, at, ID_ELEMENTS));
  }

  /** Writes each field's name and then its value. */
  writeFields(node: Handle, at: Position, sink: ElementSink): void {
    const listpacks = this.listpacks;
    const isSame = this.#sharesFields(node, at);
    let nameAt = listpacks.next(node, this.#sharedFields(node));
    let next = listpacks.skip(node, at, isSame ? ID_ELEMENTS : ID_ELEMENTS + 1);
    for (let left = this.fieldCount(node, at); left > 0; left--) {
      if (isSame) nameAt = this.#write(node, nameAt, sink);
      else next = this.#write(node, next, sink);
      next = this.#write(node, next, sink);
    }
  }

  /** Moves nothing. `countDeleted` must follow. */
  markDeleted(node: Handle, at: Position): void {
    // A loaded node may spell its flags in more bytes than they need. The lowest bit is then in the second.
    const width = this.listpacks.next(node, at) - at - 1;
    this.#arena.block(node).bytes[offsetOf(node) + at + Math.min(width - 1, 1)] |= DELETED;
  }

  countDeleted(old: Handle, count: number): Handle {
    const node = this.#replaceInteger(old, this.listpacks.next(old, FIRST_ENTRY), this.deletedCount(old) + count);
    return this.#replaceInteger(node, FIRST_ENTRY, this.liveCount(node) - count);
  }

  #number(node: Handle, at: Position): number {
    return this.listpacks.integer(node, at) as number;
  }

  #sharedFields(node: Handle): Position {
    return this.listpacks.skip(node, FIRST_ENTRY, 2);
  }

  #sharesFields(node: Handle, at: Position): boolean {
    return (this.#number(node, at) & SAME_FIELDS) !== 0;
  }

  #hasSameFields(block: Block, nodeStart: number, { spans, first, count }: FieldSpans): boolean {
    let at = nextEntry(block, nextEntry(block, nodeStart + FIRST_ENTRY));
    if (countAt(block, at) !== count >> 1) return false;
    for (let i = 0; i < count; i += 2) {
      at = nextEntry(block, at);
      if (!entryEquals(block, at, this.#element.setArg(spans, first + i))) return false;
    }
    return true;
  }

  #write(node: Handle, at: Position, sink: ElementSink): Position {
    const next = this.listpacks.read(node, at, this.#element);
    this.#element.writeTo(sink);
    return next;
  }

  #appendInteger(node: Handle, value: Int64): Handle {
    return this.listpacks.append(node, this.#element.setInteger(value));
  }

  #replaceInteger(node: Handle, at: Position, value: number): Handle {
    return this.listpacks.replace(node, at, this.#element.setInteger(value));
  }
}
