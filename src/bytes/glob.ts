import { lowerAscii } from "./latin1.ts";

const STAR = 0x2a;
const QUESTION = 0x3f;
const OPEN = 0x5b;
const BACKSLASH = 0x5c;
const CLOSE = 0x5d;
const CARET = 0x5e;
const DASH = 0x2d;
const NO_MATCH = -1;

/** Returns the position after the class that opens at `at`, if `byte` is in it. An open class runs to the end. */
function matchClass(pattern: string, at: number, byte: number): number {
  let i = at + 1;
  const isNegated = pattern.charCodeAt(i) === CARET;
  if (isNegated) i++;
  let isMember = false;
  for (; i < pattern.length && pattern.charCodeAt(i) !== CLOSE; i++) {
    const first = pattern.charCodeAt(i);
    if (first === BACKSLASH && i + 1 < pattern.length) {
      if (pattern.charCodeAt(++i) === byte) isMember = true;
    } else if (i + 2 < pattern.length && pattern.charCodeAt(i + 1) === DASH) {
      i += 2;
      const last = pattern.charCodeAt(i);
      if (byte >= Math.min(first, last) && byte <= Math.max(first, last)) isMember = true;
    } else if (first === byte) {
      isMember = true;
    }
  }
  return isMember === isNegated ? NO_MATCH : Math.min(i + 1, pattern.length);
}

function matchOne(pattern: string, at: number, byte: number): number {
  const token = pattern.charCodeAt(at);
  if (token === QUESTION) return at + 1;
  if (token === OPEN) return matchClass(pattern, at, byte);
  const literalAt = token === BACKSLASH && at + 1 < pattern.length ? at + 1 : at;
  return pattern.charCodeAt(literalAt) === byte ? literalAt + 1 : NO_MATCH;
}

/**
 * Redis's glob syntax, on byte strings.
 *
 * Every token but a star takes exactly one byte, so after a mismatch only the latest star needs to take more: whatever
 * an earlier star could absorb, the latest can too. No pattern costs more than its length times the text's.
 */
export function globMatches(pattern: string, text: string): boolean {
  let at = 0;
  let afterStar = NO_MATCH;
  let starTook = 0;
  for (let i = 0; i < text.length; ) {
    if (pattern.charCodeAt(at) === STAR) {
      afterStar = ++at;
      if (at === pattern.length) return true;
      starTook = i;
      continue;
    }
    at = at < pattern.length ? matchOne(pattern, at, text.charCodeAt(i++)) : NO_MATCH;
    if (at !== NO_MATCH) continue;
    if (afterStar === NO_MATCH) return false;
    at = afterStar;
    i = ++starTook;
  }
  while (pattern.charCodeAt(at) === STAR) at++;
  return at === pattern.length;
}

export function globMatchesIgnoringCase(pattern: string, text: string): boolean {
  return globMatches(lowerAscii(pattern), lowerAscii(text));
}
