import { compareBytes } from "../bytes/block.ts";
import { parseInt64 } from "../bytes/integers.ts";
import { NO_EXPIRY } from "../keyspace/records.ts";
import type { Element } from "../structures/element.ts";
import { scoreOfElement } from "../structures/sorted-set/form.ts";
import { BadValue } from "./fault.ts";
import { MAX_FIELD_EXPIRY_MS } from "./format.ts";
import { PackedCursor, type PackedFormat } from "./packed-cursor.ts";
import { Span } from "./span.ts";
import type { DataVisitor } from "./visitor.ts";

/** A sorted set has names and scores in turn, a hash names and values, and an expiring hash also times, 0 for none. */
export type PackedContent = "list" | "set" | "sorted set" | "hash" | "expiring hash";

/** Beyond this many names the quick search for duplicates could be made slow on purpose. */
const MAX_QUICK_NAMES = 1024;
const NINE = 0x39;

/** A small collection in one string of bytes. One object is reused for many. */
export class Packed {
  readonly bytes = new Span();
  format: PackedFormat = "listpack";
  content: PackedContent = "list";
  /** Elements, members or fields. Not kept for a list node from the keyspace: see `unpack`. */
  count = 0;
  /** After `check`: it is a listpack or intset such as a server makes, in the right order, so it can be used as it is. */
  isAdoptable = false;
  readonly #cursor = new PackedCursor();
  readonly #name = new Span();
  readonly #value = new Span();
  #hashes: Int32Array | undefined = undefined;

  /** For bytes that come from the keyspace. */
  trust(format: PackedFormat, content: PackedContent, count: number): this {
    this.format = format;
    this.content = content;
    this.count = count;
    return this;
  }

  /** For bytes that come from outside. Throws BadValue. */
  check(format: PackedFormat, content: PackedContent): this {
    const entries = this.#cursor.check(format, this.bytes);
    const stride = content === "list" || content === "set" ? 1 : content === "expiring hash" ? 3 : 2;
    if (entries % stride !== 0) throw new BadValue(`${format} integrity check failed: a ${content} lacks an entry`);
    this.trust(format, content, entries / stride);
    this.isAdoptable = format === "intset" || format === "listpack";
    if (format === "intset") return this;
    const cursor = this.#cursor.open(format, this.bytes);
    if (content === "list") while (!cursor.isAtEnd) this.#nextTidy(cursor);
    else if (!this.#checkNamed(cursor) || !this.isAdoptable) this.#refuseDuplicates();
    return this;
  }

  unpack(visitor: Pick<DataVisitor, "element" | "member" | "field">): void {
    const { content } = this;
    const cursor = this.#cursor.open(this.format, this.bytes);
    for (let index = 0; content === "list" ? !cursor.isAtEnd : index < this.count; index++) {
      const name = this.#name.setElement(cursor.next());
      if (content === "list" || content === "set") {
        visitor.element(name);
      } else if (content === "sorted set") {
        visitor.member(name, scoreOf(cursor.next()));
      } else {
        const value = this.#value.setElement(cursor.next());
        visitor.field(name, value, content === "hash" ? NO_EXPIRY : expiryOf(cursor.next()) || NO_EXPIRY);
      }
    }
  }

  /** No server stores an integer as text, and searches rely on that. */
  #nextTidy(cursor: PackedCursor): Element {
    const element = cursor.next();
    const { integer, block, start, length } = element;
    const mayBeInteger = integer === undefined && block.bytes[start] <= NINE;
    if (mayBeInteger && parseInt64(block.bytes, start, length) !== undefined) this.isAdoptable = false;
    return element;
  }

  /** Returns true if the names' hashes show that they all differ. */
  #checkNamed(cursor: PackedCursor): boolean {
    const { content, count } = this;
    let areDistinct = count <= MAX_QUICK_NAMES;
    const slots = areDistinct ? 2 << (32 - Math.clz32(count)) : 0;
    if (this.#hashes === undefined || this.#hashes.length < slots) this.#hashes = new Int32Array(slots);
    const hashes = this.#hashes;
    for (let i = 0; i < slots; i++) hashes[i] = 0;
    let previousRank = Number.NEGATIVE_INFINITY;
    for (let index = 0; index < count; index++) {
      const element = this.#nextTidy(cursor);
      areDistinct &&= addHash(hashes, slots - 1, hashOf(element));
      if (content === "sorted set") {
        const name = (index & 1 ? this.#name : this.#value).setElement(element);
        const score = scoreOf(cursor.next());
        const isTied = index > 0 && score === previousRank;
        if (isTied ? !follows(name, index & 1 ? this.#value : this.#name) : score < previousRank)
          this.isAdoptable = false;
        previousRank = score;
      } else if (content !== "set") {
        this.#nextTidy(cursor);
        if (content === "hash") continue;
        const rank = expiryOf(cursor.next()) || Number.POSITIVE_INFINITY;
        if (rank < previousRank) this.isAdoptable = false;
        previousRank = rank;
      }
    }
    return areDistinct;
  }

  #refuseDuplicates(): void {
    const names = new Set<string>();
    const add = (name: Span): void => void names.add(name.text());
    this.unpack({ element: add, member: add, field: add });
    if (names.size < this.count) throw new BadValue(`${this.format} integrity check failed: it holds a name twice`);
  }
}

function follows(name: Span, other: Span): boolean {
  return compareBytes(name.block, name.start, name.length, other.block, other.start, other.length) > 0;
}

function scoreOf(element: Element): number {
  const score = scoreOfElement(element);
  if (Number.isNaN(score)) throw new BadValue("a score is not a number");
  return score;
}

function expiryOf({ integer = -1 }: Element): number {
  if (integer < 0 || integer > MAX_FIELD_EXPIRY_MS) throw new BadValue("a field's expiry is invalid");
  return integer as number;
}

/** Never 0. */
function hashOf({ integer, block, start, length }: Element): number {
  let hash = integer === undefined ? length : Number(integer) | 0;
  if (integer === undefined && length < 4) {
    for (let i = 0; i < length; i++) hash = (hash << 8) | block.bytes[start + i];
  } else if (integer === undefined) {
    for (let i = 0; i < length; i += 4) {
      hash = Math.imul(hash ^ (hash >>> 15), 0x85ebca6b) ^ block.view.getInt32(start + Math.min(i, length - 4), true);
    }
  }
  return Math.imul(hash, 0x9e3779b1) || 1;
}

/** False if the table has it already. */
function addHash(table: Int32Array, mask: number, hash: number): boolean {
  let slot = (hash >>> 20) & mask;
  for (; table[slot] !== 0; slot = (slot + 1) & mask) if (table[slot] === hash) return false;
  table[slot] = hash;
  return true;
}
