import type { Int64 } from "../bytes/integers.ts";
import { addWrapping, isBefore, ZERO_ID } from "./entry-id.ts";
import { BadValue } from "./fault.ts";
import { PackedCursor } from "./packed-cursor.ts";
import { Span } from "./span.ts";
import type { EntryId } from "./visitor.ts";

/*
 * A node is a listpack of a head and entries. An entry's id is a difference from the node's base id.
 *
 *     head    live entries, deleted entries, n, n fields, 0
 *     entry   flags, ms, sequence, then n values if it has the head's fields, or else m and m fields with their values;
 *             last, how many items all that took
 */
const DELETED = 1;
const SAME_FIELDS = 2;
const ID_ITEMS = 3;

/** A run of a stream's entries. One object is reused for many. */
export class StreamNode {
  baseId: EntryId = ZERO_ID;
  readonly bytes = new Span();
  /** After `check`: how many entries are not deleted, and the first and last of those. */
  liveCount = 0;
  firstId: EntryId = ZERO_ID;
  lastId: EntryId = ZERO_ID;
  readonly #cursor = new PackedCursor();

  /** Throws BadValue. */
  check(): void {
    this.#walk(undefined);
  }

  /** Visits the entries that are not deleted. `words` are fields and values in turn. */
  unpack(visit: (id: EntryId, words: string[]) => void): void {
    this.#walk(visit);
  }

  #walk(visit: ((id: EntryId, words: string[]) => void) | undefined): void {
    const cursor = this.#cursor.open("listpack", this.bytes);
    const statedLive = this.#count();
    const total = statedLive + this.#count();
    const headCount = this.#count();
    const headFields = this.#words(headCount, visit !== undefined);
    if (this.#count() !== 0) throw new BadValue("a stream node's head does not end");
    this.liveCount = 0;
    for (let index = 0; index < total; index++) {
      const flags = this.#count();
      if (flags > (DELETED | SAME_FIELDS)) throw new BadValue("a stream entry has unknown flags");
      const ms = addWrapping(this.baseId.ms, this.#integer());
      const id = { ms, sequence: addWrapping(this.baseId.sequence, this.#integer()) };
      const isSame = (flags & SAME_FIELDS) !== 0;
      const wordCount = isSame ? headCount : 2 * this.#count();
      const words = this.#words(wordCount, visit !== undefined);
      if (this.#count() !== ID_ITEMS + wordCount + (isSame ? 0 : 1)) {
        throw new BadValue("a stream entry is not of the size it states");
      }
      if ((flags & DELETED) !== 0) continue;
      if (this.liveCount === 0 ? isBefore(id, this.baseId) : !isBefore(this.lastId, id)) {
        throw new BadValue("the stream's entries are out of order");
      }
      if (this.liveCount++ === 0) this.firstId = id;
      this.lastId = id;
      if (words) visit?.(id, isSame && headFields ? headFields.flatMap((field, at) => [field, words[at]]) : words);
    }
    if (cursor.next() || this.liveCount !== statedLive) throw new BadValue("a stream node miscounts its entries");
  }

  #words(count: number, keeps: boolean): string[] | undefined {
    const words: string[] | undefined = keeps ? [] : undefined;
    for (let i = 0; i < count; i++) {
      this.#cursor.step();
      words?.push(this.#cursor.text());
    }
    return words;
  }

  #integer(): Int64 {
    const cursor = this.#cursor.step();
    if (!cursor.isInteger) throw new BadValue("a stream node has text in place of a number");
    return cursor.integer;
  }

  #count(): number {
    const value = this.#integer();
    if (value < 0 || value > this.bytes.length) throw new BadValue("a stream node has an impossible count");
    return value as number;
  }
}
