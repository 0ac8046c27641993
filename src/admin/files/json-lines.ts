import { isUtf8 } from "node:buffer";
import type { Block } from "../../bytes/block.ts";
import { MAX_DOUBLE_LENGTH, writeDouble } from "../../bytes/double-digits.ts";
import { formatDouble } from "../../bytes/doubles.ts";
import { MAX_INTEGER_LENGTH, writeInteger } from "../../bytes/integers.ts";
import { NO_EXPIRY } from "../../keyspace/records.ts";
import type { RdbType } from "../../rdb/format.ts";
import { Span } from "../../rdb/span.ts";
import { ElementVisitor, type GroupRecord, type KeyEntry, type StreamState, UNKNOWN } from "../../rdb/visitor.ts";
import type { Writer } from "../../resp/writer.ts";
import { formatId, type StreamId } from "../../structures/stream/id.ts";
import { Phrase } from "./phrase.ts";
import { typeName } from "./text.ts";

const QUOTE = 0x22;
const BACKSLASH = 0x5c;
/** A multiple of three, so that slices of base64 join up. */
const SLICE_BYTES = 3 * 1024 * 1024;

/** What goes round a value that is no plain array. */
const BRACKETS: Readonly<Record<string, readonly [string, string]>> = {
  string: ["", ""],
  module: ["", ""],
  stream: ['{"entries":[', ""],
};

/** The text that keys of one database and type share. */
interface LineFrame {
  readonly lineStart: Phrase;
  readonly valueStart: Phrase | undefined;
  readonly lineEnd: Phrase;
}

function lineFrame(dbId: number, rdbType: RdbType): LineFrame {
  const type = typeName(rdbType);
  const [valueStart, valueEnd] = BRACKETS[type] ?? ["[", "]"];
  return {
    lineStart: new Phrase(`{"db":${dbId},"type":"${type}","key":`),
    valueStart: valueStart === "" ? undefined : new Phrase(valueStart),
    lineEnd: new Phrase(`${valueEnd}}\n`),
  };
}

/** Whether any of four bytes is a control, a quote, a backslash or above 127. */
function needsCare(word: number): boolean {
  const below = word - 0x20202020;
  return ((word | below | ((word ^ 0x22222222) - 0x01010101) | ((word ^ 0x5c5c5c5c) - 0x01010101)) & 0x80808080) !== 0;
}

function writeCarefully(output: Writer, bytes: Buffer): void {
  const isText = isUtf8(bytes);
  output.rawText(isText ? '"' : '{"base64":"');
  for (let at = 0; at < bytes.length; at += SLICE_BYTES) {
    const slice = bytes.toString(isText ? "latin1" : "base64", at, at + SLICE_BYTES);
    output.rawText(isText ? JSON.stringify(slice).slice(1, -1) : slice);
  }
  output.rawText(isText ? '"' : '"}');
}

/** Writes bytes as a `JsonText`. Plain ASCII is checked and copied in one pass. */
export function writeJsonText(output: Writer, { bytes, view }: Block, start: number, length: number): void {
  output.reserve(length + 2);
  const target = output.block;
  const to = output.end + 1;
  let i = 0;
  for (; i + 4 <= length; i += 4) {
    const word = view.getInt32(start + i, true);
    if (needsCare(word)) break;
    target.view.setInt32(to + i, word, true);
  }
  for (; i < length; i++) {
    const byte = bytes[start + i];
    if (byte < 0x20 || byte > 0x7f || byte === QUOTE || byte === BACKSLASH) {
      writeCarefully(output, bytes.subarray(start, start + length));
      return;
    }
    target.bytes[to + i] = byte;
  }
  target.bytes[to - 1] = target.bytes[to + length] = QUOTE;
  output.end = to + length + 1;
}

/** Writes each key as one line of JSON, an element at a time. docs/file-tools.md has the schema. */
export class JsonLinesWriter extends ElementVisitor {
  readonly #output: Writer;
  readonly #scratch = new Span();
  readonly #noExpiry = new Phrase(',"expiresAtMs":null,"value":');
  readonly #beforeExpiry = new Phrase(',"expiresAtMs":');
  readonly #afterExpiry = new Phrase(',"value":');
  /** By RDB type, for the current database. */
  readonly #frames: (LineFrame | undefined)[] = [];
  #dbId = UNKNOWN;
  #lineEnd = new Phrase("");
  #hasItems = false;

  constructor(output: Writer) {
    super();
    this.#output = output;
  }

  override beginKey({ dbId, key, rdbType, expiryMs }: KeyEntry): void {
    const output = this.#output;
    if (dbId !== this.#dbId) this.#frames.length = 0;
    this.#dbId = dbId;
    this.#frames[rdbType] ??= lineFrame(dbId, rdbType);
    const { lineStart, valueStart, lineEnd } = this.#frames[rdbType];
    lineStart.writeTo(output);
    this.#text(key);
    if (expiryMs === NO_EXPIRY) {
      this.#noExpiry.writeTo(output);
    } else {
      this.#beforeExpiry.writeTo(output);
      output.reserve(MAX_INTEGER_LENGTH);
      output.end = writeInteger(output.block.bytes, output.end, expiryMs);
      this.#afterExpiry.writeTo(output);
    }
    valueStart?.writeTo(output);
    this.#lineEnd = lineEnd;
    this.#hasItems = false;
  }

  override string(value: Span): void {
    this.#text(value);
  }

  moduleValue(name: string): void {
    this.#output.rawText(JSON.stringify({ module: name }));
  }

  override element(value: Span): void {
    this.#item("");
    this.#text(value);
  }

  override member(name: Span, score: number): void {
    this.#item("[");
    this.#text(name);
    const output = this.#output.rawText(",");
    output.reserve(MAX_DOUBLE_LENGTH);
    if (Number.isFinite(score)) output.end = writeDouble(output.block.bytes, output.end, score);
    else output.rawText(`"${formatDouble(score)}"`);
    output.rawText("]");
  }

  override field(name: Span, value: Span, expiryMs: number): void {
    this.#item("[");
    this.#text(name);
    this.#output.rawText(",");
    this.#text(value);
    this.#output.rawText(expiryMs === NO_EXPIRY ? "]" : `,${expiryMs}]`);
  }

  override streamEntry(id: StreamId, words: string[]): void {
    this.#item(`{"id":"${formatId(id)}","fields":[`);
    for (let at = 0; at < words.length; at += 2) {
      this.#labelled(at === 0 ? "[" : ",[", words[at]);
      this.#labelled(",", words[at + 1]).rawText("]");
    }
    this.#output.rawText("]}");
  }

  override streamState({ lastId, maxDeletedId, entriesAdded, groups }: StreamState): void {
    const ids = `"lastId":"${formatId(lastId)}","maxDeletedId":"${formatId(maxDeletedId)}"`;
    this.#output.rawText(`],${ids},"entriesAdded":${entriesAdded},"groups":[`);
    for (const [index, group] of groups.entries()) this.#group(index === 0 ? "" : ",", group);
    this.#output.rawText("]}");
  }

  override endKey(): void {
    this.#lineEnd.writeTo(this.#output);
  }

  #group(separator: string, { name, lastId, entriesRead, consumers }: GroupRecord): void {
    const position = `"lastId":"${formatId(lastId)}","entriesRead":${entriesRead === UNKNOWN ? null : entriesRead}`;
    this.#labelled(`${separator}{"name":`, name).rawText(`,${position},"consumers":[`);
    for (const [index, { name, seenMs, pending }] of consumers.entries()) {
      const entries = pending.map(
        ({ id, deliveredMs, deliveries }) =>
          `{"id":"${formatId(id)}","deliveredAtMs":${deliveredMs},"deliveries":${deliveries}}`,
      );
      this.#labelled(`${index === 0 ? "" : ","}{"name":`, name).rawText(
        `,"seenAtMs":${seenMs},"pending":[${entries}]}`,
      );
    }
    this.#output.rawText("]}");
  }

  #item(opening: string): void {
    if (this.#hasItems) this.#output.rawText(",");
    this.#hasItems = true;
    this.#output.rawText(opening);
  }

  #labelled(label: string, byteString: string): Writer {
    this.#output.rawText(label);
    this.#text(this.#scratch.setText(byteString));
    return this.#output;
  }

  #text({ block, start, length }: Span): void {
    writeJsonText(this.#output, block, start, length);
  }
}
