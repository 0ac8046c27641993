import { Block } from "../../bytes/block.ts";
import { type Int64, MAX_INTEGER_LENGTH, writeInteger } from "../../bytes/integers.ts";
import type { StreamId } from "./id.ts";

const DASH = 0x2d;

/** Spells ids. Neighbours mostly share their first part, whose digits are kept. */
export class IdText {
  readonly block = Block.ofSize(2 * MAX_INTEGER_LENGTH + 1);
  #ms: Int64 = -1;
  #sequenceStart = 0;

  /** Leaves the text at the start of `block`, and returns its length. */
  spell({ ms, sequence }: StreamId): number {
    if (ms !== this.#ms) this.#spellMs(ms);
    return writeInteger(this.block.bytes, this.#sequenceStart, sequence);
  }

  #spellMs(ms: Int64): void {
    const dash = writeInteger(this.block.bytes, 0, ms);
    this.block.bytes[dash] = DASH;
    this.#ms = ms;
    this.#sequenceStart = dash + 1;
  }
}
