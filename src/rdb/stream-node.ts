import type { Int64 } from "../bytes/integers.ts";
import { addDelta, compareIds, MIN_ID, type StreamId } from "../structures/stream/id.ts";
import { DELETED, ID_ELEMENTS, SAME_FIELDS } from "../structures/stream/nodes.ts";
import { BadValue } from "./fault.ts";
import { PackedCursor } from "./packed-cursor.ts";
import { Span } from "./span.ts";

/** A run of a stream's entries, laid out as StreamNodes says. One object is reused for many. */
export class StreamNode {
  baseId: StreamId = MIN_ID;
  readonly bytes = new Span();
  /** After `check`: how many entries are not deleted, and the first and last of those. */
  liveCount = 0;
  firstId: StreamId = MIN_ID;
  lastId: StreamId = MIN_ID;
  readonly #cursor = new PackedCursor();

  /** Throws BadValue. */
  check(): void {
    this.#cursor.check("listpack", this.bytes);
    this.#walk(undefined);
  }

  /** Visits the entries that are not deleted. `words` are fields and values in turn. */
  unpack(visit: (id: StreamId, words: string[]) => void): void {
    this.#walk(visit);
  }

  #walk(visit: ((id: StreamId, words: string[]) => void) | undefined): void {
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
      const ms = addDelta(this.baseId.ms, this.#integer());
      const id = { ms, sequence: addDelta(this.baseId.sequence, this.#integer()) };
      const isSame = (flags & SAME_FIELDS) !== 0;
      const wordCount = isSame ? headCount : 2 * this.#count();
      const words = this.#words(wordCount, visit !== undefined);
      if (this.#count() !== ID_ELEMENTS + wordCount + (isSame ? 0 : 1)) {
        throw new BadValue("a stream entry is not of the size it states");
      }
      if ((flags & DELETED) !== 0) continue;
      if (this.liveCount === 0 ? compareIds(id, this.baseId) < 0 : compareIds(this.lastId, id) >= 0) {
        throw new BadValue("the stream's entries are out of order");
      }
      if (this.liveCount++ === 0) this.firstId = id;
      this.lastId = id;
      if (words) visit?.(id, isSame && headFields ? headFields.flatMap((field, at) => [field, words[at]]) : words);
    }
    if (!cursor.isAtEnd || this.liveCount !== statedLive) throw new BadValue("a stream node miscounts its entries");
  }

  #words(count: number, keeps: boolean): string[] | undefined {
    const words: string[] | undefined = keeps ? [] : undefined;
    for (let i = 0; i < count; i++) {
      const element = this.#cursor.next();
      words?.push(element.text());
    }
    return words;
  }

  #integer(): Int64 {
    const { integer } = this.#cursor.next();
    if (integer === undefined) throw new BadValue("a stream node has text in place of a number");
    return integer;
  }

  #count(): number {
    const value = this.#integer();
    if (value < 0 || value > this.bytes.length) throw new BadValue("a stream node has an impossible count");
    return value as number;
  }
}
