import type { Hasher } from "../bytes/siphash.ts";
import type { Arena } from "./arena.ts";
import type { Element } from "./element.ts";
import { type Handle, NULL } from "./handle.ts";
import { END_OF_TABLE, type HashIndex, type Slot } from "./hash-index.ts";
import { NamedCells } from "./named-cells.ts";
import type { Steps } from "./steps.ts";

/** A named cell. What follows the name, its trailer, belongs to the table's user. */
export type Member = Handle;

/** A table with no more members is freed at once. */
const FREE_AT_ONCE_MEMBERS = 64;
const COMPACT_STEP_MEMBERS = 128;

/** Hash tables of byte strings, on a HashIndex whose values are members. Size, walks and sampling are the index's. */
export class MemberTables extends NamedCells {
  readonly #arena: Arena;
  readonly #index: HashIndex;
  readonly #hasher: Hasher;

  constructor(arena: Arena, index: HashIndex, hasher: Hasher) {
    super(arena);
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
      if (this.hasName(index.value(slot), name.block, name.start, name.length)) return slot;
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
    const { block, start, length } = name.spelled();
    return this.create(block, start, length, trailerBytes);
  }

  /** Frees the member too. */
  remove(table: Handle, slot: Slot): void {
    this.#arena.free(this.#index.value(slot));
    this.#index.remove(table, slot);
  }

  trailerStart(member: Member): number {
    return this.fieldStart(member, 0);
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
  free(table: Handle): Steps | undefined {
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
