import type { Args } from "../resp/args.ts";

// What a command does to a key: one of the first four, then any of the rest. See COMMAND INFO's key specifications.
export const RO = 1 << 0;
export const RW = 1 << 1;
export const OW = 1 << 2;
export const RM = 1 << 3;
export const ACCESS = 1 << 4;
export const UPDATE = 1 << 5;
export const INSERT = 1 << 6;
export const DELETE = 1 << 7;
export const NOT_KEY = 1 << 8;
export const INCOMPLETE = 1 << 9;
export const VARIABLE_FLAGS = 1 << 10;

export const KEY_FLAG_NAMES = [
  "RO",
  "RW",
  "OW",
  "RM",
  "access",
  "update",
  "insert",
  "delete",
  "not_key",
  "incomplete",
  "variable_flags",
];

export interface KeySpec {
  readonly flags: number;
  readonly begin:
    | { readonly type: "index"; readonly index: number }
    | { readonly type: "keyword"; readonly keyword: string; readonly startFrom: number }
    | { readonly type: "unknown" };
  readonly find:
    | { readonly type: "range"; readonly lastKey: number; readonly step: number; readonly limit: number }
    | { readonly type: "keynum" }
    | { readonly type: "unknown" };
}

/** Is given each key's position and flags. */
export type KeyVisitor = (index: number, flags: number) => void;

export function key(index: number, flags: number): KeySpec {
  return keyRange(index, index, flags);
}

/** A negative `last` counts from the end: -1 is the last argument. */
export function keyRange(first: number, last: number, flags: number, step = 1): KeySpec {
  const lastKey = last < 0 ? last : last - first;
  return { flags, begin: { type: "index", index: first }, find: { type: "range", lastKey, step, limit: 0 } };
}

/** The argument at `index` says how many keys follow it. */
export function countedKeys(index: number, flags: number): KeySpec {
  return { flags, begin: { type: "index", index }, find: { type: "keynum" } };
}

/**
 * Keys that follow a keyword, which is sought from `startFrom`, backwards if that is negative. There is one key if
 * `lastKey` is 0; with -1 they run to the end, or through the first `1/limit` of what is left.
 */
export function keysAfter(keyword: string, startFrom: number, flags: number, lastKey = 0, limit = 0): KeySpec {
  return { flags, begin: { type: "keyword", keyword, startFrom }, find: { type: "range", lastKey, step: 1, limit } };
}

/** The command's own `findKeys` knows where they are. */
export function unknownKeys(flags: number): KeySpec {
  return { flags, begin: { type: "unknown" }, find: { type: "unknown" } };
}

function findBeginning({ begin }: KeySpec, args: Args): number {
  if (begin.type !== "keyword") return begin.type === "index" ? begin.index : 0;
  const keyword = begin.keyword.toLowerCase();
  const step = begin.startFrom > 0 ? 1 : -1;
  for (let at = step > 0 ? begin.startFrom : args.count + begin.startFrom; at >= 1 && at < args.count - 1; at += step) {
    if (args.is(at, keyword)) return at + 1;
  }
  return 0;
}

/** Returns false if the arguments do not fit the specification, as with a key count that is too large. */
export function visitSpecKeys(spec: KeySpec, args: Args, visit: KeyVisitor): boolean {
  const { find, flags } = spec;
  let first = findBeginning(spec, args);
  if (first === 0 || find.type === "unknown") return true;
  let last: number;
  if (find.type === "keynum") {
    const count = first < args.count ? args.tryInt64(first) : undefined;
    if (typeof count !== "number" || count < 0) return false;
    last = first++ + count;
  } else if (find.lastKey >= 0) {
    last = first + find.lastKey;
  } else {
    last = find.limit === 0 ? args.count + find.lastKey : first + Math.floor((args.count - first) / find.limit) - 1;
  }
  if (last >= args.count) return false;
  for (let at = first; at <= last; at += find.type === "range" ? find.step : 1) visit(at, flags);
  return true;
}
