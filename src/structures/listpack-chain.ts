import type { Arena } from "./arena.ts";
import type { Element, ElementSink } from "./element.ts";
import { type Handle, NULL, wordOf } from "./handle.ts";
import { FIRST_ENTRY, type Listpacks } from "./listpack.ts";
import { EMPTY_LISTPACK_BYTES, entryBytes } from "./listpack-format.ts";
import type { Steps } from "./steps.ts";

/*
 * A long list: listpacks, its nodes, named in order by a directory that has room at both ends.
 *
 *     chain      | length | directory | first slot in use | nodes |
 *     directory  slots of | listpack | number of its first element |
 *
 * Elements are numbered consecutively, modulo 2^32, from wherever the first node happens to start. A push or pop at
 * either end therefore renumbers no other node, a change in the middle renumbers the shorter side, and an index is
 * found by binary search. No node is empty.
 */
const LENGTH = 0;
const DIRECTORY = 1;
const FIRST_SLOT = 2;
const NODES = 3;
const CHAIN_BYTES = 16;
const SLOT_BYTES = 8;
const SPARE_SLOTS = 4;
const FREE_STEP_NODES = 64;

/** Where `list-max-listpack-size` counts elements, a node still stays this small. */
const COUNTED_NODE_BYTES = 8192;

/** A push at the head moves the whole node, so in a long chain it starts a new one sooner. */
const HEAD_NODE_BYTES = 2000;
const MANY_NODES = 8;

/** `fill` is `list-max-listpack-size`: a number of elements, or -1 to -5 for 4 to 64 KiB. */
export function fitsInNode(fill: number, bytes: number, elements: number): boolean {
  if (fill < 0) return bytes <= 2048 << Math.min(-fill, 5);
  return bytes <= COUNTED_NODE_BYTES && elements <= Math.max(fill, 1);
}

/** A chain's own handle never changes. */
export class ListpackChains {
  readonly #arena: Arena;
  readonly #packs: Listpacks;

  constructor(arena: Arena, packs: Listpacks) {
    this.#arena = arena;
    this.#packs = packs;
  }

  create(): Handle {
    const directory = this.#arena.allocate(SPARE_SLOTS * SLOT_BYTES);
    const chain = this.#arena.allocate(CHAIN_BYTES);
    this.#set(chain, LENGTH, 0);
    this.#set(chain, DIRECTORY, directory);
    this.#set(chain, FIRST_SLOT, SPARE_SLOTS >> 1);
    this.#set(chain, NODES, 0);
    return chain;
  }

  length(chain: Handle): number {
    return this.#get(chain, LENGTH) >>> 0;
  }

  nodeCount(chain: Handle): number {
    return this.#get(chain, NODES);
  }

  pack(chain: Handle, node: number): Handle {
    return this.#slots(chain)[this.#slotWord(chain, node)];
  }

  /** The index of a node's first element. */
  startOf(chain: Handle, node: number): number {
    const slots = this.#slots(chain);
    const first = this.#slotWord(chain, 0);
    return (slots[first + (node << 1) + 1] - slots[first + 1]) >>> 0;
  }

  nodeOf(chain: Handle, index: number): number {
    let low = 0;
    for (let high = this.nodeCount(chain) - 1; low < high; ) {
      const middle = (low + high + 1) >> 1;
      if (this.startOf(chain, middle) <= index) low = middle;
      else high = middle - 1;
    }
    return low;
  }

  /** The chain takes over a listpack that is not empty. */
  appendNode(chain: Handle, pack: Handle): void {
    const node = this.nodeCount(chain);
    this.#insertNode(chain, node, pack, this.length(chain));
    this.#renumber(chain, node + 1, this.#packs.count(pack));
  }

  push(chain: Handle, atHead: boolean, element: Element, fill: number): void {
    const nodes = this.nodeCount(chain);
    const slots = this.#slots(chain);
    const slot = this.#slotWord(chain, atHead ? 0 : nodes - 1);
    const pushed = nodes === 0 ? NULL : this.#pushIfRoom(slots[slot], atHead, element, fill, nodes >= MANY_NODES);
    if (pushed === NULL) {
      this.#insertAlone(chain, atHead ? 0 : nodes, atHead ? 0 : this.length(chain), element);
      return;
    }
    slots[slot] = pushed;
    if (atHead) slots[slot + 1]--;
    this.#arena.words(chain)[wordOf(chain) + LENGTH]++;
  }

  /** Removes the first or last element, after writing it to the sink if there is one. */
  pop(chain: Handle, atHead: boolean, sink: ElementSink | undefined): void {
    const node = atHead ? 0 : this.nodeCount(chain) - 1;
    const slots = this.#slots(chain);
    const slot = this.#slotWord(chain, node);
    const rest = this.#packs.pop(slots[slot], atHead, sink);
    slots[slot] = rest;
    if (atHead) slots[slot + 1]++;
    this.#arena.words(chain)[wordOf(chain) + LENGTH]--;
    if (this.#packs.byteLength(rest) > EMPTY_LISTPACK_BYTES) return;
    this.#arena.free(rest);
    this.#removeSlots(chain, node, node + 1);
  }

  /** The element then has this index. */
  insert(chain: Handle, index: number, element: Element, fill: number): void {
    if (index === 0 || index === this.length(chain)) {
      this.push(chain, index === 0, element, fill);
      return;
    }
    const packs = this.#packs;
    let node = this.nodeOf(chain, index);
    const pack = this.pack(chain, node);
    const offset = index - this.startOf(chain, node);
    const at = packs.seek(pack, offset);
    if (this.#hasRoom(pack, element, fill)) {
      this.#setPack(chain, node, packs.insert(pack, at, element));
      this.#renumber(chain, node + 1, 1);
      return;
    }
    if (offset > 0) {
      const moved = packs.count(pack) - offset;
      this.#insertNode(chain, node + 1, packs.appendRange(packs.create(), pack, at, packs.end(pack), moved), index);
      this.#setPack(chain, node++, packs.removeBetween(pack, at, packs.end(pack), moved));
    }
    if (this.#pushInto(chain, node - 1, false, element, fill) || this.#pushInto(chain, node, true, element, fill))
      return;
    this.#insertAlone(chain, node, index, element);
  }

  replace(chain: Handle, index: number, element: Element, fill: number): void {
    const packs = this.#packs;
    const node = this.nodeOf(chain, index);
    const pack = this.pack(chain, node);
    const at = packs.seek(pack, index - this.startOf(chain, node));
    const growth = entryBytes(element) - (packs.next(pack, at) - at);
    if (growth <= 0 || packs.count(pack) === 1 || fitsInNode(fill, packs.byteLength(pack) + growth, 0)) {
      this.#setPack(chain, node, packs.replace(pack, at, element));
    } else {
      this.insert(chain, index + 1, element, fill);
      this.removeRange(chain, index, 1);
    }
  }

  removeRange(chain: Handle, index: number, count: number): void {
    const packs = this.#packs;
    for (let left = count; left > 0; ) {
      const node = this.nodeOf(chain, index);
      const pack = this.pack(chain, node);
      const offset = index - this.startOf(chain, node);
      let removed = Math.min(left, packs.count(pack) - offset);
      if (removed < packs.count(pack)) {
        const rest = packs.removeBetween(pack, packs.seek(pack, offset), packs.seek(pack, offset + removed), removed);
        this.#setPack(chain, node, rest);
        this.#renumber(chain, node + 1, -removed);
      } else {
        const reachesEnd = index + left === this.length(chain);
        const end = reachesEnd ? this.nodeCount(chain) : this.nodeOf(chain, index + left);
        removed = reachesEnd ? left : this.startOf(chain, end) - index;
        this.#freeNodes(chain, node, end);
        this.#renumber(chain, end, -removed);
        this.#removeSlots(chain, node, end);
      }
      left -= removed;
    }
  }

  /** Removes up to `limit` elements that equal `wanted`. */
  removeMatching(chain: Handle, wanted: Element, limit: number, fromTail: boolean, fill: number): void {
    const packs = this.#packs;
    const nodes = this.nodeCount(chain);
    let removed = 0;
    let seen = 0;
    for (; seen < nodes && removed < limit; seen++) {
      const node = fromTail ? nodes - 1 - seen : seen;
      const before = packs.count(this.pack(chain, node));
      const pack = packs.removeMatching(this.pack(chain, node), wanted, limit - removed, fromTail);
      this.#setPack(chain, node, pack);
      removed += before - packs.count(pack);
    }
    if (removed === 0) return;
    const end = fromTail ? nodes : seen;
    const mergedEnd = this.#mergeNodes(chain, end - seen, end, fill);
    this.#renumber(chain, end, -removed);
    this.#removeSlots(chain, mergedEnd, end);
  }

  copy(chain: Handle): Handle {
    const copy = this.create();
    for (let node = 0; node < this.nodeCount(chain); node++) {
      this.appendNode(copy, this.#packs.copy(this.pack(chain, node)));
    }
    return copy;
  }

  /** Nodes are estimated from `samples` of them; 0 means all. */
  memoryBytes(chain: Handle, samples: number): number {
    const nodes = this.nodeCount(chain);
    const measured = samples === 0 ? nodes : Math.min(samples, nodes);
    let bytes = 0;
    for (let i = 0; i < measured; i++) {
      bytes += this.#arena.capacity(this.pack(chain, Math.floor(((i + 0.5) * nodes) / measured)));
    }
    const ownBytes = CHAIN_BYTES + this.#arena.capacity(this.#get(chain, DIRECTORY));
    return ownBytes + Math.round((bytes * nodes) / Math.max(measured, 1));
  }

  /** Moves some nodes out of sparse slabs. Returns the node to go on from, or 0. */
  compact(chain: Handle, from: number): number {
    const end = Math.min(from + FREE_STEP_NODES, this.nodeCount(chain));
    if (from === 0) this.#set(chain, DIRECTORY, this.#arena.compact(this.#get(chain, DIRECTORY)));
    for (let node = from; node < end; node++) this.#setPack(chain, node, this.#arena.compact(this.pack(chain, node)));
    return end < this.nodeCount(chain) ? end : 0;
  }

  /** Frees a chain of at most one node, and returns that listpack or an empty one. */
  unwrap(chain: Handle): Handle {
    const pack = this.nodeCount(chain) === 0 ? this.#packs.create() : this.pack(chain, 0);
    this.#freeHeader(chain);
    return pack;
  }

  /** Frees a short chain at once, or returns the steps that free a long one. */
  free(chain: Handle): Steps | undefined {
    if (this.nodeCount(chain) > FREE_STEP_NODES) return this.#freeInSteps(chain);
    this.#freeNodes(chain, 0, this.nodeCount(chain));
    this.#freeHeader(chain);
    return undefined;
  }

  *#freeInSteps(chain: Handle): Steps {
    for (let node = 0; node < this.nodeCount(chain); node += FREE_STEP_NODES) {
      this.#freeNodes(chain, node, Math.min(node + FREE_STEP_NODES, this.nodeCount(chain)));
      yield;
    }
    this.#freeHeader(chain);
  }

  #freeNodes(chain: Handle, from: number, to: number): void {
    for (let node = from; node < to; node++) this.#arena.free(this.pack(chain, node));
  }

  #freeHeader(chain: Handle): void {
    this.#arena.free(this.#get(chain, DIRECTORY));
    this.#arena.free(chain);
  }

  #hasRoom(pack: Handle, element: Element, fill: number): boolean {
    return fitsInNode(fill, this.#packs.byteLength(pack) + entryBytes(element), this.#packs.count(pack) + 1);
  }

  /** Returns the node's listpack, or NULL if it is full. */
  #pushIfRoom(pack: Handle, atHead: boolean, element: Element, fill: number, isLong: boolean): Handle {
    const packs = this.#packs;
    if (atHead && isLong && packs.byteLength(pack) >= HEAD_NODE_BYTES) return NULL;
    return this.#hasRoom(pack, element, fill) ? packs.push(pack, atHead, element) : NULL;
  }

  /** Returns false if the node is full. */
  #pushInto(chain: Handle, node: number, atHead: boolean, element: Element, fill: number): boolean {
    const pack = this.pack(chain, node);
    if (!this.#hasRoom(pack, element, fill)) return false;
    this.#setPack(chain, node, this.#packs.push(pack, atHead, element));
    this.#renumber(chain, node + 1, 1);
    return true;
  }

  #insertAlone(chain: Handle, node: number, index: number, element: Element): void {
    const pack = this.#packs.append(this.#packs.create(EMPTY_LISTPACK_BYTES + entryBytes(element)), element);
    this.#insertNode(chain, node, pack, index);
    this.#renumber(chain, node + 1, 1);
  }

  /** Joins neighbours that fit in one node and frees empty nodes, numbering afresh. Returns where they now end. */
  #mergeNodes(chain: Handle, from: number, to: number, fill: number): number {
    const packs = this.#packs;
    const slots = this.#slots(chain);
    let number = slots[this.#slotWord(chain, from) + 1];
    let end = from;
    for (let node = from; node < to; node++) {
      const pack = this.pack(chain, node);
      const count = packs.count(pack);
      const last = end > from ? this.pack(chain, end - 1) : NULL;
      const entriesBytes = packs.byteLength(pack) - EMPTY_LISTPACK_BYTES;
      if (last !== NULL && fitsInNode(fill, packs.byteLength(last) + entriesBytes, packs.count(last) + count)) {
        this.#setPack(chain, end - 1, packs.appendRange(last, pack, FIRST_ENTRY, packs.end(pack), count));
        this.#arena.free(pack);
      } else if (count === 0) {
        this.#arena.free(pack);
      } else {
        this.#setPack(chain, end, pack);
        slots[this.#slotWord(chain, end++) + 1] = number;
      }
      number += count;
    }
    return end;
  }

  /** Accounts for `added` elements that lie before node `boundary`. */
  #renumber(chain: Handle, boundary: number, added: number): void {
    const nodes = this.nodeCount(chain);
    const slots = this.#slots(chain);
    const first = this.#slotWord(chain, 0) + 1;
    if (boundary <= nodes >> 1) for (let node = 0; node < boundary; node++) slots[first + (node << 1)] -= added;
    else for (let node = boundary; node < nodes; node++) slots[first + (node << 1)] += added;
    this.#set(chain, LENGTH, this.#get(chain, LENGTH) + added);
  }

  /** Adds a slot for a node that starts at `index`, and renumbers no other. */
  #insertNode(chain: Handle, node: number, pack: Handle, index: number): void {
    const nodes = this.nodeCount(chain);
    const number = nodes === 0 ? 0 : this.#slots(chain)[this.#slotWord(chain, 0) + 1] + index;
    const movesFront = node <= nodes >> 1;
    const firstSlot = this.#get(chain, FIRST_SLOT);
    if (movesFront ? firstSlot === 0 : firstSlot + nodes === this.#slotCapacity(chain)) this.#recentre(chain);
    const slots = this.#slots(chain);
    const first = this.#slotWord(chain, 0);
    const at = first + (node << 1);
    if (movesFront) {
      slots.copyWithin(first - 2, first, at);
      this.#set(chain, FIRST_SLOT, this.#get(chain, FIRST_SLOT) - 1);
    } else {
      slots.copyWithin(at + 2, at, first + (nodes << 1));
    }
    this.#set(chain, NODES, nodes + 1);
    this.#setPack(chain, node, pack);
    slots[this.#slotWord(chain, node) + 1] = number;
  }

  #removeSlots(chain: Handle, from: number, to: number): void {
    const nodes = this.nodeCount(chain);
    const slots = this.#slots(chain);
    const first = this.#slotWord(chain, 0);
    if (from < nodes - to) {
      slots.copyWithin(first + ((to - from) << 1), first, first + (from << 1));
      this.#set(chain, FIRST_SLOT, this.#get(chain, FIRST_SLOT) + to - from);
    } else {
      slots.copyWithin(first + (from << 1), first + (to << 1), first + (nodes << 1));
    }
    this.#set(chain, NODES, nodes - (to - from));
    if (this.#slotCapacity(chain) > 8 * (this.nodeCount(chain) + SPARE_SLOTS)) this.#recentre(chain);
  }

  /** Moves the slots to the middle of a directory twice their size. */
  #recentre(chain: Handle): void {
    const nodes = this.nodeCount(chain);
    const directory = this.#arena.allocate((2 * nodes + SPARE_SLOTS) * SLOT_BYTES);
    const firstSlot = (nodes + SPARE_SLOTS) >> 1;
    const used = this.#slots(chain).subarray(this.#slotWord(chain, 0), this.#slotWord(chain, nodes));
    this.#arena.words(directory).set(used, wordOf(directory) + (firstSlot << 1));
    this.#arena.free(this.#get(chain, DIRECTORY));
    this.#set(chain, DIRECTORY, directory);
    this.#set(chain, FIRST_SLOT, firstSlot);
  }

  #slotCapacity(chain: Handle): number {
    return this.#arena.capacity(this.#get(chain, DIRECTORY)) / SLOT_BYTES;
  }

  #slots(chain: Handle): Int32Array {
    return this.#arena.words(this.#get(chain, DIRECTORY));
  }

  #slotWord(chain: Handle, node: number): number {
    return wordOf(this.#get(chain, DIRECTORY)) + ((this.#get(chain, FIRST_SLOT) + node) << 1);
  }

  #setPack(chain: Handle, node: number, pack: Handle): void {
    this.#slots(chain)[this.#slotWord(chain, node)] = pack;
  }

  #get(chain: Handle, field: number): number {
    return this.#arena.words(chain)[wordOf(chain) + field];
  }

  #set(chain: Handle, field: number, value: number): void {
    this.#arena.words(chain)[wordOf(chain) + field] = value;
  }
}
