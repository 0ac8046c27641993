import { copyBytes, equalBytes } from "../bytes/block.ts";
import type { Hasher } from "../bytes/siphash.ts";
import type { Arena } from "./arena.ts";
import type { Element } from "./element.ts";
import { type Handle, NULL, offsetOf } from "./handle.ts";
import { END_OF_TABLE, type HashIndex, type Slot } from "./hash-index.ts";

/** One allocation: | name's length: 8, or 0xff and then 32 | name | trailer, which belongs to the table's user | */
export type Member = Handle;

const LONG_NAME = 0xff;
/** A table with no more members is freed at once. */
const FREE_AT_ONCE_MEMBERS = 64;
const COMPACT_STEP_MEMBERS = 128;

/** Hash tables of byte strings, on a HashIndex whose values are members. Size, walks and sampling are the index's. */
export class MemberTables {
  readonly #arena: Arena;
  readonly #index: HashIndex;
  readonly #hasher: Hasher;

  constructor(arena: Arena, index: HashIndex, hasher: Hasher) {
    this.#arena = arena;
    this.#index = index;
    this.#hasher = hasher;
  }

  hash(name: Element): number {
    const { block, start, length } = name.spelled();
    return this.#hasher.hash(block, start, length);
  }

  /** NULL if there is none. `index.value(slot)` is the member. */
  find(table: Handle, name: Element, hash = this.hash(name)): Slot {
    const index = this.#index;
    for (let slot = index.find(table, hash); slot !== NULL; slot = index.findNext(slot)) {
      const member = index.value(slot);
      if (
        this.nameLength(member) === name.length &&
        equalBytes(this.#arena.block(member), this.nameStart(member), name.block, name.start, name.length)
      ) {
        return slot;
      }
    }
    return NULL;
  }

  /** Adds a member without a trailer. Returns false if it was there. */
  add(table: Handle, name: Element): boolean {
    const hash = this.hash(name);
    if (this.find(table, name, hash) !== NULL) return false;
    this.#index.insert(table, hash, this.allocate(name, 0));
    return true;
  }

  /** A member that is in no table yet, with its trailer unset. */
  allocate(name: Element, trailerBytes: number): Member {
    const length = name.spelled().length;
    const lengthBytes = length < LONG_NAME ? 1 : 5;
    const member = this.#arena.allocate(lengthBytes + length + trailerBytes);
    const block = this.#arena.block(member);
    block.bytes[offsetOf(member)] = Math.min(length, LONG_NAME);
    if (length >= LONG_NAME) block.view.setInt32(offsetOf(member) + 1, length, true);
    copyBytes(name.block, name.start, block, offsetOf(member) + lengthBytes, length);
    return member;
  }

  /** Frees the member too. */
  remove(table: Handle, slot: Slot): void {
    this.#arena.free(this.#index.value(slot));
    this.#index.remove(table, slot);
  }

  nameStart(member: Member): number {
    return offsetOf(member) + (this.#arena.block(member).bytes[offsetOf(member)] < LONG_NAME ? 1 : 5);
  }

  nameLength(member: Member): number {
    const { bytes, view } = this.#arena.block(member);
    const length = bytes[offsetOf(member)];
    return length < LONG_NAME ? length : view.getInt32(offsetOf(member) + 1, true);
  }

  trailerStart(member: Member): number {
    return this.nameStart(member) + this.nameLength(member);
  }

  readName(member: Member, into: Element): Element {
    return into.setBytes(this.#arena.block(member), this.nameStart(member), this.nameLength(member));
  }

  /** Visits about `count` members from `cursor` on, and returns the next cursor, or 0. The table may change meanwhile. */
  scan(table: Handle, cursor: number, count: number, visit: (member: Member, hash: number) => void): number {
    const found: number[] = [];
    const next = this.#index.scan(table, cursor, count, found);
    for (let i = 0; i < found.length; i += 2) visit(found[i + 1], found[i]);
    return next === END_OF_TABLE ? 0 : next;
  }

  copy(table: Handle): Handle {
    const copy = this.#index.create();
    this.#index.visitAll(table, (member, hash) => this.#index.insert(copy, hash, this.#arena.clone(member)));
    return copy;
  }

  /** Members are estimated from `samples` of them; 0 means all. */
  memoryBytes(table: Handle, samples: number): number {
    let bytes = 0;
    let seen = 0;
    const measure = (member: Member): void => {
      bytes += this.#arena.capacity(member);
      seen++;
    };
    if (samples === 0) this.#index.visitAll(table, measure);
    else this.scan(table, 0, samples, measure);
    return this.#index.memoryBytes(table) + (seen === 0 ? 0 : Math.round((bytes / seen) * this.#index.size(table)));
  }

  /** Frees a small table at once, or returns the steps that free a large one. */
  free(table: Handle): Generator<void, void> | undefined {
    const dispose = (member: Member): void => this.#arena.free(member);
    if (this.#index.size(table) > FREE_AT_ONCE_MEMBERS) return this.#index.destroyInSteps(table, dispose);
    this.#index.visitAll(table, dispose);
    this.#index.destroy(table);
    return undefined;
  }

  /** Moves some members out of sparse slabs, telling `onMove` of each. Returns the next cursor, or 0. */
  compact(table: Handle, cursor: number, onMove?: (member: Member) => void): number {
    const index = this.#index;
    index.compactSegment(table, cursor);
    return this.scan(table, cursor, COMPACT_STEP_MEMBERS, (member, hash) => {
      const moved = this.#arena.compact(member);
      if (moved === member) return;
      index.setValue(index.findValue(table, hash, member), moved);
      onMove?.(moved);
    });
  }
}
