import { END_MARK_BYTES } from "../context.ts";

const LF = 10;
const MAX_LINE_BYTES = 4096;
export const NO_BYTES: Buffer = Buffer.alloc(0);

/** The master sent something that cannot be used. Asking again at once would probably bring the same. */
export class SyncFault extends Error {}

/** Splits lines off the front of input that arrives in pieces. */
export class LineReader {
  #partial = "";

  /** Returns the line, if it is whole, and the input after it. Throws SyncFault. */
  read(input: Buffer): [line: string | undefined, rest: Buffer] {
    const end = input.indexOf(LF);
    const text = this.#partial + input.toString("latin1", 0, end < 0 ? input.length : end);
    if (text.length > MAX_LINE_BYTES) throw new SyncFault("Bad protocol from MASTER: a reply's line is too long");
    this.#partial = end < 0 ? text : "";
    return end < 0 ? [undefined, NO_BYTES] : [text.replace(/\r$/, ""), input.subarray(end + 1)];
  }
}

/** Finds the end of a snapshot in the master's bytes: by its length, or by the mark that follows it. */
export class Payload {
  /** Undefined if a mark ends it. */
  readonly totalBytes: number | undefined;
  receivedBytes = 0;
  isComplete = false;
  readonly #mark: Buffer;
  /** The latest bytes, which may yet turn out to be the mark. */
  #withheld = NO_BYTES;

  /** `header` is "$length" or "$EOF:mark". Throws SyncFault. */
  constructor(header: string) {
    const isMarked = header.startsWith("$EOF:") && header.length === "$EOF:".length + END_MARK_BYTES;
    if (header.startsWith("-")) throw new SyncFault(`MASTER aborted replication with an error: ${header.slice(1)}`);
    if (!isMarked && !/^\$[1-9]\d{0,15}$/.test(header))
      throw new SyncFault(`Bad protocol from MASTER: expected the size of its snapshot, and got '${header}'`);
    this.totalBytes = isMarked ? undefined : Number(header.slice(1));
    this.#mark = Buffer.from(header.slice(-END_MARK_BYTES), "latin1");
  }

  /** Hands the snapshot's bytes to `take`, and returns those that follow it. */
  read(input: Buffer, take: (bytes: Buffer) => void): Buffer {
    if (this.totalBytes === undefined) {
      this.#readUpToMark(input, take);
      return NO_BYTES;
    }
    const length = Math.min(input.length, this.totalBytes - this.receivedBytes);
    this.receivedBytes += length;
    this.isComplete = this.receivedBytes === this.totalBytes;
    take(input.subarray(0, length));
    return input.subarray(length);
  }

  /** The master sends nothing after the mark until it is acknowledged, so the mark can only be at the very end. */
  #readUpToMark(input: Buffer, take: (bytes: Buffer) => void): void {
    this.receivedBytes += input.length;
    const isShort = input.length < END_MARK_BYTES;
    const bytes = isShort ? Buffer.concat([this.#withheld, input]) : input;
    if (!isShort && this.#withheld.length > 0) take(this.#withheld);
    const cut = Math.max(bytes.length - END_MARK_BYTES, 0);
    this.#withheld = Buffer.from(bytes.subarray(cut));
    this.isComplete = this.#withheld.equals(this.#mark);
    if (cut > 0) take(bytes.subarray(0, cut));
  }
}
