import { Block, compareBytes } from "../../bytes/block.ts";
import { MAX_DOUBLE_LENGTH, writeDouble } from "../../bytes/double-digits.ts";
import type { Arena } from "../arena.ts";
import { Element } from "../element.ts";
import { type Handle, offsetOf } from "../handle.ts";
import { FIRST_ENTRY, Listpacks, type Position } from "../listpack.ts";
import { NOT_FOUND, nextEntry } from "../listpack-format.ts";
import {
  type Direction,
  NO_RANK,
  NO_SCORE,
  Scored,
  type ScoredVisitor,
  type SortedSetForm,
  scoreOfElement,
  UPWARDS,
} from "./form.ts";

/** Small sorted sets: a listpack of member, score, member, score, in order. */
export class PackedSortedSets implements SortedSetForm {
  readonly listpacks: Listpacks;
  readonly #arena: Arena;
  readonly #entry = new Scored();
  readonly #probe = new Element();
  readonly #scoreText = Block.ofSize(MAX_DOUBLE_LENGTH);
  /** Where each member of the set that is being searched starts, and then its end. */
  #positions = new Int32Array(0);
  #sought: Position = NOT_FOUND;

  constructor(arena: Arena) {
    this.#arena = arena;
    this.listpacks = new Listpacks(arena);
  }

  size(set: Handle): number {
    return this.listpacks.count(set) >> 1;
  }

  score(set: Handle, member: Element): number {
    return this.seek(set, member);
  }

  rank(set: Handle, member: Element): number {
    const found = this.listpacks.find(set, member, 2);
    if (found === NOT_FOUND) return NO_RANK;
    const block = this.#arena.block(set);
    let rank = 0;
    for (let at = offsetOf(set) + FIRST_ENTRY, end = offsetOf(set) + found; at < end; rank++) {
      at = nextEntry(block, nextEntry(block, at));
    }
    return rank;
  }

  countBelowScore(set: Handle, score: number, orEqual: boolean): number {
    return this.#countBelow(set, score, undefined, orEqual);
  }

  countBelowMember(set: Handle, member: Element, orEqual: boolean): number {
    return this.#countBelow(set, NO_SCORE, member, orEqual);
  }

  walk<Context>(
    set: Handle,
    rank: number,
    count: number,
    direction: Direction,
    visit: ScoredVisitor<Context>,
    context: Context,
  ): void {
    const listpacks = this.listpacks;
    const entry = this.#entry;
    let at = count > 0 ? listpacks.seek(set, 2 * rank) : FIRST_ENTRY;
    for (let left = count; left > 0; left--) {
      const next = listpacks.read(set, listpacks.read(set, at, entry.member), entry.storedScore);
      visit(entry, context);
      if (left > 1) at = direction === UPWARDS ? next : listpacks.skip(set, at, -2);
    }
  }

  seek(set: Handle, member: Element): number {
    this.#sought = this.listpacks.find(set, member, 2);
    return this.#sought === NOT_FOUND ? NO_SCORE : this.#scoreAt(set, this.#sought);
  }

  insertSought(set: Handle, member: Element, score: number): Handle {
    const rank = this.#countBelow(set, score, member, false);
    return this.listpacks.insertPair(set, this.#positions[rank], member, this.#encode(score));
  }

  rescoreSought(set: Handle, member: Element, score: number): Handle {
    const listpacks = this.listpacks;
    const old = this.#sought;
    const rank = this.#countBelow(set, score, member, false);
    const at = this.#positions[rank];
    if (at === old || at === listpacks.skip(set, old, 2)) {
      return listpacks.replace(set, listpacks.next(set, old), this.#encode(score));
    }
    const oldLength = listpacks.byteLength(set);
    const grown = listpacks.insertPair(set, at, member, this.#encode(score));
    return listpacks.remove(grown, at < old ? old + listpacks.byteLength(grown) - oldLength : old, 2);
  }

  removeSought(set: Handle): Handle {
    return this.listpacks.remove(set, this.#sought, 2);
  }

  removeRange(set: Handle, rank: number, count: number): Handle {
    return this.listpacks.remove(set, this.listpacks.seek(set, 2 * rank), 2 * count);
  }

  /** The member must come after all others. */
  append(set: Handle, member: Element, score: number): Handle {
    return this.listpacks.insertPair(set, this.listpacks.end(set), member, this.#encode(score));
  }

  copy(set: Handle): Handle {
    return this.listpacks.copy(set);
  }

  memoryBytes(set: Handle): number {
    return this.#arena.capacity(set);
  }

  /** As in Redis, a listpack keeps no sign on zero. */
  #encode(score: number): Element {
    if (Number.isSafeInteger(score)) return this.#probe.setInteger(score + 0);
    return this.#probe.setBytes(this.#scoreText, 0, writeDouble(this.#scoreText.bytes, 0, score));
  }

  #scoreAt(set: Handle, at: Position): number {
    this.listpacks.read(set, this.listpacks.next(set, at), this.#probe);
    return scoreOfElement(this.#probe);
  }

  /** Stepping over entries is cheap and parsing scores is not, so it notes where they are and then bisects. */
  #countBelow(set: Handle, score: number, member: Element | undefined, orEqual: boolean): number {
    let low = 0;
    let high = this.#notePositions(set);
    while (low < high) {
      const middle = (low + high) >> 1;
      const at = this.#positions[middle];
      const found = this.#scoreAt(set, at);
      const order = found < score ? -1 : found > score ? 1 : member ? this.#compareMember(set, at, member) : 0;
      if (order < 0 || (order === 0 && orEqual)) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  #compareMember(set: Handle, at: Position, member: Element): number {
    this.listpacks.read(set, at, this.#probe);
    const { block, start, length } = this.#probe.spelled();
    return compareBytes(block, start, length, member.spelled().block, member.start, member.length);
  }

  #notePositions(set: Handle): number {
    const size = this.size(set);
    if (this.#positions.length <= size) this.#positions = new Int32Array(2 * size + 2);
    const positions = this.#positions;
    const block = this.#arena.block(set);
    const start = offsetOf(set);
    positions[0] = FIRST_ENTRY;
    for (let rank = 1, at = start + FIRST_ENTRY; rank <= size; rank++) {
      at = nextEntry(block, nextEntry(block, at));
      positions[rank] = at - start;
    }
    return size;
  }
}
