import { Block, copyBytes } from "../bytes/block.ts";
import { EMPTY_BLOCK } from "../bytes/block-pool.ts";
import { Packed, type PackedContent } from "../rdb/packed.ts";
import { PackedCursor } from "../rdb/packed-cursor.ts";
import type { Element } from "../structures/element.ts";
import {
  COUNT_OFFSET,
  entryBytes,
  HEADER_BYTES,
  MANY_ENTRIES,
  TERMINATOR,
  writeEntry,
} from "../structures/listpack-format.ts";

const KEPT_BYTES = 64 * 1024;

/** Puts a listpack together outside the arena, which is much quicker than growing one there. */
export class ListpackStage {
  count = 0;
  /** Of the elements that are no integers, or -1. */
  longestTextBytes = -1;
  #block: Block = EMPTY_BLOCK;
  #end = HEADER_BYTES;
  readonly #packed = new Packed();
  readonly #cursor = new PackedCursor();

  clear(): void {
    this.count = 0;
    this.longestTextBytes = -1;
    this.#end = HEADER_BYTES;
    if (this.#block.bytes.length > KEPT_BYTES) this.#block = EMPTY_BLOCK;
  }

  add(element: Element): void {
    const needed = this.#end + entryBytes(element) + 1;
    if (needed > this.#block.bytes.length) {
      const old = this.#block;
      this.#block = Block.ofSize(needed + Math.min(needed, 2 ** 28));
      copyBytes(old, 0, this.#block, 0, Math.min(this.#end, old.bytes.length));
    }
    this.#end = writeEntry(this.#block, this.#end, element);
    this.count++;
    if (element.integer === undefined) this.longestTextBytes = Math.max(this.longestTextBytes, element.length);
  }

  /** Text stays as it is spelled, so a score of "-0" keeps its sign. */
  addZiplist({ bytes }: Packed): void {
    for (const cursor = this.#cursor.open("ziplist", bytes); !cursor.isAtEnd; ) this.add(cursor.next());
  }

  /** There must be an element. The result lasts until the next `add`. Throws BadValue. */
  finish(content: PackedContent): Packed {
    const { bytes, view } = this.#block;
    bytes[this.#end] = TERMINATOR;
    view.setUint32(0, this.#end + 1, true);
    view.setUint16(COUNT_OFFSET, Math.min(this.count, MANY_ENTRIES), true);
    this.#packed.bytes.set(this.#block, 0, this.#end + 1);
    return this.#packed.check("listpack", content);
  }
}
