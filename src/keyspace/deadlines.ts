import type { Int64 } from "../bytes/integers.ts";
import type { HashIndex } from "../structures/hash-index.ts";
import { SlotTables } from "./slot-tables.ts";

const LAST_SECOND = 2 ** 32 - 1;

/** The Unix second of a deadline, held to what a table's value can be: 32 bits and not zero. */
export function secondOf(deadlineMs: Int64): number {
  if (deadlineMs < 1000) return 1;
  return typeof deadlineMs === "number" && deadlineMs < LAST_SECOND * 1000 ? (deadlineMs / 1000) >>> 0 : LAST_SECOND;
}

/**
 * Which keys have a deadline: pairs of a key's hash and the second in which it falls due. They do not name records, so
 * a record can move freely, and a search for due keys reads this table alone, in order.
 */
export class Deadlines {
  readonly tables: SlotTables;
  /** Where the search for due keys goes on. */
  cursor = 0;
  readonly #index: HashIndex;
  #sumOfSeconds = 0;

  constructor(index: HashIndex, slotCount: number) {
    this.#index = index;
    this.tables = new SlotTables(index, slotCount);
  }

  get size(): number {
    return this.tables.size;
  }

  averageMs(): number {
    return this.size === 0 ? 0 : (this.#sumOfSeconds / this.size) * 1000 + 500;
  }

  add(slot: number, hash: number, deadlineMs: Int64): void {
    this.tables.insert(slot, hash, secondOf(deadlineMs) | 0);
    this.#sumOfSeconds += secondOf(deadlineMs);
  }

  remove(slot: number, hash: number, deadlineMs: Int64): void {
    this.tables.remove(slot, this.#index.findValue(this.tables.table(slot), hash, secondOf(deadlineMs) | 0));
    this.#sumOfSeconds = this.size === 0 ? 0 : this.#sumOfSeconds - secondOf(deadlineMs);
  }

  change(slot: number, hash: number, fromMs: Int64, toMs: Int64): void {
    const from = secondOf(fromMs);
    const to = secondOf(toMs);
    if (from === to) return;
    this.#index.setValue(this.#index.findValue(this.tables.table(slot), hash, from | 0), to | 0);
    this.#sumOfSeconds += to - from;
  }
}
