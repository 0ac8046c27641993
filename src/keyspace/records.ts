import { type Block, copyBytes, equalBytes } from "../bytes/block.ts";
import { getInt64, type Int64, setInt64 } from "../bytes/integers.ts";
import type { Args } from "../resp/args.ts";
import type { Writer } from "../resp/writer.ts";
import { type Arena, capacityFor } from "../structures/arena.ts";
import { type Handle, NULL, offsetOf, wordOf } from "../structures/handle.ts";
import { Encoding, type Type, typeOfEncoding } from "./encoding.ts";

/*
 * One allocation holds a key, a small value and the expiry:
 *
 *     word 0   | access clock: 24 | snapshot mark: 3 | has expiry: 1 | encoding: 4 |
 *     word 1   | value length: 16 | key length: 16 |  for an inline string; otherwise the key length alone
 *     rooted   | root handle: 32 | size class: 8 |  unless it is an inline string
 *     key
 *     value    an inline string's bytes
 *     expiry   Unix milliseconds as a 64-bit integer, if there is one
 */
const ENCODING_MASK = 0x0f;
const HAS_EXPIRY = 0x10;
const MARK_SHIFT = 5;
const ACCESS_SHIFT = 8;
const HEADER_BYTES = 8;
const ROOT_WORD = 2;
const SIZE_CLASS_BYTE = 12;
const ROOTED_PAYLOAD_BYTES = 5;
const EXPIRY_BYTES = 8;

export const MARK_COUNT = 8;
const MARK_MASK = (MARK_COUNT - 1) << MARK_SHIFT;
export const MAX_INLINE_KEY_BYTES = 4096;
export const MAX_INLINE_VALUE_BYTES = 4096;

/** A key's record. It moves when the key gains or loses an expiry, and when its value is replaced. */
export type KeyRecord = Handle;
export const MISSING: KeyRecord = NULL;
export const NO_EXPIRY = -1;

export const fitsInline = (keyLength: number, valueLength: number): boolean =>
  keyLength <= MAX_INLINE_KEY_BYTES && valueLength <= MAX_INLINE_VALUE_BYTES;

const sizeOf = (keyLength: number, payloadLength: number, hasExpiry: boolean): number =>
  HEADER_BYTES + keyLength + payloadLength + (hasExpiry ? EXPIRY_BYTES : 0);

// Finding a record's words costs more than reading them, so the hottest callers get its `header` once and ask these.

export const hasExpiryIn = (header: number): boolean => (header & HAS_EXPIRY) !== 0;

export const typeIn = (header: number): Type => typeOfEncoding((header & ENCODING_MASK) as Encoding);

export const accessIn = (header: number): number => header >>> ACCESS_SHIFT;

export class Records {
  readonly #arena: Arena;

  constructor(arena: Arena) {
    this.#arena = arena;
  }

  /** `inlineLength` counts only for an inline string. The payload is left for the caller to fill. */
  create(args: Args, index: number, encoding: Encoding, inlineLength: number, expiryMs: Int64): KeyRecord {
    const keyLength = args.length(index);
    const isInline = encoding === Encoding.InlineString;
    const payloadLength = isInline ? inlineLength : ROOTED_PAYLOAD_BYTES;
    const hasExpiry = expiryMs !== NO_EXPIRY;
    const record = this.#arena.allocate(sizeOf(keyLength, payloadLength, hasExpiry));
    const words = this.#arena.words(record);
    words[wordOf(record)] = hasExpiry ? encoding | HAS_EXPIRY : encoding;
    words[wordOf(record) + 1] = isInline ? keyLength | (inlineLength << 16) : keyLength;
    const block = this.#arena.block(record);
    const keyStart = this.keyStart(record);
    copyBytes(args.block, args.start(index), block, keyStart, keyLength);
    if (hasExpiry) setInt64(block.view, offsetOf(record) + sizeOf(keyLength, payloadLength, false), expiryMs);
    return record;
  }

  /** A record without a key, in which a value is built. It ends in `Database.store` or `Keyspace.freeRecord`. */
  createDraft(encoding: Encoding, root: Handle): KeyRecord {
    const record = this.#arena.allocate(sizeOf(0, ROOTED_PAYLOAD_BYTES, false));
    const words = this.#arena.words(record);
    words[wordOf(record)] = encoding;
    words[wordOf(record) + 1] = 0;
    this.setRoot(record, root);
    return record;
  }

  /** A copy with another expiry, or the record itself, changed, if that fits. The caller frees the old one. */
  withExpiry(record: KeyRecord, expiryMs: Int64): KeyRecord {
    const hasExpiry = expiryMs !== NO_EXPIRY;
    const keptBytes = sizeOf(this.keyLength(record), this.#payloadLength(record), false);
    const size = hasExpiry ? keptBytes + EXPIRY_BYTES : keptBytes;
    const fits = capacityFor(size) === this.#arena.capacity(record);
    const result = fits ? record : this.#arena.clone(record, size, keptBytes);
    this.#setBits(result, HAS_EXPIRY, hasExpiry ? HAS_EXPIRY : 0);
    if (hasExpiry) setInt64(this.block(result).view, offsetOf(result) + keptBytes, expiryMs);
    return result;
  }

  /** Holds the key and the payload. */
  block(record: KeyRecord): Block {
    return this.#arena.block(record);
  }

  /** Word 0. */
  header(record: KeyRecord): number {
    return this.#arena.words(record)[wordOf(record)];
  }

  encoding(record: KeyRecord): Encoding {
    return (this.header(record) & ENCODING_MASK) as Encoding;
  }

  type(record: KeyRecord): Type {
    return typeIn(this.header(record));
  }

  isInline(record: KeyRecord): boolean {
    return (this.header(record) & ENCODING_MASK) === Encoding.InlineString;
  }

  /** Inline, and with no expiry. */
  isLastingInline(record: KeyRecord): boolean {
    return (this.header(record) & (ENCODING_MASK | HAS_EXPIRY)) === Encoding.InlineString;
  }

  keyStart(record: KeyRecord): number {
    return offsetOf(record) + HEADER_BYTES + (this.isInline(record) ? 0 : ROOTED_PAYLOAD_BYTES);
  }

  keyLength(record: KeyRecord): number {
    const words = this.#arena.words(record);
    const lengths = words[wordOf(record) + 1];
    return (words[wordOf(record)] & ENCODING_MASK) === Encoding.InlineString ? lengths & 0xffff : lengths;
  }

  keyText(record: KeyRecord): string {
    return this.block(record).text(this.keyStart(record), this.keyLength(record));
  }

  writeKey(record: KeyRecord, writer: Writer): Writer {
    return writer.bulk(this.block(record), this.keyStart(record), this.keyLength(record));
  }

  hasKey(record: KeyRecord, block: Block, start: number, length: number): boolean {
    const words = this.#arena.words(record);
    const at = wordOf(record);
    const isInline = (words[at] & ENCODING_MASK) === Encoding.InlineString;
    if ((isInline ? words[at + 1] & 0xffff : words[at + 1]) !== length) return false;
    const keyStart = (at << 2) + (isInline ? HEADER_BYTES : HEADER_BYTES + ROOTED_PAYLOAD_BYTES);
    return equalBytes(this.#arena.block(record), keyStart, block, start, length);
  }

  inlineStart(record: KeyRecord): number {
    return offsetOf(record) + HEADER_BYTES + (this.#arena.words(record)[wordOf(record) + 1] & 0xffff);
  }

  inlineLength(record: KeyRecord): number {
    return this.#arena.words(record)[wordOf(record) + 1] >> 16;
  }

  /** The handle of a value that is not inline. */
  root(record: KeyRecord): Handle {
    return this.#arena.words(record)[wordOf(record) + ROOT_WORD];
  }

  setRoot(record: KeyRecord, root: Handle): void {
    this.#arena.words(record)[wordOf(record) + ROOT_WORD] = root;
  }

  /** Between encodings of one type, neither of them inline. */
  convert(record: KeyRecord, encoding: Encoding, root: Handle): void {
    this.#setBits(record, ENCODING_MASK, encoding);
    this.setRoot(record, root);
  }

  /** Where the size histogram counts a value that is not inline. */
  sizeClass(record: KeyRecord): number {
    return this.block(record).bytes[offsetOf(record) + SIZE_CLASS_BYTE];
  }

  setSizeClass(record: KeyRecord, sizeClass: number): void {
    this.block(record).bytes[offsetOf(record) + SIZE_CLASS_BYTE] = sizeClass;
  }

  hasExpiry(record: KeyRecord): boolean {
    return hasExpiryIn(this.header(record));
  }

  expiryMs(record: KeyRecord): Int64 {
    if (!this.hasExpiry(record)) return NO_EXPIRY;
    return getInt64(
      this.block(record).view,
      offsetOf(record) + sizeOf(this.keyLength(record), this.#payloadLength(record), false),
    );
  }

  mark(record: KeyRecord): number {
    return (this.header(record) & MARK_MASK) >> MARK_SHIFT;
  }

  setMark(record: KeyRecord, mark: number): void {
    this.#setBits(record, MARK_MASK, mark << MARK_SHIFT);
  }

  access(record: KeyRecord): number {
    return accessIn(this.header(record));
  }

  setAccess(record: KeyRecord, access: number): void {
    this.#setBits(record, -1 << ACCESS_SHIFT, access << ACCESS_SHIFT);
  }

  #setBits(record: KeyRecord, mask: number, bits: number): void {
    const words = this.#arena.words(record);
    words[wordOf(record)] = (words[wordOf(record)] & ~mask) | bits;
  }

  #payloadLength(record: KeyRecord): number {
    return this.isInline(record) ? this.inlineLength(record) : ROOTED_PAYLOAD_BYTES;
  }
}
