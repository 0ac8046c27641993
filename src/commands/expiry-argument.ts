import { addInt64, type Int64, toInt64 } from "../bytes/integers.ts";
import type { Args } from "../resp/args.ts";
import { ReplyError } from "../resp/reply-error.ts";
import type { Client } from "../server/client.ts";

/** How an expiry argument is given. */
export interface ExpiryUnit {
  readonly unitMs: 1 | 1000;
  readonly isRelative: boolean;
}

export const EX: ExpiryUnit = { unitMs: 1000, isRelative: true };
export const PX: ExpiryUnit = { unitMs: 1, isRelative: true };
export const EXAT: ExpiryUnit = { unitMs: 1000, isRelative: false };
export const PXAT: ExpiryUnit = { unitMs: 1, isRelative: false };

/** The unit that an option such as EX names. */
export function expiryOption(args: Args, index: number): ExpiryUnit | undefined {
  if (args.is(index, "ex")) return EX;
  if (args.is(index, "px")) return PX;
  if (args.is(index, "exat")) return EXAT;
  return args.is(index, "pxat") ? PXAT : undefined;
}

export function invalidExpiry({ command }: Client): ReplyError {
  return new ReplyError(`ERR invalid expire time in '${command.name}' command`);
}

/** The argument as Unix milliseconds. */
export function parseExpiryMs(client: Client, index: number, { unitMs, isRelative }: ExpiryUnit): Int64 {
  const amount = client.args.int64(index);
  const isSmall = typeof amount === "number" && Number.isSafeInteger(amount * unitMs);
  const amountMs = isSmall ? amount * unitMs : toInt64(BigInt(amount) * BigInt(unitMs));
  const expiryMs = amountMs === undefined ? undefined : addInt64(amountMs, isRelative ? client.db.keyspace.nowMs : 0);
  if (expiryMs === undefined) throw invalidExpiry(client);
  return expiryMs;
}

export function parsePositiveExpiryMs(client: Client, index: number, unit: ExpiryUnit): Int64 {
  if (client.args.int64(index) <= 0) throw invalidExpiry(client);
  return parseExpiryMs(client, index, unit);
}
