import { fault } from "../errors.ts";
import { upToNul } from "../numbers.ts";
import type { Value } from "../values.ts";

const MAX_CAPTURES = 32;
/** Each repetition and capture in a pattern is one level. */
const MAX_DEPTH = 2000;
export const NO_MATCH = -1;
// In place of a capture's length.
const OPEN = -1;
const POSITION = -2;

const PERCENT = 0x25;
const DOT = 0x2e;
const CARET = 0x5e;
const DASH = 0x2d;
const OPEN_SET = 0x5b;
const CLOSE_SET = 0x5d;

const CLASS_PATTERNS = {
  a: /[A-Za-z]/,
  c: /[^ -~\x80-\xff]/,
  d: /\d/,
  l: /[a-z]/,
  p: /[!-/:-@[-`{-~]/,
  s: /[ \t-\r]/,
  u: /[A-Z]/,
  w: /[A-Za-z0-9]/,
  x: /[A-Fa-f0-9]/,
  z: /\0/,
};

/** For the character after a `%`, which bytes it stands for. Undefined where it stands for itself. */
function classTables(): (Uint8Array | undefined)[] {
  const tables: (Uint8Array | undefined)[] = Array.from({ length: 256 });
  for (const [letter, pattern] of Object.entries(CLASS_PATTERNS)) {
    const members = Uint8Array.from({ length: 256 }, (_, byte) => Number(pattern.test(String.fromCharCode(byte))));
    tables[letter.charCodeAt(0)] = members;
    tables[letter.toUpperCase().charCodeAt(0)] = members.map((isMember) => 1 - isMember);
  }
  return tables;
}
const CLASSES = classTables();

function isInClass(byte: number, letter: number): boolean {
  const members = CLASSES[letter];
  return members === undefined ? byte === letter : members[byte] === 1;
}

/** Matches a Lua pattern by backtracking. As in Lua, a mistake in the pattern counts only if matching gets that far. */
export class Matcher {
  readonly subject: string;
  readonly isAnchored: boolean;
  readonly #pattern: string;
  /** The start and length of each capture. */
  readonly #captures: number[] = [];
  #captureCount = 0;

  constructor(subject: string, pattern: string, mayAnchor = true) {
    this.subject = subject;
    this.#pattern = upToNul(pattern);
    this.isAnchored = mayAnchor && pattern.charCodeAt(0) === CARET;
  }

  /** Where a match that begins at `start` ends, or NO_MATCH. */
  matchAt(start: number): number {
    this.#captureCount = 0;
    return this.#match(start, this.isAnchored ? 1 : 0, 0);
  }

  get captureCount(): number {
    return this.#captureCount;
  }

  /** Of the latest match, counting from 0. If the pattern has no captures, the whole match is the first. */
  capture(index: number, start: number, end: number): string | number {
    if (index >= this.#captureCount) {
      if (index > 0) throw fault("invalid capture index");
      return this.subject.slice(start, end);
    }
    const from = this.#captures[2 * index];
    const length = this.#captures[2 * index + 1];
    if (length === OPEN) throw fault("unfinished capture");
    return length === POSITION ? from + 1 : this.subject.slice(from, from + length);
  }

  captures(start: number, end: number): Value[] {
    const values = [this.capture(0, start, end)];
    for (let index = 1; index < this.#captureCount; index++) values.push(this.capture(index, start, end));
    return values;
  }

  /** `at` is in the subject, and `item` in the pattern. */
  #match(start: number, firstItem: number, depth: number): number {
    if (depth > MAX_DEPTH) throw fault("pattern too complex");
    const pattern = this.#pattern;
    let at = start;
    let item = firstItem;
    while (item < pattern.length && at !== NO_MATCH) {
      const character = pattern[item];
      if (character === "(") return this.#openCapture(at, item + 1, depth + 1);
      if (character === ")") return this.#closeCapture(at, item + 1, depth + 1);
      if (character === "$" && item + 1 === pattern.length) return at === this.subject.length ? at : NO_MATCH;
      const escaped = character === "%" ? pattern.charAt(item + 1) : "";
      if (escaped === "b") {
        at = this.#balanced(at, item + 2);
        item += 4;
      } else if (escaped === "f") {
        if (pattern[item + 2] !== "[") throw fault("missing '[' after '%f' in pattern");
        const end = this.#endOfItem(item + 2);
        if (!this.#isFrontier(at, item + 2, end)) return NO_MATCH;
        item = end;
      } else if (escaped >= "0" && escaped <= "9") {
        at = this.#backReference(at, Number(escaped) - 1);
        item += 2;
      } else {
        const end = this.#endOfItem(item);
        const repetition = pattern.charAt(end);
        if (repetition === "-") return this.#fewest(at, item, end, depth + 1);
        if (repetition === "*" || repetition === "+" || repetition === "?") return this.#most(at, item, end, depth + 1);
        at = this.#accepts(at, item, end) ? at + 1 : NO_MATCH;
        item = end;
      }
    }
    return at;
  }

  #most(at: number, item: number, end: number, depth: number): number {
    const repetition = this.#pattern[end];
    const limit = repetition === "?" ? at + 1 : this.subject.length;
    let reached = at;
    while (reached < limit && this.#accepts(reached, item, end)) reached++;
    for (const least = repetition === "+" ? at + 1 : at; reached >= least; reached--) {
      const result = this.#match(reached, end + 1, depth);
      if (result !== NO_MATCH) return result;
    }
    return NO_MATCH;
  }

  #fewest(at: number, item: number, end: number, depth: number): number {
    for (let reached = at; ; reached++) {
      const result = this.#match(reached, end + 1, depth);
      if (result !== NO_MATCH || !this.#accepts(reached, item, end)) return result;
    }
  }

  #openCapture(at: number, item: number, depth: number): number {
    if (this.#captureCount === MAX_CAPTURES) throw fault("too many captures");
    const isPosition = this.#pattern.charAt(item) === ")";
    this.#captures[2 * this.#captureCount] = at;
    this.#captures[2 * this.#captureCount++ + 1] = isPosition ? POSITION : OPEN;
    const result = this.#match(at, isPosition ? item + 1 : item, depth);
    if (result === NO_MATCH) this.#captureCount--;
    return result;
  }

  #closeCapture(at: number, item: number, depth: number): number {
    const captures = this.#captures;
    let index = this.#captureCount - 1;
    while (index >= 0 && captures[2 * index + 1] !== OPEN) index--;
    if (index < 0) throw fault("invalid pattern capture");
    captures[2 * index + 1] = at - captures[2 * index];
    const result = this.#match(at, item, depth);
    if (result === NO_MATCH) captures[2 * index + 1] = OPEN;
    return result;
  }

  #backReference(at: number, index: number): number {
    const length = index >= 0 && index < this.#captureCount ? this.#captures[2 * index + 1] : OPEN;
    if (length === OPEN) throw fault("invalid capture index");
    const text = this.capture(index, 0, 0);
    return typeof text === "string" && this.subject.startsWith(text, at) ? at + length : NO_MATCH;
  }

  #balanced(at: number, item: number): number {
    const { subject } = this;
    if (item + 1 >= this.#pattern.length) throw fault("unbalanced pattern");
    const opening = this.#pattern[item];
    const closing = this.#pattern[item + 1];
    if (subject.charAt(at) !== opening) return NO_MATCH;
    for (let open = 1, next = at + 1; next < subject.length; next++) {
      if (subject[next] !== closing) open += subject[next] === opening ? 1 : 0;
      else if (--open === 0) return next + 1;
    }
    return NO_MATCH;
  }

  /** Beyond either end, the subject counts as a zero byte. */
  #isFrontier(at: number, set: number, end: number): boolean {
    const { subject } = this;
    return (
      !this.#isInSet(subject.charCodeAt(at - 1) || 0, set, end) && this.#isInSet(subject.charCodeAt(at) || 0, set, end)
    );
  }

  /** Of a character, a class or a set. */
  #endOfItem(item: number): number {
    const pattern = this.#pattern;
    const code = pattern.charCodeAt(item);
    if (code === PERCENT && item + 1 === pattern.length) throw fault("malformed pattern (ends with '%')");
    if (code !== OPEN_SET) return item + (code === PERCENT ? 2 : 1);
    let at = pattern.charCodeAt(item + 1) === CARET ? item + 2 : item + 1;
    do {
      if (at >= pattern.length) throw fault("malformed pattern (missing ']')");
      at += pattern.charCodeAt(at) === PERCENT ? 2 : 1;
    } while (pattern.charCodeAt(at) !== CLOSE_SET);
    return at + 1;
  }

  #accepts(at: number, item: number, end: number): boolean {
    if (at >= this.subject.length) return false;
    const byte = this.subject.charCodeAt(at);
    const code = this.#pattern.charCodeAt(item);
    if (code === PERCENT) return isInClass(byte, this.#pattern.charCodeAt(item + 1));
    return code === OPEN_SET ? this.#isInSet(byte, item, end) : code === DOT || code === byte;
  }

  #isInSet(byte: number, set: number, end: number): boolean {
    const pattern = this.#pattern;
    const isNegated = pattern.charCodeAt(set + 1) === CARET;
    for (let at = isNegated ? set + 2 : set + 1; at < end - 1; at++) {
      const code = pattern.charCodeAt(at);
      if (code === PERCENT) {
        if (isInClass(byte, pattern.charCodeAt(++at))) return !isNegated;
      } else if (pattern.charCodeAt(at + 1) === DASH && at + 2 < end - 1) {
        at += 2;
        if (byte >= code && byte <= pattern.charCodeAt(at)) return !isNegated;
      } else if (code === byte) {
        return !isNegated;
      }
    }
    return isNegated;
  }
}
