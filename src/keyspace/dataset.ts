import { type Handle, NULL } from "../structures/handle.ts";
import type { HashIndex } from "../structures/hash-index.ts";
import { Deadlines } from "./deadlines.ts";
import { TYPE_NAMES } from "./encoding.ts";
import { SlotTables } from "./slot-tables.ts";

export const SIZE_CLASSES = 34;

/** Class 0 is empty, and class n holds lengths from 2^(n-1) up to 2^n - 1. */
export const sizeClassOf = (length: number): number => 32 - Math.clz32(length);

/** The contents of one database. SWAPDB exchanges two, and a flush detaches one, which a snapshot may go on reading. */
export class Dataset {
  /** Spares a run of commands on one key the hash and the search. It holds while `HashIndex.removals` is the same. */
  lastFound: Handle = NULL;
  lastFoundAtRemovals = 0;
  readonly keys: SlotTables;
  readonly expiries: Deadlines;
  /** The hashes in which a field has a deadline, each under its earliest. */
  readonly fieldExpiries: Deadlines;
  /** How many values there are of each type and size, at `type * SIZE_CLASSES + sizeClass`. */
  readonly sizes = new Int32Array(TYPE_NAMES.length * SIZE_CLASSES);

  constructor(index: HashIndex, slotCount: number) {
    this.keys = new SlotTables(index, slotCount);
    this.expiries = new Deadlines(index, slotCount);
    this.fieldExpiries = new Deadlines(index, slotCount);
  }
}
