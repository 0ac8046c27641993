import { writeLatin1 } from "../../../bytes/latin1.ts";
import { STRING_TOO_LONG } from "../errors.ts";
import type { Interpreter } from "../interpreter.ts";
import { MAX_STRING_BYTES } from "../limits.ts";

const FIRST_BYTES = 4096;
const MAX_SPARE_BYTES = 64 * 1024;

/** Builds a string of unknown size, within the limits on strings and memory. */
export class StringBuilder {
  /** May be written at `length` after `reserve`. */
  bytes: Buffer;
  length = 0;
  readonly #lua: Interpreter;

  constructor(lua: Interpreter) {
    this.#lua = lua;
    this.bytes = lua.spareBuffer ?? Buffer.allocUnsafe(FIRST_BYTES);
    lua.spareBuffer = undefined;
  }

  reserve(count: number): void {
    if (count > this.bytes.length - this.length) this.#grow(this.length + count);
  }

  add(piece: string): void {
    this.reserve(piece.length);
    this.length = writeLatin1(this.bytes, this.length, piece);
  }

  addByte(byte: number): void {
    this.reserve(1);
    this.bytes[this.length++] = byte;
  }

  /** The builder must not be used afterwards. */
  finish(): string {
    const lua = this.#lua;
    if (this.bytes.length <= MAX_SPARE_BYTES) lua.spareBuffer = this.bytes;
    lua.charge(this.length);
    return this.bytes.toString("latin1", 0, this.length);
  }

  #grow(needed: number): void {
    if (needed > MAX_STRING_BYTES) throw STRING_TOO_LONG;
    const size = Math.min(Math.max(needed, 2 * this.bytes.length), MAX_STRING_BYTES);
    this.#lua.charge(size);
    const larger = Buffer.allocUnsafe(size);
    this.bytes.copy(larger, 0, 0, this.length);
    this.bytes = larger;
  }
}
