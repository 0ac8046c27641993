import type { Random } from "../platform/random.ts";
import { type Handle, NULL } from "../structures/handle.ts";
import { END_OF_TABLE, type HashIndex, type Slot } from "../structures/hash-index.ts";
import type { Steps } from "../structures/steps.ts";

/** Slots are counted in groups, so that a walk or a random pick skips empty stretches quickly. */
const GROUP_SHIFT = 7;

const NO_TABLES = new Int32Array(0);

/**
 * A hash table for each cluster slot, or a single one, made when first needed. A cursor is `slot * 2^32 + hash`, and
 * is 0 at both ends of a walk.
 */
export class SlotTables {
  size = 0;
  readonly #index: HashIndex;
  readonly #slotCount: number;
  #tables = NO_TABLES;
  #groupSizes = NO_TABLES;

  constructor(index: HashIndex, slotCount: number) {
    this.#index = index;
    this.#slotCount = slotCount;
  }

  /** NULL if the slot is empty. */
  table(slot: number): Handle {
    return this.size === 0 ? NULL : this.#tables[slot];
  }

  sizeOf(slot: number): number {
    return this.table(slot) === NULL ? 0 : this.#index.size(this.#tables[slot]);
  }

  /** Returns false if the hash was there already. */
  insert(slot: number, hash: number, value: number): boolean {
    if (this.#tables === NO_TABLES) {
      this.#tables = new Int32Array(this.#slotCount);
      this.#groupSizes = new Int32Array(((this.#slotCount - 1) >> GROUP_SHIFT) + 1);
    }
    if (this.#tables[slot] === NULL) this.#tables[slot] = this.#index.create();
    const isNew = this.#index.insert(this.#tables[slot], hash, value);
    this.#groupSizes[slot >> GROUP_SHIFT]++;
    this.size++;
    return isNew;
  }

  remove(slot: number, position: Slot): void {
    const table = this.#tables[slot];
    this.#index.remove(table, position);
    this.#groupSizes[slot >> GROUP_SHIFT]--;
    this.size--;
    if (this.#index.size(table) > 0) return;
    this.#index.destroy(table);
    this.#tables[slot] = NULL;
  }

  /** The first slot from `from` on that holds something, or -1. */
  nextSlot(from: number): number {
    for (let slot = from; slot < this.#slotCount && this.size > 0; slot++) {
      if (this.#groupSizes[slot >> GROUP_SHIFT] === 0) slot |= (1 << GROUP_SHIFT) - 1;
      else if (this.#tables[slot] !== NULL) return slot;
    }
    return -1;
  }

  /** Chosen in proportion to the slots' sizes. The tables must not be empty. */
  randomSlot(random: Random): number {
    if (this.#slotCount === 1) return 0;
    let rank = Math.floor(random.fraction() * this.size);
    let group = 0;
    for (; rank >= this.#groupSizes[group]; group++) rank -= this.#groupSizes[group];
    let slot = group << GROUP_SHIFT;
    for (; rank >= this.sizeOf(slot); slot++) rank -= this.sizeOf(slot);
    return slot;
  }

  /** Visits about `count` entries and returns the next cursor. `visit` may remove the entry that it is given. */
  scan(cursor: number, count: number, visit: (value: number, hash: number, slot: number) => void): number {
    const first = Math.floor(cursor / END_OF_TABLE);
    let left = count;
    for (let slot = this.nextSlot(first); slot >= 0; slot = this.nextSlot(slot + 1)) {
      if (left <= 0) return slot * END_OF_TABLE;
      const found: number[] = [];
      const next = this.#index.scan(this.#tables[slot], slot === first ? cursor % END_OF_TABLE : 0, left, found);
      for (let at = 0; at < found.length; at += 2) visit(found[at + 1], found[at], slot);
      if (next !== END_OF_TABLE) return slot * END_OF_TABLE + next;
      left -= found.length / 2;
    }
    return 0;
  }

  memoryBytes(): number {
    let bytes = 0;
    for (const table of this.#tables) if (table !== NULL) bytes += this.#index.memoryBytes(table);
    return bytes;
  }

  /** The tables must not be used once this has begun. */
  *destroyInSteps(dispose?: (value: Handle) => void): Steps {
    for (const table of this.#tables) if (table !== NULL) yield* this.#index.destroyInSteps(table, dispose);
  }
}
