import { compareBytes } from "../bytes/block.ts";
import { parseDoubleLoosely } from "../bytes/doubles.ts";
import { NO_EXPIRY } from "../keyspace/records.ts";
import { BadValue } from "./fault.ts";
import { MAX_FIELD_EXPIRY_MS } from "./format.ts";
import { PackedCursor, type PackedFormat } from "./packed-cursor.ts";
import { Span } from "./span.ts";
import type { DataVisitor } from "./visitor.ts";

/** A sorted set has names and scores in turn, a hash names and values, and an expiring hash also times, 0 for none. */
export type PackedContent = "list" | "set" | "sorted set" | "hash" | "expiring hash";

/** Beyond this many names the quick search for duplicates could be made slow on purpose. */
const MAX_QUICK_NAMES = 1024;

/** A small collection in one string of bytes. One object is reused for many. */
export class Packed {
  readonly bytes = new Span();
  format: PackedFormat = "listpack";
  content: PackedContent = "list";
  /** Elements, members or fields. */
  count = 0;
  /** After `check`: the longest name or value that is no integer. */
  longestBytes = 0;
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
    this.trust(format, content, 0);
    const cursor = this.#cursor.open(format, this.bytes);
    this.longestBytes = 0;
    this.isAdoptable = format === "intset" || format === "listpack";
    if (content === "list" || format === "intset") for (; cursor.next(); this.count++) this.#measure(cursor);
    else if (!this.#checkNamed(cursor) || !this.isAdoptable) this.#refuseDuplicates();
    return this;
  }

  /** Gives the visitor each element, member or field. */
  unpack(visitor: Pick<DataVisitor, "element" | "member" | "field">): void {
    const { content } = this;
    const cursor = this.#cursor.open(this.format, this.bytes);
    while (cursor.next()) {
      const name = cursor.read(this.#name);
      if (content === "list" || content === "set") {
        visitor.element(name);
      } else if (content === "sorted set") {
        visitor.member(name, scoreOf(cursor.step()));
      } else {
        const value = cursor.step().read(this.#value);
        visitor.field(name, value, content === "hash" ? NO_EXPIRY : expiryOf(cursor.step()) || NO_EXPIRY);
      }
    }
  }

  #measure(cursor: PackedCursor): void {
    if (cursor.isInteger) return;
    if (cursor.length > this.longestBytes) this.longestBytes = cursor.length;
    if (cursor.isUntidy) this.isAdoptable = false;
  }

  /** Returns true if the names' hashes show that they all differ. */
  #checkNamed(cursor: PackedCursor): boolean {
    const { content } = this;
    let areDistinct = cursor.statedCount > 0 && cursor.statedCount <= MAX_QUICK_NAMES;
    const slots = areDistinct ? 4 << (31 - Math.clz32(cursor.statedCount)) : 0;
    this.#hashes ??= new Int32Array(4 * MAX_QUICK_NAMES);
    const hashes = this.#hashes;
    for (let i = 0; i < slots; i++) hashes[i] = 0;
    let [name, previousName] = [this.#name, this.#value];
    let previousRank = Number.NEGATIVE_INFINITY;
    for (; cursor.next(); this.count++) {
      this.#measure(cursor);
      areDistinct &&= this.count < cursor.statedCount && addHash(hashes, slots - 1, hashOf(cursor));
      if (content === "sorted set") {
        cursor.read(name);
        const score = scoreOf(cursor.step());
        const isInOrder =
          score > previousRank || this.count === 0 || (score === previousRank && follows(name, previousName));
        if (!isInOrder) this.isAdoptable = false;
        previousRank = score;
        [name, previousName] = [previousName, name];
      } else if (content !== "set") {
        this.#measure(cursor.step());
        if (content === "hash") continue;
        const rank = expiryOf(cursor.step()) || Number.POSITIVE_INFINITY;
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
    if (names.size < this.count) throw new BadValue(`the ${this.format} holds a name twice`);
  }
}

function follows(name: Span, other: Span): boolean {
  return compareBytes(name.block, name.start, name.length, other.block, other.start, other.length) > 0;
}

function scoreOf(cursor: PackedCursor): number {
  const score = cursor.isInteger ? Number(cursor.integer) : parseDoubleLoosely(cursor.text());
  if (Number.isNaN(score)) throw new BadValue("a score is not a number");
  return score;
}

function expiryOf({ isInteger, integer }: PackedCursor): number {
  if (!isInteger || integer < 0 || integer > MAX_FIELD_EXPIRY_MS) throw new BadValue("a field's expiry is invalid");
  return integer as number;
}

/** Never 0. */
function hashOf({ isInteger, integer, block, start, length }: PackedCursor): number {
  let hash = isInteger ? Number(integer) | 0 : length;
  if (!isInteger) for (let i = 0; i < length; i++) hash = Math.imul(hash ^ block.bytes[start + i], 0x01000193);
  return Math.imul(hash, 0x9e3779b1) || 1;
}

/** False if the table has it already. */
function addHash(table: Int32Array, mask: number, hash: number): boolean {
  let slot = (hash >>> 16) & mask;
  for (; table[slot] !== 0; slot = (slot + 1) & mask) if (table[slot] === hash) return false;
  table[slot] = hash;
  return true;
}
