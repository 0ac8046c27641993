import { Block, copyBytes } from "../bytes/block.ts";
import { EMPTY_BLOCK, MAX_BLOCK_BYTES } from "../bytes/block-pool.ts";
import { type Int64, MAX_INTEGER_LENGTH, writeInteger } from "../bytes/integers.ts";
import type { Element } from "../structures/element.ts";

const LEAST_OWN_BYTES = 64;
/** Storage larger than this is not kept for a small successor. */
const KEPT_OWN_BYTES = 1024 * 1024;

/** Some bytes of a block. A span that is passed to a visitor is reused as soon as the visitor returns. */
export class Span {
  block: Block = EMPTY_BLOCK;
  start = 0;
  length = 0;
  #own: Block = EMPTY_BLOCK;

  set(block: Block, start: number, length: number): this {
    this.block = block;
    this.start = start;
    this.length = length;
    return this;
  }

  /** Points at `length` unset bytes at the start of the span's own storage. */
  allocate(length: number): this {
    const capacity = this.#own.bytes.length;
    if (length > capacity || (capacity > KEPT_OWN_BYTES && length < KEPT_OWN_BYTES / 2)) {
      this.#own = Block.ofSize(Math.min(LEAST_OWN_BYTES + length + Math.min(length, KEPT_OWN_BYTES), MAX_BLOCK_BYTES));
    }
    return this.set(this.#own, 0, length);
  }

  setInteger(value: Int64): this {
    this.length = writeInteger(this.allocate(MAX_INTEGER_LENGTH).block.bytes, 0, value);
    return this;
  }

  setElement({ integer, block, start, length }: Element): this {
    return integer === undefined ? this.set(block, start, length) : this.setInteger(integer);
  }

  /** `text` is a byte string. */
  setText(text: string): this {
    this.allocate(text.length).block.bytes.write(text, "latin1");
    return this;
  }

  /** Moves the bytes to the span's own storage, so that they outlive their block. */
  keep(): void {
    const { block, start, length } = this;
    if (block !== this.#own) copyBytes(block, start, this.allocate(length).block, 0, length);
  }

  /** As a byte string. */
  text(): string {
    return this.block.text(this.start, this.length);
  }

  /** A view, not a copy. */
  bytes(): Buffer {
    return this.block.bytes.subarray(this.start, this.start + this.length);
  }
}
