import { parseDoubleLoosely, parsePlainDecimal } from "../../bytes/doubles.ts";
import { Element } from "../element.ts";
import type { Handle } from "../handle.ts";

/** The score of a member that is not there. No real score is NaN. */
export const NO_SCORE = Number.NaN;
export const NO_RANK = -1;

export const UPWARDS = 1;
export const DOWNWARDS = -1;
export type Direction = typeof UPWARDS | typeof DOWNWARDS;

/** The value of a score as a listpack stores it. NaN if it is none. */
export function scoreOfElement({ integer, block, start, length }: Element): number {
  if (integer !== undefined) return Number(integer);
  const plain = parsePlainDecimal(block.bytes, start, length);
  return Number.isNaN(plain) ? parseDoubleLoosely(block.text(start, length)) : plain;
}

/** A reusable view of a member and its score. A score that is stored as text is parsed only if it is asked for. */
export class Scored {
  readonly member = new Element();
  readonly storedScore = new Element();
  parsedScore = NO_SCORE;

  get score(): number {
    return Number.isNaN(this.parsedScore) ? scoreOfElement(this.storedScore) : this.parsedScore;
  }
}

/** It may look members up and change other sets, but must start no other walk. */
export type ScoredVisitor<Context> = (entry: Scored, context: Context) => void;

/** What both forms of a sorted set can do. Ranks start at 0, and every change returns the handle, which may be new. */
export interface SortedSetForm {
  size(set: Handle): number;
  score(set: Handle, member: Element): number;
  rank(set: Handle, member: Element): number;
  countBelowScore(set: Handle, score: number, orEqual: boolean): number;
  /** Means something only if all scores are equal. */
  countBelowMember(set: Handle, member: Element, orEqual: boolean): number;
  walk<Context>(
    set: Handle,
    rank: number,
    count: number,
    direction: Direction,
    visit: ScoredVisitor<Context>,
    context: Context,
  ): void;
  /** The next change must be `insertSought`, `rescoreSought` or `removeSought`, if any. Returns the member's score. */
  seek(set: Handle, member: Element): number;
  insertSought(set: Handle, member: Element, score: number): Handle;
  rescoreSought(set: Handle, member: Element, score: number): Handle;
  removeSought(set: Handle): Handle;
  removeRange(set: Handle, rank: number, count: number): Handle;
  copy(set: Handle): Handle;
  /** Members may be estimated from `samples` of them; 0 means all. */
  memoryBytes(set: Handle, samples: number): number;
}
