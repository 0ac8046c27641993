import { copyBytes } from "../bytes/block.ts";
import type { Hasher } from "../bytes/siphash.ts";
import type { Random } from "../platform/random.ts";
import { type Arena, capacityFor } from "./arena.ts";
import { DeadlineHeaps } from "./deadline-heap.ts";
import type { Element } from "./element.ts";
import { type Fields, KEEP_DEADLINE, NO_DEADLINE } from "./fields.ts";
import { type Handle, NULL, offsetOf, wordOf } from "./handle.ts";
import type { HashIndex } from "./hash-index.ts";
import { NOT_FOUND } from "./listpack-format.ts";
import { type Member, MemberTables } from "./member-table.ts";
import type { Steps } from "./steps.ts";

/*
 * A hash as a table of members, with a heap of those that have a deadline.
 *
 *     root       | table | heap |
 *     trailer    | has a deadline: 1 | value's length: 7, or 0x7f and then 32 | value | position in the heap: 32 |
 */
const TABLE = 0;
const HEAP = 1;
const ROOT_BYTES = 8;
const HAS_DEADLINE = 0x80;
const LONG_VALUE = 0x7f;
const POSITION_BYTES = 4;

/** A place is a member, and the root never changes. */
export class FieldTables implements Fields {
  readonly #arena: Arena;
  readonly #index: HashIndex;
  readonly #members: MemberTables;
  readonly #heaps: DeadlineHeaps;

  constructor(arena: Arena, index: HashIndex, hasher: Hasher) {
    this.#arena = arena;
    this.#index = index;
    this.#members = new MemberTables(arena, index, hasher);
    this.#heaps = new DeadlineHeaps(arena, (member, position) => {
      arena.block(member).view.setInt32(this.#valueEnd(member), position, true);
    });
  }

  create(): Handle {
    return this.#createRoot(this.#index.create(), NULL);
  }

  table(root: Handle): Handle {
    return this.#arena.words(root)[wordOf(root) + TABLE];
  }

  count(root: Handle): number {
    return this.#index.size(this.table(root));
  }

  find(root: Handle, name: Element): Member {
    const slot = this.#members.find(this.table(root), name);
    return slot === NULL ? NOT_FOUND : this.#index.value(slot);
  }

  readName(_root: Handle, member: Member, into: Element): Element {
    return this.#members.readName(member, into);
  }

  readValue(_root: Handle, member: Member, into: Element): Element {
    const block = this.#arena.block(member);
    const at = this.#members.trailerStart(member);
    const length = block.bytes[at] & LONG_VALUE;
    if (length < LONG_VALUE) return into.setBytes(block, at + 1, length);
    return into.setString(block, at + 5, block.view.getInt32(at + 1, true));
  }

  deadline(root: Handle, member: Member): number {
    return this.#hasDeadline(member) ? this.#heaps.deadline(this.#heap(root), this.#position(member)) : NO_DEADLINE;
  }

  earliest(root: Handle): Member {
    return this.#heap(root) === NULL ? NOT_FOUND : this.#heaps.item(this.#heap(root), 0);
  }

  set(root: Handle, name: Element, value: Element, deadline: number): Handle {
    this.put(root, name, value, deadline);
    return root;
  }

  /** Like `set`, but returns whether the field is new. */
  put(root: Handle, name: Element, value: Element, deadline: number): boolean {
    const table = this.table(root);
    const hash = this.#members.hash(name);
    const slot = this.#members.find(table, name, hash);
    const old = slot === NULL ? NULL : this.#index.value(slot);
    const oldDeadline = old === NULL ? NO_DEADLINE : this.deadline(root, old);
    const newDeadline = deadline === KEEP_DEADLINE ? oldDeadline : deadline;
    const length = value.spelled().length;
    const trailerBytes = (length < LONG_VALUE ? 1 : 5) + length + (newDeadline === NO_DEADLINE ? 0 : POSITION_BYTES);
    const fits =
      old !== NULL &&
      capacityFor(this.#members.trailerStart(old) - offsetOf(old) + trailerBytes) === this.#arena.capacity(old);
    const member = fits ? old : this.#members.allocate(name, trailerBytes);
    if (oldDeadline !== NO_DEADLINE) this.#removeDeadline(root, old);
    this.#writeValue(member, value);
    if (old === NULL) {
      this.#index.insert(table, hash, member);
    } else if (!fits) {
      this.#index.setValue(slot, member);
      this.#arena.free(old);
    }
    if (newDeadline !== NO_DEADLINE) this.#addDeadline(root, member, newDeadline);
    return old === NULL;
  }

  setDeadline(root: Handle, name: Element, deadline: number): Handle {
    const slot = this.#members.find(this.table(root), name);
    const member = this.#index.value(slot);
    if (this.#hasDeadline(member)) {
      if (deadline === NO_DEADLINE) this.#removeDeadline(root, member);
      else this.#heaps.change(this.#heap(root), this.#position(member), deadline);
    } else if (deadline !== NO_DEADLINE) {
      const bytes = this.#valueEnd(member) - offsetOf(member);
      const roomy = this.#arena.resize(member, bytes + POSITION_BYTES, bytes);
      this.#index.setValue(slot, roomy);
      this.#addDeadline(root, roomy, deadline);
    }
    return root;
  }

  remove(root: Handle, name: Element): Handle {
    const slot = this.#members.find(this.table(root), name);
    if (slot === NULL) return root;
    if (this.#hasDeadline(this.#index.value(slot))) this.#removeDeadline(root, this.#index.value(slot));
    this.#members.remove(this.table(root), slot);
    return root;
  }

  visitAll(root: Handle, visit: (member: Member) => void): void {
    this.#index.visitAll(this.table(root), visit);
  }

  scan(root: Handle, cursor: number, count: number, visit: (member: Member) => void): number {
    return this.#members.scan(this.table(root), cursor, count, visit);
  }

  randomPlace(root: Handle, random: Random): Member {
    return this.#index.value(this.#index.randomSlot(this.table(root), random));
  }

  memoryBytes(root: Handle, samples: number): number {
    const heapBytes = this.#heap(root) === NULL ? 0 : this.#arena.capacity(this.#heap(root));
    return ROOT_BYTES + heapBytes + this.#members.memoryBytes(this.table(root), samples);
  }

  copy(root: Handle): Handle {
    const heap = this.#heap(root) === NULL ? NULL : this.#arena.clone(this.#heap(root));
    const copy = this.#createRoot(this.#members.copy(this.table(root)), heap);
    if (heap !== NULL) this.visitAll(copy, (member) => this.#noteMove(copy, member));
    return copy;
  }

  free(root: Handle): Steps | undefined {
    const table = this.table(root);
    if (this.#heap(root) !== NULL) this.#arena.free(this.#heap(root));
    this.#arena.free(root);
    return this.#members.free(table);
  }

  /** Moves some fields out of sparse slabs. Returns the next cursor, or 0. */
  compact(root: Handle, cursor: number): number {
    return this.#members.compact(this.table(root), cursor, (member) => this.#noteMove(root, member));
  }

  #createRoot(table: Handle, heap: Handle): Handle {
    const root = this.#arena.allocate(ROOT_BYTES);
    this.#arena.words(root)[wordOf(root) + TABLE] = table;
    this.#setHeap(root, heap);
    return root;
  }

  #heap(root: Handle): Handle {
    return this.#arena.words(root)[wordOf(root) + HEAP];
  }

  #setHeap(root: Handle, heap: Handle): void {
    this.#arena.words(root)[wordOf(root) + HEAP] = heap;
  }

  #writeValue(member: Member, { block: source, start, length }: Element): void {
    const block = this.#arena.block(member);
    const at = this.#members.trailerStart(member);
    block.bytes[at] = Math.min(length, LONG_VALUE);
    if (length >= LONG_VALUE) block.view.setInt32(at + 1, length, true);
    copyBytes(source, start, block, at + (length < LONG_VALUE ? 1 : 5), length);
  }

  #valueEnd(member: Member): number {
    const { bytes, view } = this.#arena.block(member);
    const at = this.#members.trailerStart(member);
    const length = bytes[at] & LONG_VALUE;
    return length < LONG_VALUE ? at + 1 + length : at + 5 + view.getInt32(at + 1, true);
  }

  #hasDeadline(member: Member): boolean {
    return this.#arena.block(member).bytes[this.#members.trailerStart(member)] >= HAS_DEADLINE;
  }

  #position(member: Member): number {
    return this.#arena.block(member).view.getInt32(this.#valueEnd(member), true);
  }

  #addDeadline(root: Handle, member: Member, deadline: number): void {
    this.#setHeap(root, this.#heaps.add(this.#heap(root), member, deadline));
    this.#arena.block(member).bytes[this.#members.trailerStart(member)] |= HAS_DEADLINE;
  }

  #removeDeadline(root: Handle, member: Member): void {
    this.#setHeap(root, this.#heaps.remove(this.#heap(root), this.#position(member)));
    this.#arena.block(member).bytes[this.#members.trailerStart(member)] &= LONG_VALUE;
  }

  #noteMove(root: Handle, member: Member): void {
    if (this.#hasDeadline(member)) this.#heaps.setItem(this.#heap(root), this.#position(member), member);
  }
}
