import type { Block } from "../../bytes/block.ts";
import { type Int64, parseInt64 } from "../../bytes/integers.ts";
import type { Writer } from "../../resp/writer.ts";
import type { Arena } from "../../structures/arena.ts";
import { type Handle, offsetOf, wordOf } from "../../structures/handle.ts";
import type { Encoding } from "../encoding.ts";
import type { KeyRecord, Records } from "../records.ts";
import type { ValueType } from "./value-type.ts";

// A raw string's allocation: | length: 32 | unused: 32 | bytes |
const RAW_HEADER_BYTES = 8;
/** The longest string that Redis calls "embstr". */
const EMBEDDED_BYTES = 44;

/** A string is inline in its record, or raw: apart, where it has room to grow. */
export class Strings implements ValueType {
  readonly #arena: Arena;
  readonly #records: Records;

  constructor(arena: Arena, records: Records) {
    this.#arena = arena;
    this.#records = records;
  }

  block(record: KeyRecord): Block {
    return this.#arena.block(this.#records.isInline(record) ? record : this.#records.root(record));
  }

  start(record: KeyRecord): number {
    const records = this.#records;
    return records.isInline(record) ? records.inlineStart(record) : offsetOf(records.root(record)) + RAW_HEADER_BYTES;
  }

  length(record: KeyRecord): number {
    if (this.#records.isInline(record)) return this.#records.inlineLength(record);
    const root = this.#records.root(record);
    return this.#arena.words(root)[wordOf(root)];
  }

  /** A view, which is valid until the key next changes. */
  bytes(record: KeyRecord): Buffer {
    const start = this.start(record);
    return this.block(record).bytes.subarray(start, start + this.length(record));
  }

  text(record: KeyRecord): string {
    return this.block(record).text(this.start(record), this.length(record));
  }

  integer(record: KeyRecord): Int64 | undefined {
    return parseInt64(this.block(record).bytes, this.start(record), this.length(record));
  }

  write(record: KeyRecord, writer: Writer): void {
    const records = this.#records;
    if (records.isInline(record)) {
      writer.bulk(records.block(record), records.inlineStart(record), records.inlineLength(record));
    } else {
      writer.bulk(this.block(record), this.start(record), this.length(record));
    }
  }

  /** The root of a raw string whose bytes are not set yet. */
  allocateRaw(length: number): Handle {
    const root = this.#arena.allocate(RAW_HEADER_BYTES + length);
    this.#arena.words(root)[wordOf(root)] = length;
    return root;
  }

  /** A view of a raw string that is not stored yet. */
  rawBytes(root: Handle): Buffer {
    const start = offsetOf(root) + RAW_HEADER_BYTES;
    return this.#arena.block(root).bytes.subarray(start, start + this.#arena.words(root)[wordOf(root)]);
  }

  /** Keeps a raw string's bytes as far as they fit, and leaves new ones unset. Repeated growth costs linear time. */
  resizeRaw(record: KeyRecord, length: number): void {
    let root = this.#records.root(record);
    const size = RAW_HEADER_BYTES + length;
    const capacity = this.#arena.capacity(root);
    if (size > capacity || size < capacity / 2) {
      const keptBytes = RAW_HEADER_BYTES + Math.min(length, this.length(record));
      const roomySize = size > capacity ? Math.max(size, Math.min(capacity + (capacity >> 2), 2 ** 30)) : size;
      root = this.#arena.resize(root, roomySize, keptBytes);
      this.#records.setRoot(record, root);
    }
    this.#arena.words(root)[wordOf(root)] = length;
  }

  encodingName(record: KeyRecord): string {
    if (!this.#records.isInline(record)) return "raw";
    return this.integer(record) !== undefined ? "int" : this.length(record) <= EMBEDDED_BYTES ? "embstr" : "raw";
  }

  memoryBytes(record: KeyRecord): number {
    return this.#records.isInline(record) ? 0 : this.#arena.capacity(this.#records.root(record));
  }

  copy(record: KeyRecord): Handle {
    return this.#arena.clone(this.#records.root(record), RAW_HEADER_BYTES + this.length(record));
  }

  free(_encoding: Encoding, root: Handle): undefined {
    this.#arena.free(root);
  }

  compact(record: KeyRecord): number {
    this.#records.setRoot(record, this.#arena.compact(this.#records.root(record)));
    return 0;
  }
}
