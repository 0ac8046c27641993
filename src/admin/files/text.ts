import { isUtf8 } from "node:buffer";
import { quoteWord } from "../../bytes/words.ts";
import { TYPE_NAMES } from "../../keyspace/encoding.ts";
import { MODULE_TYPE, type RdbType, typeOf } from "../../rdb/format.ts";

/** Users' bytes in JSON: a string if they are UTF-8. */
export type JsonText = string | { readonly base64: string };

export function jsonText(byteString: string): JsonText {
  const bytes = Buffer.from(byteString, "latin1");
  return isUtf8(bytes) ? bytes.toString("utf8") : { base64: bytes.toString("base64") };
}

const SHOWN_BYTES = 100;

/** For people: quoted, printable and short. */
export function showText(text: JsonText): string {
  const bytes = typeof text === "string" ? Buffer.from(text) : Buffer.from(text.base64, "base64");
  return quoteWord(bytes.toString("latin1", 0, SHOWN_BYTES)) + (bytes.length > SHOWN_BYTES ? "..." : "");
}

export function typeName(rdbType: RdbType): string {
  const type = typeOf(rdbType) ?? MODULE_TYPE;
  return type === MODULE_TYPE ? "module" : TYPE_NAMES[type];
}
