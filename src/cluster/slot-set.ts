import { writeInteger } from "../bytes/integers.ts";
import { SLOT_COUNT } from "../bytes/key-slot.ts";

/** On the bus, slot `n` is bit `n % 8` of byte `n / 8`. */
export const SLOT_BITMAP_BYTES = SLOT_COUNT / 8;

const SCATTERED_FLIPS = 64;
/** A slot's digits, and the space or dash before them. */
const MAX_SLOT_TEXT_BYTES = 6;
const SPACE = 0x20;
const DASH = 0x2d;

/**
 * A set of slots, kept as the sorted points at which membership flips. A node usually serves a few long ranges, so this
 * is a few numbers where a bitmap would be 2 KB for every node that every node knows, and comparing two is as quick.
 */
export class SlotSet {
  size = 0;
  readonly #flips: number[] = [];

  /** What a scattered set looks like on the bus and in CLUSTER NODES, until it changes. */
  #bitmap: Uint8Array | undefined;
  #text: string | undefined;

  /** Returns `expected` itself if that is scattered and holds these very slots, which saves finding every flip. */
  static fromBitmap(view: DataView, start: number, expected?: SlotSet): SlotSet {
    const known = expected && expected.#flips.length > SCATTERED_FLIPS && expected.#scatteredBitmap();
    const bitmap = (): Buffer => Buffer.from(view.buffer, view.byteOffset + start, SLOT_BITMAP_BYTES);
    if (known && bitmap().equals(known)) return expected;
    const set = new SlotSet();
    let carry = 0;
    for (let first = 0; first < SLOT_COUNT; first += 32) {
      const word = view.getInt32(start + (first >> 3), true);
      for (let flips = word ^ ((word << 1) | carry); flips !== 0; flips &= flips - 1) {
        set.#append(first + 31 - Math.clz32(flips & -flips));
      }
      carry = word >>> 31;
    }
    if (carry === 1) set.#append(SLOT_COUNT);
    if (set.#flips.length > SCATTERED_FLIPS) set.#bitmap = new Uint8Array(bitmap());
    return set;
  }

  /** The bitmap must be all zeros. */
  writeBitmap(bytes: Uint8Array, start: number): void {
    if (this.#flips.length > SCATTERED_FLIPS) bytes.set(this.#scatteredBitmap(), start);
    else this.#drawRanges(bytes, start);
  }

  #scatteredBitmap(): Uint8Array {
    if (!this.#bitmap) {
      this.#bitmap = new Uint8Array(SLOT_BITMAP_BYTES);
      this.#drawRanges(this.#bitmap, 0);
    }
    return this.#bitmap;
  }

  #drawRanges(bytes: Uint8Array, start: number): void {
    const flips = this.#flips;
    for (let at = 0; at < flips.length; at += 2) {
      const first = start + (flips[at] >> 3);
      const last = start + ((flips[at + 1] - 1) >> 3);
      const head = 0xff << (flips[at] & 7);
      const tail = 0xff >> (7 - ((flips[at + 1] - 1) & 7));
      if (first === last) {
        bytes[first] |= head & tail;
      } else {
        bytes[first] |= head;
        for (let whole = first + 1; whole < last; whole++) bytes[whole] = 0xff;
        bytes[last] = tail;
      }
    }
  }

  has(slot: number): boolean {
    return this.#flipsUpTo(slot) % 2 === 1;
  }

  set(slot: number, isMember: boolean): void {
    if (this.has(slot) === isMember) return;
    this.#text = undefined;
    if (this.#bitmap) this.#bitmap[slot >> 3] ^= 1 << (slot & 7);
    this.#toggleFlip(slot);
    this.#toggleFlip(slot + 1);
    this.size += isMember ? 1 : -1;
  }

  equals(other: SlotSet): boolean {
    if (this.size !== other.size) return false;
    if (this.#flips.length > SCATTERED_FLIPS) {
      return Buffer.compare(this.#scatteredBitmap(), other.#scatteredBitmap()) === 0;
    }
    return this.#flips.length === other.#flips.length && this.#flips.every((flip, at) => flip === other.#flips[at]);
  }

  intersection(other: SlotSet): SlotSet {
    const shared = new SlotSet();
    for (const slot of this.toArray()) shared.set(slot, other.has(slot));
    return shared;
  }

  /** Its slots that the other lacks, in order. */
  without(other: SlotSet): number[] {
    if (this.#flips.length <= SCATTERED_FLIPS) return this.toArray().filter((slot) => !other.has(slot));
    const [mine, theirs] = [this.#scatteredBitmap(), other.#scatteredBitmap()];
    const slots: number[] = [];
    for (let at = 0; at < SLOT_BITMAP_BYTES; at++) {
      for (let bits = mine[at] & ~theirs[at]; bits !== 0; bits &= bits - 1) {
        slots.push(8 * at + 31 - Math.clz32(bits & -bits));
      }
    }
    return slots;
  }

  /** Both ends are included. */
  ranges(): [first: number, last: number][] {
    const flips = this.#flips;
    return Array.from({ length: flips.length / 2 }, (_, range) => [flips[2 * range], flips[2 * range + 1] - 1]);
  }

  /** Such as "0-99 105". */
  describe(): string {
    this.#text ??= this.#spell();
    return this.#text;
  }

  /** As bytes, because a reshard can leave thousands of ranges, and changes them with each slot. */
  #spell(): string {
    const flips = this.#flips;
    const bytes = Buffer.allocUnsafe(flips.length * MAX_SLOT_TEXT_BYTES);
    let end = 0;
    for (let at = 0; at < flips.length; at += 2) {
      bytes[end] = SPACE;
      end = writeInteger(bytes, end + 1, flips[at]);
      if (flips[at + 1] === flips[at] + 1) continue;
      bytes[end] = DASH;
      end = writeInteger(bytes, end + 1, flips[at + 1] - 1);
    }
    return bytes.toString("latin1", 1, end);
  }

  /** A copy, so the set may change while it is walked. */
  toArray(): number[] {
    const slots: number[] = [];
    const flips = this.#flips;
    for (let at = 0; at < flips.length; at += 2)
      for (let slot = flips[at]; slot < flips[at + 1]; slot++) slots.push(slot);
    return slots;
  }

  #append(flip: number): void {
    this.size += this.#flips.push(flip) % 2 === 1 ? -flip : flip;
  }

  #flipsUpTo(slot: number): number {
    let low = 0;
    for (let high = this.#flips.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (this.#flips[middle] <= slot) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  #toggleFlip(point: number): void {
    const after = this.#flipsUpTo(point);
    if (after > 0 && this.#flips[after - 1] === point) this.#flips.splice(after - 1, 1);
    else this.#flips.splice(after, 0, point);
  }
}
