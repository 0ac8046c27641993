import { STRING_TOO_LONG } from "../errors.ts";
import type { Interpreter } from "../interpreter.ts";
import { MAX_STRING_BYTES } from "../limits.ts";

/** The engine keeps a node for each piece until the string is read, so long strings are joined up as they grow. */
const PIECES_PER_CHUNK = 1024;

/** Builds a string of unknown size, within the limits on strings and memory. */
export class StringBuilder {
  length = 0;
  readonly #lua: Interpreter;
  #chunks = "";
  #pieces: string[] = [];

  constructor(lua: Interpreter) {
    this.#lua = lua;
  }

  add(piece: string): void {
    this.length += piece.length;
    if (this.length > MAX_STRING_BYTES) throw STRING_TOO_LONG;
    if (this.#pieces.push(piece) < PIECES_PER_CHUNK) return;
    this.finish();
    this.#pieces = [];
  }

  finish(): string {
    this.#lua.charge(this.length - this.#chunks.length);
    this.#chunks += this.#pieces.join("");
    return this.#chunks;
  }
}
