import type { Address } from "../../platform/net.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import { ACCESS, DELETE, type KeyVisitor, RW } from "../../server/key-spec.ts";

export const KEY_FLAGS = RW | ACCESS | DELETE;
export const KEY_INDEX = 3;
const FIRST_OPTION = 6;
const DEFAULT_TIMEOUT_MS = 1000;

export interface MigrateRequest {
  readonly target: Address;
  readonly dbId: number;
  /** How long the target may stay silent. */
  readonly timeoutMs: number;
  readonly isCopy: boolean;
  readonly replaces: boolean;
  /** The arguments of AUTH, if it is to be sent. */
  readonly credentials: readonly string[];
  /** The keys are the arguments from `firstKey` up to `keysEnd`. */
  readonly firstKey: number;
  readonly keysEnd: number;
}

function credentialCount(args: Args, index: number): number {
  return args.is(index, "auth") ? 1 : args.is(index, "auth2") ? 2 : 0;
}

/** A password may well be the word KEYS. */
export function visitMigratedKeys(args: Args, visit: KeyVisitor): void {
  let at = FIRST_OPTION;
  while (at < args.count && !args.is(at, "keys")) at += 1 + credentialCount(args, at);
  if (at >= args.count) visit(KEY_INDEX, KEY_FLAGS);
  else if (args.length(KEY_INDEX) === 0) while (++at < args.count) visit(at, KEY_FLAGS);
}

export function parseMigrate(args: Args): MigrateRequest {
  const options = {
    isCopy: false,
    replaces: false,
    credentials: [] as string[],
    firstKey: KEY_INDEX,
    keysEnd: KEY_INDEX + 1,
  };
  for (let at = FIRST_OPTION; at < args.count && options.firstKey === KEY_INDEX; at++) {
    const credentials = credentialCount(args, at);
    if (args.is(at, "copy")) {
      options.isCopy = true;
    } else if (args.is(at, "replace")) {
      options.replaces = true;
    } else if (credentials > 0 && at + credentials < args.count) {
      options.credentials = args.texts(at + 1, at + 1 + credentials);
      at += credentials;
    } else if (!args.is(at, "keys")) {
      throw SYNTAX_ERROR;
    } else if (args.length(KEY_INDEX) === 0) {
      options.firstKey = at + 1;
      options.keysEnd = args.count;
    } else {
      throw new ReplyError("ERR When using MIGRATE KEYS option, the key argument must be set to the empty string");
    }
  }
  const timeoutMs = args.integer(5);
  return {
    ...options,
    target: { host: args.text(1), port: Number.parseInt(args.text(2), 10) },
    dbId: args.integer(4),
    timeoutMs: timeoutMs > 0 ? timeoutMs : DEFAULT_TIMEOUT_MS,
  };
}
