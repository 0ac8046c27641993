import { Block } from "./block.ts";

const BUCKET_BITS = 10;
const BUCKET_MASK = (1 << BUCKET_BITS) - 1;
const MAX_BYTES = 12;
/** Setting this bit of a letter makes it lower case, and makes no other byte a letter. */
const LOWER_CASE = 0x20202020;

/** One of a name's three words: in lower case, and zero past the name's end. */
const wordOf = (view: DataView, start: number, length: number, offset: number): number => {
  if (length <= offset) return 0;
  const word = view.getInt32(start + offset, true) | LOWER_CASE;
  return length >= offset + 4 ? word : word & ((1 << ((length - offset) << 3)) - 1);
};

const bucketOf = (first: number, second: number): number =>
  Math.imul(first ^ Math.imul(second, 31), 0x9e3779b1) >>> (32 - BUCKET_BITS);

/**
 * Finds a name in any letter case by comparing three words. It is a shortcut: it leaves out names that are long or hold
 * more than letters, and finds nothing at the very end of a block, so its owner needs another way too.
 */
export class NameIndex<T> {
  readonly #words = new Int32Array(3 << BUCKET_BITS);
  readonly #values: (T | undefined)[] = new Array(1 << BUCKET_BITS).fill(undefined);

  /** Holds up to about 500 names. */
  add(name: string, value: T): void {
    if (name.length > MAX_BYTES || !/^[a-z]+$/.test(name)) return;
    const { view } = Block.ofText(name.padEnd(MAX_BYTES));
    const words = [0, 4, 8].map((offset) => wordOf(view, 0, name.length, offset));
    let bucket = bucketOf(words[0], words[1]);
    while (this.#values[bucket] !== undefined) bucket = (bucket + 1) & BUCKET_MASK;
    this.#words.set(words, 3 * bucket);
    this.#values[bucket] = value;
  }

  find({ bytes, view }: Block, start: number, length: number): T | undefined {
    if (length > MAX_BYTES || start + length + 3 > bytes.length) return undefined;
    const first = wordOf(view, start, length, 0);
    const second = wordOf(view, start, length, 4);
    const third = wordOf(view, start, length, 8);
    const words = this.#words;
    for (let bucket = bucketOf(first, second); words[3 * bucket] !== 0; bucket = (bucket + 1) & BUCKET_MASK) {
      const at = 3 * bucket;
      if (words[at] === first && words[at + 1] === second && words[at + 2] === third) return this.#values[bucket];
    }
    return undefined;
  }
}
