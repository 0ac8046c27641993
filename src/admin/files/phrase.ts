import type { Writer } from "../../resp/writer.ts";

const STEP_BYTES = Float64Array.BYTES_PER_ELEMENT;

/** ASCII text that is written often. No eight bytes of ASCII are a NaN, so they move unchanged as one double. */
export class Phrase {
  readonly #doubles: Float64Array;
  readonly #length: number;

  constructor(text: string) {
    this.#doubles = new Float64Array(Math.ceil(text.length / STEP_BYTES));
    this.#length = Buffer.from(this.#doubles.buffer).write(text, "latin1");
  }

  writeTo(output: Writer): void {
    const doubles = this.#doubles;
    output.reserve(this.#length + STEP_BYTES);
    const { block, end } = output;
    for (let i = 0; i < doubles.length; i++) block.view.setFloat64(end + STEP_BYTES * i, doubles[i], true);
    output.end = end + this.#length;
  }
}
