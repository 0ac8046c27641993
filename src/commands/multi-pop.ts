import { INT64_MAX } from "../bytes/integers.ts";
import type { Args } from "../resp/args.ts";
import { SYNTAX_ERROR } from "../resp/reply-error.ts";

export interface MultiPop {
  readonly firstKey: number;
  readonly keyCount: number;
  /** The first of the two ends was named. */
  readonly isFirstEnd: boolean;
  readonly count: number;
}

export function parseKeyCount(args: Args, index: number): number {
  return args.integerBetween(index, 1, INT64_MAX, "ERR numkeys should be greater than 0");
}

/** Whether the argument is the first of two keywords. It must be one of them. */
export function parseEnd(args: Args, index: number, first: string, second: string): boolean {
  if (args.is(index, first)) return true;
  if (args.is(index, second)) return false;
  throw SYNTAX_ERROR;
}

/** `numkeys key [key ...] end [COUNT count]`, from argument `from` on. */
export function parseMultiPop(args: Args, from: number, firstEnd: string, secondEnd: string): MultiPop {
  const keyCount = parseKeyCount(args, from);
  const endAt = from + 1 + keyCount;
  const isFirstEnd = parseEnd(args, endAt, firstEnd, secondEnd);
  const hasCount = args.is(endAt + 1, "count") && endAt + 2 < args.count;
  const count = hasCount ? args.integerBetween(endAt + 2, 1, INT64_MAX, "ERR count should be greater than 0") : 1;
  if (endAt + (hasCount ? 3 : 1) < args.count) throw SYNTAX_ERROR;
  return { firstKey: from + 1, keyCount, isFirstEnd, count };
}
