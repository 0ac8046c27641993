import { type Block, compareBytes, copyBytes, equalBytes } from "../bytes/block.ts";
import { getInt64, type Int64, setInt64 } from "../bytes/integers.ts";
import type { Arena } from "./arena.ts";
import { type Handle, offsetOf } from "./handle.ts";

/*
 * An allocation that holds a name and then some fields, whose offsets are the owner's to choose:
 *
 *     | length: 8, or LONG_NAME and then length: 32 | name | fields |
 */
const LONG_NAME = 255;
const LONG_HEADER_BYTES = 5;

/** The items of a RankedTree: members of sorted sets, and a stream's nodes, groups, consumers and pending entries. */
export class NamedCells {
  readonly #arena: Arena;

  constructor(arena: Arena) {
    this.#arena = arena;
  }

  /** The fields are left unset. */
  create(source: Block, start: number, length: number, fieldBytes: number): Handle {
    const headerBytes = length < LONG_NAME ? 1 : LONG_HEADER_BYTES;
    const cell = this.#arena.allocate(headerBytes + length + fieldBytes);
    const block = this.#arena.block(cell);
    block.bytes[offsetOf(cell)] = Math.min(length, LONG_NAME);
    if (length >= LONG_NAME) block.view.setUint32(offsetOf(cell) + 1, length, true);
    copyBytes(source, start, block, offsetOf(cell) + headerBytes, length);
    return cell;
  }

  block(cell: Handle): Block {
    return this.#arena.block(cell);
  }

  nameStart(cell: Handle): number {
    return offsetOf(cell) + (this.block(cell).bytes[offsetOf(cell)] < LONG_NAME ? 1 : LONG_HEADER_BYTES);
  }

  nameLength(cell: Handle): number {
    const block = this.block(cell);
    const length = block.bytes[offsetOf(cell)];
    return length < LONG_NAME ? length : block.view.getUint32(offsetOf(cell) + 1, true);
  }

  /** As a byte string. */
  name(cell: Handle): string {
    return this.block(cell).text(this.nameStart(cell), this.nameLength(cell));
  }

  hasName(cell: Handle, block: Block, start: number, length: number): boolean {
    return this.nameLength(cell) === length && equalBytes(this.block(cell), this.nameStart(cell), block, start, length);
  }

  compareName(cell: Handle, block: Block, start: number, length: number): number {
    return compareBytes(this.block(cell), this.nameStart(cell), this.nameLength(cell), block, start, length);
  }

  /** Where in the cell's block a field is. */
  fieldStart(cell: Handle, field: number): number {
    const length = this.block(cell).bytes[offsetOf(cell)];
    return offsetOf(cell) + field + (length < LONG_NAME ? 1 + length : LONG_HEADER_BYTES + this.nameLength(cell));
  }

  double(cell: Handle, field: number): number {
    return this.block(cell).view.getFloat64(this.fieldStart(cell, field), true);
  }

  setDouble(cell: Handle, field: number, value: number): void {
    this.block(cell).view.setFloat64(this.fieldStart(cell, field), value, true);
  }

  int64(cell: Handle, field: number): Int64 {
    return getInt64(this.block(cell).view, this.fieldStart(cell, field));
  }

  setInt64(cell: Handle, field: number, value: Int64): void {
    setInt64(this.block(cell).view, this.fieldStart(cell, field), value);
  }

  handle(cell: Handle, field: number): Handle {
    return this.block(cell).view.getInt32(this.fieldStart(cell, field), true);
  }

  setHandle(cell: Handle, field: number, value: Handle): void {
    this.block(cell).view.setInt32(this.fieldStart(cell, field), value, true);
  }
}
