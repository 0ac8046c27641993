import type { Block } from "../bytes/block.ts";
import { EMPTY_BLOCK } from "../bytes/block-pool.ts";
import { ALWAYS_SAFE_DIGITS } from "../bytes/integers.ts";
import type { Writer } from "../resp/writer.ts";
import { countedErrorTable } from "./error-tables.ts";
import { parseNumber } from "./lua/numbers.ts";
import { Table } from "./lua/table.ts";
import type { Value } from "./lua/values.ts";

const CR = 0x0d;
const MINUS = 0x2d;
const ZERO = 0x30;

/** Turns the reply of a command that a script ran into a Lua value. The server wrote it, so it is whole and valid. */
export class ReplyReader {
  #block: Block = EMPTY_BLOCK;
  #at = 0;

  static isError({ block, start, end }: Writer): boolean {
    return end > start && block.bytes[start] === MINUS;
  }

  read(reply: Writer): Value {
    if (reply.length === 0) return null;
    this.#block = reply.block;
    this.#at = reply.start;
    const value = this.#value();
    this.#block = EMPTY_BLOCK;
    return value;
  }

  #value(): Value {
    const type = String.fromCharCode(this.#block.bytes[this.#at++]);
    if (type === ":") return this.#integer();
    if (type === "$") return this.#bulk();
    if (type === "*") return this.#array();
    if (type === "+") return Table.withField("ok", this.#line());
    if (type === "%") return Table.withField("map", this.#entries(true));
    if (type === "~") return Table.withField("set", this.#entries(false));
    if (type === ",") return Table.withField("double", parseNumber(this.#line()) ?? 0);
    if (type === "(") return Table.withField("big_number", this.#line());
    if (type === "=") return Table.withField("verbatim_string", this.#verbatim());
    if (type === "-") return countedErrorTable(this.#line());
    if (type === "|") {
      // Scripts do not see attributes.
      this.#entries(true);
      return this.#value();
    }
    const line = this.#line();
    return type === "#" ? line === "t" : null;
  }

  #line(): string {
    const { bytes } = this.#block;
    const start = this.#at;
    let end = start;
    while (bytes[end] !== CR) end++;
    this.#at = end + 2;
    return end - start === 2 && bytes[start] === 0x4f && bytes[start + 1] === 0x4b
      ? "OK"
      : this.#block.text(start, end - start);
  }

  #integer(): number {
    const { bytes } = this.#block;
    const start = this.#at;
    const isNegative = bytes[start] === MINUS;
    let end = isNegative ? start + 1 : start;
    let size = 0;
    for (; bytes[end] !== CR; end++) size = size * 10 + bytes[end] - ZERO;
    if (end - start > ALWAYS_SAFE_DIGITS) return Number(this.#line());
    this.#at = end + 2;
    return isNegative ? -size : size;
  }

  #bulk(): string | false {
    const length = this.#integer();
    if (length < 0) return false;
    this.#at += length + 2;
    return this.#block.text(this.#at - length - 2, length);
  }

  #array(): Table | false {
    const count = this.#integer();
    if (count < 0) return false;
    const items = new Array<Value>(count);
    for (let i = 0; i < count; i++) items[i] = this.#value();
    return new Table(items);
  }

  #entries(hasValues: boolean): Table {
    const count = this.#integer();
    const table = new Table();
    for (let i = 0; i < count; i++) table.set(this.#value() ?? false, hasValues ? this.#value() : true);
    return table;
  }

  #verbatim(): Table {
    const text = this.#bulk() || "";
    const table = Table.withField("string", text.slice("txt:".length));
    table.set("format", text.slice(0, "txt".length));
    return table;
  }
}
