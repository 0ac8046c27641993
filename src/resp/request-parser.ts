import type { Block } from "../bytes/block.ts";
import { EMPTY_BLOCK } from "../bytes/block-pool.ts";
import { parseInt64 } from "../bytes/integers.ts";
import { splitWords } from "../bytes/words.ts";
import { Args, LENGTH, NOT_LOCATED, SLOT, SPAN_WORDS, START } from "./args.ts";

export const MAX_BATCH = 64;
const MAX_LINE_BYTES = 64 * 1024;
const MAX_ARGUMENTS = 2 ** 31 - 1;
const UNAUTHENTICATED_MAX_ARGUMENTS = 10;
const UNAUTHENTICATED_MAX_BULK_BYTES = 16 * 1024;
const INITIAL_SPAN_WORDS = 1024 * SPAN_WORDS;
/** An unfinished request shorter than this is simply parsed again. */
const RESUME_FROM_BYTES = 4096;

const CR = 13;
const LF = 10;
const SPACE = 32;
const STAR = 0x2a;
const DOLLAR = 0x24;
const DOUBLE_QUOTE = 0x22;
const SINGLE_QUOTE = 0x27;
const ZERO = 0x30;
/** In place of an offset: the request is incomplete or faulty. */
const STOP = -1;

/** How much of a connection's unfinished request is known to be sound, so that a long one is not reread on each read. */
export class ParseProgress {
  bytes = 0;
  argumentsLeft = 0;
  /** How many more bytes the argument in which the input ends needs, or 0 if that is not known. */
  missingBytes = 0;
}

/**
 * Parses a batch of requests without changing or copying their bytes. One parser serves every connection, and a batch
 * is valid until the next call. A fault is reported only at the head of a batch, after what precedes it has run.
 */
export class RequestParser {
  /** Why nothing could be parsed, or undefined if more bytes are needed. */
  fault: string | undefined;
  /** The longest argument that is accepted. */
  maxBulkBytes = 512 * 1024 * 1024;
  /** Small requests only, and one at a time, because AUTH lifts the limits for those that follow it. */
  isUnauthenticated = false;
  #block: Block = EMPTY_BLOCK;
  #spans: Int32Array = new Int32Array(INITIAL_SPAN_WORDS);
  #spansEnd = 0;
  /** For each request, and one past the last: its first span and its first byte. */
  readonly #bases = new Int32Array(MAX_BATCH + 1);
  readonly #starts = new Int32Array(MAX_BATCH + 1);
  readonly #isEncoded = new Uint8Array(MAX_BATCH);
  /** The value that `#readHeader` read. */
  #number = 0;

  /** Returns the number of whole requests. One with no arguments, such as a blank line, counts. */
  parse(block: Block, start: number, end: number, progress: ParseProgress): number {
    this.fault = undefined;
    this.#block = block;
    this.#spansEnd = 0;
    if (this.#spans.length > 64 * INITIAL_SPAN_WORDS) this.#spans = new Int32Array(INITIAL_SPAN_WORDS);
    const bytes = block.bytes;
    progress.missingBytes = 0;
    if (progress.bytes > 0) {
      if (this.#readBulks(bytes, start, start + progress.bytes, end, progress.argumentsLeft, progress) === STOP)
        return 0;
      progress.bytes = 0;
      this.#spansEnd = 0;
    }
    const limit = this.isUnauthenticated ? 1 : MAX_BATCH;
    let count = 0;
    this.#starts[0] = start;
    for (let at = start; at < end && count < limit && this.#block === block; ) {
      const isEncoded = bytes[at] === STAR;
      const isHead = count === 0;
      at = isEncoded
        ? this.#readArray(bytes, at, end, isHead ? progress : undefined)
        : this.#readInline(bytes, at, end, isHead);
      if (at === STOP) break;
      this.#isEncoded[count++] = isEncoded ? 1 : 0;
      this.#starts[count] = at;
      this.#bases[count] = this.#spansEnd;
    }
    if (count > 0) this.fault = undefined;
    return count;
  }

  /** Points `args` at the batch. `select` then picks a request. */
  attach(args: Args): void {
    args.block = this.#block;
    args.spans = this.#spans;
  }

  select(index: number, args: Args): void {
    const base = this.#bases[index];
    args.base = base;
    args.count = ((this.#bases[index + 1] - base) / SPAN_WORDS) | 0;
    args.encodedStart = this.#starts[index];
    args.encodedLength = this.#isEncoded[index] === 1 ? this.#starts[index + 1] - this.#starts[index] : 0;
  }

  /** The offset after a request. */
  endOf(index: number): number {
    return this.#starts[index + 1];
  }

  #fail(fault: string): number {
    this.fault = fault;
    return STOP;
  }

  #readArray(bytes: Buffer, start: number, end: number, progress: ParseProgress | undefined): number {
    const at = this.#readHeader(bytes, start, end);
    if (at === STOP) return STOP;
    const count = this.#number;
    if (count > UNAUTHENTICATED_MAX_ARGUMENTS && this.isUnauthenticated) {
      return this.#fail("unauthenticated multibulk length");
    }
    return this.#readBulks(bytes, start, at, end, count, progress);
  }

  #readBulks(
    bytes: Buffer,
    start: number,
    from: number,
    end: number,
    count: number,
    progress: ParseProgress | undefined,
  ): number {
    let at = from;
    let left = count;
    for (; left > 0 && at < end; left--) {
      if (bytes[at] !== DOLLAR) return this.#readStrayLine(bytes, at, end);
      const valueStart = this.#readHeader(bytes, at, end);
      if (valueStart === STOP) break;
      const length = this.#number;
      if (length > UNAUTHENTICATED_MAX_BULK_BYTES) {
        if (length > this.maxBulkBytes) return this.#fail("invalid bulk length");
        if (this.isUnauthenticated) return this.#fail("unauthenticated bulk length");
      }
      if (length > end - valueStart - 2) {
        if (progress !== undefined) progress.missingBytes = length - (end - valueStart - 2);
        break;
      }
      this.#addSpan(valueStart, length);
      at = valueStart + length + 2;
    }
    if (left === 0) return at;
    if (progress !== undefined && at - start > RESUME_FROM_BYTES) {
      progress.bytes = at - start;
      progress.argumentsLeft = left;
    }
    return STOP;
  }

  #addSpan(start: number, length: number): void {
    const at = this.#spansEnd;
    if (at === this.#spans.length) this.#growSpans();
    const spans = this.#spans;
    spans[at + START] = start;
    spans[at + LENGTH] = length;
    spans[at + SLOT] = NOT_LOCATED;
    this.#spansEnd = at + SPAN_WORDS;
  }

  #growSpans(): void {
    const larger = new Int32Array(2 * this.#spans.length);
    larger.set(this.#spans);
    this.#spans = larger;
  }

  /** Reads `*n` or `$n` and its line end into `#number`. One or two digits are nearly all that clients send. */
  #readHeader(bytes: Buffer, at: number, end: number): number {
    if (at + 4 < end) {
      const first = bytes[at + 1] - ZERO;
      const second = bytes[at + 2] - ZERO;
      if (first > 0 && first <= 9) {
        if (second === CR - ZERO) {
          this.#number = first;
          return at + 4;
        }
        if (second >= 0 && second <= 9 && bytes[at + 3] === CR) {
          this.#number = first * 10 + second;
          return at + 5;
        }
      }
    }
    return this.#readLongHeader(bytes, at, end);
  }

  #readLongHeader(bytes: Buffer, at: number, end: number): number {
    const lineEnd = this.#findHeaderEnd(bytes, at, end, bytes[at] === STAR);
    if (lineEnd === STOP) return STOP;
    const value = parseInt64(bytes, at + 1, lineEnd - at - 1);
    if (bytes[at] === STAR) {
      if (value === undefined || value > MAX_ARGUMENTS) return this.#fail("invalid multibulk length");
    } else if (value === undefined || value < 0 || value > MAX_ARGUMENTS) {
      return this.#fail("invalid bulk length");
    }
    this.#number = value < 0 ? 0 : (value as number) | 0;
    return lineEnd + 2;
  }

  #findHeaderEnd(bytes: Buffer, at: number, end: number, isArray: boolean): number {
    const limit = Math.min(end, at + MAX_LINE_BYTES + 1);
    let lineEnd = at;
    while (lineEnd < limit && bytes[lineEnd] !== CR) lineEnd++;
    if (lineEnd - at > MAX_LINE_BYTES) return this.#fail(`too big ${isArray ? "mbulk" : "bulk"} count string`);
    return lineEnd + 1 < end ? lineEnd : STOP;
  }

  #readStrayLine(bytes: Buffer, at: number, end: number): number {
    if (this.#findHeaderEnd(bytes, at, end, false) === STOP) return STOP;
    return this.#fail(`expected '$', got '${String.fromCharCode(bytes[at])}'`);
  }

  #readInline(bytes: Buffer, start: number, end: number, isHead: boolean): number {
    const limit = Math.min(end, start + MAX_LINE_BYTES + 1);
    let isPlain = true;
    let newline = start;
    for (; newline < limit && bytes[newline] !== LF; newline++) {
      const byte = bytes[newline];
      if (byte === DOUBLE_QUOTE || byte === SINGLE_QUOTE || (byte < SPACE && byte !== CR)) isPlain = false;
    }
    if (newline === limit) return newline - start > MAX_LINE_BYTES ? this.#fail("too big inline request") : STOP;
    if (!isPlain) return isHead ? this.#readQuotedLine(start, newline) : STOP;
    for (let at = start; at < newline; at++) {
      const wordStart = at;
      while (bytes[at] > SPACE) at++;
      if (at > wordStart) this.#addSpan(wordStart, at - wordStart);
    }
    return newline + 1;
  }

  /** Unquoted words need a block of their own, so such a line is a batch by itself. */
  #readQuotedLine(start: number, newline: number): number {
    const words = splitWords(this.#block.text(start, newline - start));
    if (!words) return this.#fail("unbalanced quotes in request");
    const args = Args.of(words);
    this.#block = args.block;
    for (let index = 0; index < args.count; index++) this.#addSpan(args.start(index), args.length(index));
    return newline + 1;
  }
}
