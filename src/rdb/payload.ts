import { Block } from "../bytes/block.ts";
import { BlockPool } from "../bytes/block-pool.ts";
import { CRC64_BYTES, Crc64 } from "../bytes/crc64.ts";
import { LzfCompressor } from "../bytes/lzf.ts";
import { ReplyError } from "../resp/reply-error.ts";
import { Writer } from "../resp/writer.ts";
import { finish, type Steps } from "../structures/steps.ts";
import { BadValue } from "./fault.ts";
import { isReadableVersion, Opcode, type RdbType, Version } from "./format.ts";
import { RdbInput } from "./input.ts";
import { Span } from "./span.ts";
import { ValueReader } from "./value-reader.ts";
import { type DataVisitor, KeyEntry } from "./visitor.ts";
import { RdbWriter } from "./writer.ts";

// A payload of DUMP or FUNCTION DUMP: | a type and a value, or libraries | RDB version: 16 | checksum: 64 |
const VERSION_BYTES = 2;
export const FOOTER_BYTES = VERSION_BYTES + CRC64_BYTES;
const CHECKSUM_STEP_BYTES = 256 * 1024;

const BAD_FOOTER = new ReplyError("ERR DUMP payload version or checksum are wrong");

/** Writes one value without its key, into an empty buffer. */
export class PayloadWriter extends RdbWriter {
  protected override writeKey(_entry: KeyEntry, rdbType: RdbType): void {
    this.output.byte(rdbType);
  }

  /** Adds the footer, and empties the buffer into the result. */
  seal(): Buffer {
    const { buffer } = this;
    buffer.reserve(FOOTER_BYTES);
    const { block, start, end } = buffer;
    block.view.setUint16(end, this.version, true);
    new Crc64().update(block, start, end + VERSION_BYTES).write(block, end + VERSION_BYTES);
    // No Block of its own: a view would give each small payload an ArrayBuffer, which costs more than all the rest.
    const payload = Buffer.allocUnsafe(buffer.length + FOOTER_BYTES);
    block.bytes.copy(payload, 0, start, end + FOOTER_BYTES);
    buffer.consume(buffer.length);
    return payload;
  }
}

export interface OpenPayload {
  readonly version: number;
  readonly input: RdbInput;
}

/** Checks the footer, in steps. Throws BAD_FOOTER. */
export function* openPayload({ block, start, length }: Span, verifiesChecksum = true): Generator<void, OpenPayload> {
  if (length < FOOTER_BYTES) throw BAD_FOOTER;
  const checksumAt = start + length - CRC64_BYTES;
  const version = block.view.getUint16(checksumAt - VERSION_BYTES, true);
  if (version !== 0 && !isReadableVersion(version)) throw BAD_FOOTER;
  const crc = new Crc64();
  for (let at = start; verifiesChecksum && at < checksumAt; at += CHECKSUM_STEP_BYTES) {
    if (at > start) yield;
    crc.update(block, at, Math.min(at + CHECKSUM_STEP_BYTES, checksumAt));
  }
  if (verifiesChecksum && !crc.matches(block, checksumAt)) throw BAD_FOOTER;
  return { version, input: RdbInput.over(block, start, checksumAt - VERSION_BYTES) };
}

/** All of a payload is there, so steps that wait for more have met its end. */
function* refuseStarving(input: RdbInput, steps: Steps): Steps {
  while (!steps.next().done) {
    if (input.isStarved) throw new BadValue("the payload ends too early");
    yield;
  }
}

/** At the top level: a generator function that is made anew for each payload costs more than reading a small one. */
function* readValue({ version, input }: OpenPayload, visitor: DataVisitor): Steps {
  const entry = new KeyEntry();
  const values = new ValueReader(input, visitor);
  const rest = yield* input.once(() => {
    entry.rdbType = values.typeFrom(input.byte(), version);
    return values.begin(entry);
  });
  if (rest) yield* rest;
  visitor.endKey(entry);
}

/** Shows the payload's value to the visitor. Throws BadValue. */
export function readPayloadValue(payload: OpenPayload, visitor: DataVisitor): Steps {
  return refuseStarving(payload.input, readValue(payload, visitor));
}

/** `sources` are byte strings. */
export function encodeFunctionsPayload(sources: readonly string[]): Buffer {
  const writer = new PayloadWriter(new Writer(new BlockPool()), Version.Functions, new LzfCompressor());
  for (const source of sources) writer.library(source);
  return writer.seal();
}

/** Throws ReplyError. */
export function decodeFunctionsPayload(bytes: Uint8Array): string[] {
  const sources: string[] = [];
  const text = new Span();
  function* read(): Steps {
    const { input } = yield* openPayload(new Span().set(new Block(bytes), 0, bytes.length));
    const readLibrary = (): void => {
      const opcode = input.byte();
      if (opcode === Opcode.CandidateFunction) throw new ReplyError("ERR Pre-GA function format not supported");
      if (opcode !== Opcode.Function) throw new ReplyError("ERR given type is not a function");
      sources.push(input.string(text).text());
    };
    while (input.available > 0) yield* refuseStarving(input, input.once(readLibrary));
  }
  try {
    finish(read());
  } catch (error) {
    throw error instanceof BadValue ? new ReplyError("ERR Failed loading library payload") : error;
  }
  return sources;
}
