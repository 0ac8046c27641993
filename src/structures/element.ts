import { Block, copyBytes, equalBytes } from "../bytes/block.ts";
import { EMPTY_BLOCK } from "../bytes/block-pool.ts";
import { type Int64, MAX_INTEGER_LENGTH, parseInt64, writeInteger } from "../bytes/integers.ts";
import { writeLatin1 } from "../bytes/latin1.ts";

const OWN_BYTES = 128;
const UNSPELLED = -1;

/** Where elements are written to: a reply, or a file. */
export interface ElementSink {
  bulk(source: Block, start: number, length: number): unknown;
  bulkInteger(value: Int64): unknown;
}

/** Numbered byte strings in one block, such as a command's arguments. */
export interface Spans {
  readonly block: Block;
  start(index: number): number;
  length(index: number): number;
}

/**
 * A reusable view of one element of a collection: a byte string, which compact structures store as an integer if it
 * spells one. It points at bytes that it does not own, so it lasts until their structure changes, unless it is `kept`.
 */
export class Element {
  /** Undefined unless the element is a 64-bit integer. */
  integer: Int64 | undefined = undefined;
  /** For an integer, these three are valid only after `spelled()`. */
  block: Block = EMPTY_BLOCK;
  start = 0;
  length = 0;
  #own: Block = EMPTY_BLOCK;

  setBytes(block: Block, start: number, length: number): this {
    this.setString(block, start, length);
    if (length <= MAX_INTEGER_LENGTH) this.integer = parseInt64(block.bytes, start, length);
    return this;
  }

  setArg(args: Spans, index: number): this {
    return this.setBytes(args.block, args.start(index), args.length(index));
  }

  /** Like `setBytes`, for bytes that spell no integer or that will only be written out. */
  setString(block: Block, start: number, length: number): this {
    this.integer = undefined;
    this.block = block;
    this.start = start;
    this.length = length;
    return this;
  }

  setInteger(value: Int64): this {
    this.integer = value;
    this.length = UNSPELLED;
    return this;
  }

  setText(byteString: string): this {
    const block = this.#room(byteString.length);
    return this.setBytes(block, 0, writeLatin1(block.bytes, 0, byteString));
  }

  /** Makes `block`, `start` and `length` valid for an integer too. */
  spelled(): this {
    if (this.length === UNSPELLED) {
      this.block = this.#room(MAX_INTEGER_LENGTH);
      this.start = 0;
      this.length = writeInteger(this.block.bytes, 0, this.integer as Int64);
    }
    return this;
  }

  /** Copies the bytes, so that the element outlives a change to the structure that it came from. */
  kept(): this {
    if (this.length === UNSPELLED || this.block === this.#own) return this;
    const block = this.#room(this.length);
    copyBytes(this.block, this.start, block, 0, this.length);
    this.block = block;
    this.start = 0;
    return this;
  }

  equals(other: Element): boolean {
    if (this.integer !== undefined && other.integer !== undefined) return this.integer === other.integer;
    const { block, start, length } = this.spelled();
    return length === other.spelled().length && equalBytes(block, start, other.block, other.start, length);
  }

  /** As a byte string. */
  text(): string {
    return this.length === UNSPELLED ? String(this.integer) : this.block.text(this.start, this.length);
  }

  writeTo(sink: ElementSink): void {
    if (this.length === UNSPELLED) sink.bulkInteger(this.integer as Int64);
    else sink.bulk(this.block, this.start, this.length);
  }

  #room(length: number): Block {
    if (length > OWN_BYTES) return new Block(Buffer.allocUnsafe(length));
    if (this.#own === EMPTY_BLOCK) this.#own = Block.ofSize(OWN_BYTES);
    return this.#own;
  }
}
