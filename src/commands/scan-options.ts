import { globMatches } from "../bytes/glob.ts";
import { UINT64_MAX } from "../bytes/integers.ts";
import type { Args } from "../resp/args.ts";
import { ReplyError, SYNTAX_ERROR } from "../resp/reply-error.ts";
import type { Writer } from "../resp/writer.ts";

export interface ScanOptions {
  count: number;
  /** Undefined if everything matches. */
  pattern: string | undefined;
  typeName: string | undefined;
  withValues: boolean;
}

export function parseCursor(args: Args, index: number): number {
  const text = args.text(index);
  if (!/^\s*\+?\d{1,30}$/.test(text) || BigInt(text) > UINT64_MAX) throw new ReplyError("ERR invalid cursor");
  return Number(text);
}

/** The options of SCAN and its family, from argument `from` on. */
export function parseScanOptions(args: Args, from: number, of: "keys" | "hash" | "members"): ScanOptions {
  const options: ScanOptions = { count: 10, pattern: undefined, typeName: undefined, withValues: true };
  for (let at = from; at < args.count; at++) {
    const hasValue = at + 1 < args.count;
    if (args.is(at, "count") && hasValue) {
      options.count = args.integer(++at);
      if (options.count < 1) throw SYNTAX_ERROR;
    } else if (args.is(at, "match") && hasValue) {
      options.pattern = args.is(++at, "*") ? undefined : args.text(at);
    } else if (args.is(at, "type") && hasValue && of === "keys") {
      options.typeName = args.lower(++at);
    } else if (args.is(at, "novalues")) {
      if (of !== "hash") throw new ReplyError("ERR NOVALUES option can only be used in HSCAN");
      options.withValues = false;
    } else {
      throw SYNTAX_ERROR;
    }
  }
  return options;
}

/** As in Redis, only "*" by itself matches an empty name. */
export function nameMatches(pattern: string, name: string): boolean {
  return name === "" ? pattern === "" : globMatches(pattern, name);
}

export function replyWithScan(reply: Writer, cursor: number, items: readonly string[]): void {
  reply.array(2).bulkInteger(cursor).words(items);
}
