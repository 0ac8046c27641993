import { type Block, copyBytes } from "../bytes/block.ts";
import { type Int64, parseInt64, setInt64 } from "../bytes/integers.ts";
import { type LzfCompressor, literalBytes } from "../bytes/lzf.ts";
import type { Writer } from "../resp/writer.ts";
import type { Steps } from "../structures/steps.ts";
import { ID_BYTES, type StreamId, writeId } from "../structures/stream/id.ts";
import { LENGTH_14_BITS, LENGTH_32_BITS, LENGTH_64_BITS, StringForm } from "./format.ts";
import { Span } from "./span.ts";

const MAX_LENGTH_BYTES = 9;
/** The longest 32-bit integer in decimal. */
const MAX_INTEGER_TEXT = 11;
const LEAST_COMPRESSED_BYTES = 21;
/** What compression must save to pay for its header. */
const LEAST_SAVING_BYTES = 4;
const SLICE_BYTES = 64 * 1024;

function lengthBytes(length: number): number {
  return length < 1 << 6 ? 1 : length < 1 << 14 ? 2 : 5;
}

/** Writes the primitive forms of an RDB to the end of a buffer. Methods chain. */
export class RdbOutput {
  readonly buffer: Writer;
  readonly #compressor: LzfCompressor | undefined;
  readonly #text = new Span();

  constructor(buffer: Writer, compressor: LzfCompressor | undefined) {
    this.buffer = buffer;
    this.#compressor = compressor;
  }

  byte(value: number): this {
    const at = this.#take(1);
    this.buffer.block.bytes[at] = value;
    return this;
  }

  int64(value: Int64): this {
    const at = this.#take(8);
    setInt64(this.buffer.block.view, at, value);
    return this;
  }

  rawId(id: StreamId): this {
    const at = this.#take(ID_BYTES);
    writeId(this.buffer.block, at, id);
    return this;
  }

  double(value: number): this {
    const at = this.#take(8);
    this.buffer.block.view.setFloat64(at, value, true);
    return this;
  }

  /** Any 64-bit number. */
  length(value: Int64): this {
    if (value < 0 || value > 0xffffffff) {
      const at = this.byte(LENGTH_64_BITS).#take(8);
      this.buffer.block.view.setBigUint64(at, BigInt(value));
      return this;
    }
    this.buffer.reserve(MAX_LENGTH_BYTES);
    this.buffer.end = writeLength(this.buffer.block, this.buffer.end, value as number);
    return this;
  }

  /** `text` is a byte string. */
  text(text: string): this {
    return this.string(this.#text.setText(text));
  }

  string({ block, start, length }: Span): this {
    if (length <= MAX_INTEGER_TEXT && this.#tryInteger(parseInt64(block.bytes, start, length))) return this;
    const { buffer } = this;
    buffer.reserve(length + 2 * MAX_LENGTH_BYTES);
    if (length >= LEAST_COMPRESSED_BYTES && this.#tryCompressed(block, start, length)) return this;
    const at = writeLength(buffer.block, buffer.end, length);
    copyBytes(block, start, buffer.block, at, length);
    buffer.end = at + length;
    return this;
  }

  /**
   * Writes a long string a slice at a time. The compressed length has to come first, so the slices are compressed twice:
   * once to measure them. That keeps no more than one in memory.
   */
  *longString({ block, start, length }: Span): Steps {
    const { buffer } = this;
    const end = start + length;
    const compress = (at: number): number => {
      const size = Math.min(SLICE_BYTES, end - at);
      buffer.reserve(literalBytes(size));
      return this.#compressor?.compress(block, at, size, buffer.block, buffer.end, literalBytes(size)) ?? size;
    };
    let packedLength = 0;
    for (let at = start; at < end && packedLength <= at - start; at += SLICE_BYTES) {
      packedLength += compress(at);
      if (packedLength >= Math.min(at + SLICE_BYTES, end) - start) packedLength = length;
      yield;
    }
    const isCompressed = packedLength <= length - LEAST_SAVING_BYTES;
    if (isCompressed) this.byte(StringForm.Lzf).length(packedLength);
    this.length(length);
    for (let at = start; at < end; at += SLICE_BYTES) {
      if (isCompressed) this.#take(compress(at));
      else buffer.raw(block, at, Math.min(SLICE_BYTES, end - at));
      yield;
    }
  }

  #take(count: number): number {
    const { buffer } = this;
    buffer.reserve(count);
    buffer.end += count;
    return buffer.end - count;
  }

  #tryInteger(value: Int64 | undefined): boolean {
    if (typeof value !== "number" || (value | 0) !== value) return false;
    const { buffer } = this;
    const form = (value << 24) >> 24 === value ? 0 : (value << 16) >> 16 === value ? 1 : 2;
    buffer.reserve(MAX_LENGTH_BYTES);
    buffer.block.bytes[buffer.end] = StringForm.Int8 + form;
    buffer.block.view.setInt32(buffer.end + 1, value, true);
    buffer.end += 1 + (1 << form);
    return true;
  }

  /** Compresses to where the bytes belong if both lengths are equally wide, and closes the gap if they are not. */
  #tryCompressed(source: Block, start: number, length: number): boolean {
    const { block, end } = this.buffer;
    const guess = end + 1 + 2 * lengthBytes(length);
    const size = this.#compressor?.compress(source, start, length, block, guess, length - LEAST_SAVING_BYTES) ?? 0;
    if (size === 0) return false;
    block.bytes[end] = StringForm.Lzf;
    const at = writeLength(block, writeLength(block, end + 1, size), length);
    if (at < guess) for (let i = 0; i < size; i++) block.bytes[at + i] = block.bytes[guess + i];
    this.buffer.end = at + size;
    return true;
  }
}

function writeLength({ bytes, view }: Block, at: number, length: number): number {
  if (length < 1 << 6) {
    bytes[at] = length;
  } else if (length < 1 << 14) {
    view.setUint16(at, (LENGTH_14_BITS << 8) | length);
  } else {
    bytes[at] = LENGTH_32_BITS;
    view.setUint32(at + 1, length);
  }
  return at + lengthBytes(length);
}
