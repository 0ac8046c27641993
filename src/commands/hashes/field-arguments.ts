import { INT64_MAX } from "../../bytes/integers.ts";
import { MAX_FIELD_DEADLINE_MS } from "../../keyspace/values/hashes.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError, wrongArity } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { type ExpiryUnit, invalidExpiry, parseExpiryMs } from "../expiry-argument.ts";

export const FIELDS_SYNTAX = "FIELDS numfields field [field ...]";

/** Checks `FIELDS numfields field ...` from argument `at` to the end. Returns the index of the first field. */
export function parseFields(
  args: Args,
  at: number,
  badCount = "ERR Number of fields must be a positive integer",
): number {
  if (!args.is(at, "fields")) {
    throw new ReplyError("ERR Mandatory argument FIELDS is missing or not at the right position");
  }
  if (at + 1 === args.count) throw wrongArity(args.lower(0));
  if (args.integerBetween(at + 1, 1, INT64_MAX, badCount) !== args.count - at - 2) {
    throw new ReplyError("ERR The `numfields` parameter must match the number of arguments");
  }
  return at + 2;
}

/** In Unix milliseconds. The first of them stands in for 0, which would mean no deadline. */
export function parseDeadline(client: Client, index: number, unit: ExpiryUnit): number {
  if (client.args.int64(index) < 0) throw new ReplyError("ERR invalid expire time, must be >= 0");
  const deadline = parseExpiryMs(client, index, unit);
  if (deadline > MAX_FIELD_DEADLINE_MS) throw invalidExpiry(client);
  return Math.max(Number(deadline), 1);
}
