import { isUtf8 } from "node:buffer";
import { formatDouble } from "../../bytes/doubles.ts";
import { encodeLatin1 } from "../../bytes/latin1.ts";
import { hexEscape } from "../../bytes/words.ts";
import { NO_EXPIRY } from "../../keyspace/records.ts";
import type { Span } from "../../rdb/span.ts";
import { ElementVisitor, type KeyEntry } from "../../rdb/visitor.ts";
import type { Writer } from "../../resp/writer.ts";
import { formatId, type StreamId } from "../../structures/stream/id.ts";
import { typeName } from "./text.ts";

const HEADER = "db,key,type,expires_at_ms,id,field,value,field_expires_at_ms\n";

/** Escapes what is not text, and puts an apostrophe before what a spreadsheet would run as a formula. */
function cell(bytes: string): string {
  if (/^(\w[\w:./ -]*|-\d+(\.\d+)?)$/.test(bytes)) return bytes;
  const unprintable = isUtf8(encodeLatin1(bytes)) ? /[^\t\n\r -~\x80-\xff]|\\/g : /[^\t\n\r -~]|\\/g;
  const escaped = bytes.replace(unprintable, (byte) => (byte === "\\" ? "\\\\" : hexEscape(byte)));
  const inert = /^(\s*[=+\-@]|['\t\r])/.test(escaped) ? `'${escaped}` : escaped;
  return /[",\r\n]/.test(inert) ? `"${inert.replaceAll('"', '""')}"` : inert;
}

/** One row for each string, element, member or field. */
export class CsvWriter extends ElementVisitor {
  readonly #output: Writer;
  #keyCells = "";
  #isList = false;
  #rows = 0;

  constructor(output: Writer) {
    super();
    this.#output = output.rawText(HEADER);
  }

  override beginKey({ dbId, key, rdbType, expiryMs }: KeyEntry): void {
    const type = typeName(rdbType);
    this.#keyCells = `${dbId},${cell(key.text())},${type},${expiryMs === NO_EXPIRY ? "" : expiryMs}`;
    this.#isList = type === "list";
    this.#rows = 0;
  }

  override string(value: Span): void {
    this.#row("", "", value.text());
  }

  override element(value: Span): void {
    this.#row(this.#isList ? String(this.#rows) : "", "", value.text());
  }

  override member(name: Span, score: number): void {
    this.#row("", name.text(), formatDouble(score));
  }

  override field(name: Span, value: Span, expiryMs: number): void {
    this.#row("", name.text(), value.text(), expiryMs === NO_EXPIRY ? "" : String(expiryMs));
  }

  override streamEntry(id: StreamId, words: string[]): void {
    for (let at = 0; at < words.length; at += 2) this.#row(formatId(id), words[at], words[at + 1]);
  }

  override endKey(): void {
    if (this.#rows === 0) this.#row("", "", "");
  }

  #row(id: string, field: string, value: string, fieldExpiry = ""): void {
    this.#rows++;
    this.#output.rawText(`${this.#keyCells},${id},${field && cell(field)},${cell(value)},${fieldExpiry}\n`);
  }
}
