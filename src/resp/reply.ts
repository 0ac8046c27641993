import type { Int64 } from "../bytes/integers.ts";
import type { ReplyError } from "./reply-error.ts";

/**
 * A decoded reply. Strings are byte strings. Unless a parser is asked to keep kinds, a status is a string and RESP3's
 * types arrive in their RESP2 forms: a map is a flat array, a double is its text, a boolean is 1 or 0.
 */
export type Reply = string | Int64 | null | ReplyError | Reply[] | KindedReply;

export type ReplyKind = "status" | "double" | "big" | "boolean" | "verbatim" | "map" | "set" | "push";

/** A reply's RESP2 form, with the kind that this form would lose. */
export class KindedReply {
  readonly kind: ReplyKind;
  readonly value: string | number | Reply[];

  constructor(kind: ReplyKind, value: string | number | Reply[]) {
    this.kind = kind;
    this.value = value;
  }
}

/** The items of an array; none for any other reply. */
export function itemsOf(reply: Reply | undefined): Reply[] {
  return Array.isArray(reply) ? reply : [];
}

/** A flat array of names and values, as CONFIG GET gives. */
export function pairsOf(reply: Reply | undefined): Map<string, Reply> {
  const items = itemsOf(reply);
  const pairs = new Map<string, Reply>();
  for (let i = 0; i + 1 < items.length; i += 2) pairs.set(String(items[i]), items[i + 1]);
  return pairs;
}

/** The `name:value` lines of INFO or CLUSTER INFO. */
export function infoFields(text: string): Map<string, string> {
  const fields = new Map<string, string>();
  for (const line of text.split(/\r?\n/)) {
    const colon = line.indexOf(":");
    if (colon > 0 && !line.startsWith("#")) fields.set(line.slice(0, colon), line.slice(colon + 1));
  }
  return fields;
}
