import { Block } from "../bytes/block.ts";
import type { Memory, Reservation } from "../platform/memory.ts";
import { MAX_REGIONS, REGION_BYTES } from "./handle.ts";

/** The arena's 32 GiB of addresses are taken, or the system refused more memory. */
export class OutOfMemory extends Error {}

/** Where huge pages begin in a new region, so that a nearly empty server stays small. */
const SMALL_PAGE_PREFIX_BYTES = 2 * 1024 * 1024;

const NO_BLOCK = new Block(new Uint8Array(0));
const NO_WORDS = new Int32Array(0);

/** The arena's address space: numbered reservations of 64 MiB. A longer one takes several numbers. */
export class Regions {
  readonly blocks: Block[] = [];
  readonly words: Int32Array[] = [];
  readonly #reservations: (Reservation | undefined)[] = [];
  readonly #memory: Memory;

  constructor(memory: Memory) {
    this.#memory = memory;
  }

  /** Returns the region's number. */
  add(length: number): number {
    const span = Math.ceil(length / REGION_BYTES);
    let first = 0;
    for (let region = 0; region < first + span; region++) {
      if (region >= MAX_REGIONS) throw new OutOfMemory("the data has reached the limit of 32 GiB");
      if (this.#reservations[region]) first = region + 1;
    }
    const reservation = this.#reserve(length);
    reservation.preferHugePages(first < 2 ? SMALL_PAGE_PREFIX_BYTES : 0);
    for (let region = first; region < first + span; region++) {
      this.#reservations[region] = reservation;
      this.blocks[region] = region === first ? new Block(new Uint8Array(reservation.buffer)) : NO_BLOCK;
      this.words[region] = region === first ? new Int32Array(reservation.buffer) : NO_WORDS;
    }
    return first;
  }

  #reserve(length: number): Reservation {
    try {
      return this.#memory.reserve(length);
    } catch {
      throw new OutOfMemory("the system has no more memory");
    }
  }

  remove(first: number): void {
    const reservation = this.#reservations[first];
    if (!reservation) return;
    for (let region = first; this.#reservations[region] === reservation; region++) {
      this.#reservations[region] = undefined;
      this.blocks[region] = NO_BLOCK;
      this.words[region] = NO_WORDS;
    }
    reservation.release();
  }

  discard(region: number, offset: number, length: number): void {
    this.#reservations[region]?.discard(offset, length);
  }

  removeAll(): void {
    for (let region = 0; region < this.#reservations.length; region++) this.remove(region);
  }
}
