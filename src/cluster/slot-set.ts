import { SLOT_COUNT } from "../bytes/key-slot.ts";

/** On the bus, slot `n` is bit `n % 8` of byte `n / 8`. */
export const SLOT_BITMAP_BYTES = SLOT_COUNT / 8;

const BITMAP_BYTES = SLOT_COUNT / 8;
const SCATTERED_FLIPS = 64;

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
    if (known && Buffer.from(view.buffer, view.byteOffset + start, BITMAP_BYTES).equals(known)) return expected;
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
    return set;
  }

  /** The bitmap must be all zeros. */
  writeBitmap(bytes: Uint8Array, start: number): void {
    if (this.#flips.length > SCATTERED_FLIPS) bytes.set(this.#scatteredBitmap(), start);
    else this.#drawRanges(bytes, start);
  }

  #scatteredBitmap(): Uint8Array {
    if (!this.#bitmap) {
      this.#bitmap = new Uint8Array(BITMAP_BYTES);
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
        bytes.fill(0xff, first + 1, last);
        bytes[last] = tail;
      }
    }
  }

  has(slot: number): boolean {
    return this.#flipsUpTo(slot) % 2 === 1;
  }

  set(slot: number, isMember: boolean): void {
    if (this.has(slot) === isMember) return;
    this.#bitmap = this.#text = undefined;
    this.#toggleFlip(slot);
    this.#toggleFlip(slot + 1);
    this.size += isMember ? 1 : -1;
  }

  equals(other: SlotSet): boolean {
    if (this.#flips.length > SCATTERED_FLIPS && this.size === other.size) {
      return Buffer.compare(this.#scatteredBitmap(), other.#scatteredBitmap()) === 0;
    }
    return this.#flips.length === other.#flips.length && this.#flips.every((flip, at) => flip === other.#flips[at]);
  }

  intersection(other: SlotSet): SlotSet {
    const shared = new SlotSet();
    for (const slot of this.toArray()) shared.set(slot, other.has(slot));
    return shared;
  }

  /** Both ends are included. */
  ranges(): [first: number, last: number][] {
    const flips = this.#flips;
    return Array.from({ length: flips.length / 2 }, (_, range) => [flips[2 * range], flips[2 * range + 1] - 1]);
  }

  /** Such as "0-99 105". */
  describe(): string {
    this.#text ??= this.ranges()
      .map(([first, last]) => (first === last ? first : `${first}-${last}`))
      .join(" ");
    return this.#text;
  }

  /** A copy, so the set may change while it is walked. */
  toArray(): number[] {
    const slots: number[] = [];
    for (const [first, last] of this.ranges()) for (let slot = first; slot <= last; slot++) slots.push(slot);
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
