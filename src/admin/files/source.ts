import { decodeLatin1 } from "../../bytes/latin1.ts";
import type { File } from "../../platform/disk.ts";
import { errorCode } from "../../platform/errors.ts";
import { RdbFault } from "../../rdb/fault.ts";
import { RdbReader } from "../../rdb/reader.ts";
import type { DataVisitor } from "../../rdb/visitor.ts";
import { AdminError } from "../errors.ts";

/** Each chunk is valid until the next is asked for. */
export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;
export type Readable = Pick<File, "read">;

const CHUNK_BYTES = 256 * 1024;
const GZIP_MAGIC = "\x1f\x8b";
/** Enough to tell gzip, an RDB and a manifest apart. */
export const HEAD_BYTES = 16;

/** From `start`, or from where a pipe stands if that is null. The first chunk has HEAD_BYTES, if the file does. */
export function* chunksOf(file: Readable, start: number | null, chunkBytes = CHUNK_BYTES): Generator<Uint8Array> {
  const buffer = Buffer.allocUnsafeSlow(chunkBytes);
  for (let done = 0; ; ) {
    let length = 0;
    for (let more = 1; more > 0 && (length === 0 || done + length < HEAD_BYTES); length += more) {
      more = file.read(buffer.subarray(length), start === null ? null : start + done + length);
    }
    if (length === 0) return;
    done += length;
    yield buffer.subarray(0, length);
  }
}

export function readAt(file: Readable, start: number, length: number): Buffer {
  const bytes = Buffer.allocUnsafe(length);
  return bytes.subarray(0, file.read(bytes, start));
}

export function isGzip(head: Uint8Array): boolean {
  return decodeLatin1(head, 0, GZIP_MAGIC.length) === GZIP_MAGIC;
}

async function* gunzip(first: Uint8Array, rest: Iterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const [{ createGunzip }, stream] = await Promise.all([import("node:zlib"), import("node:stream")]);
  function* copies(): Generator<Uint8Array> {
    yield Buffer.from(first);
    for (const chunk of rest) yield Buffer.from(chunk);
  }
  try {
    yield* stream.pipeline(stream.Readable.from(copies()), createGunzip({ chunkSize: CHUNK_BYTES }), () => {});
  } catch (error) {
    if (!(error instanceof Error && errorCode(error)?.startsWith("Z_"))) throw error;
    throw new AdminError(`The gzip data is damaged: ${error.message}. Unpack what is left with gunzip, and use that.`);
  }
}

/** The contents of a file or a pipe, unpacked if they are gzip. `start` is as for `chunksOf`. */
export async function* contentsOf(file: Readable, start: number | null = null): AsyncGenerator<Uint8Array> {
  const chunks = chunksOf(file, start);
  const first = chunks.next();
  if (first.done) return;
  if (isGzip(first.value)) return yield* gunzip(first.value, chunks);
  yield first.value;
  yield* chunks;
}

export interface RdbOutcome {
  readonly reader: RdbReader;
  /** What stopped the reading. */
  readonly fault?: RdbFault;
}

export async function readRdb(
  chunks: Chunks,
  visitor: DataVisitor,
  afterChunk: () => void = () => {},
  reader = new RdbReader(visitor),
): Promise<RdbOutcome> {
  try {
    for await (const chunk of chunks) {
      reader.push(chunk);
      afterChunk();
      if (reader.isComplete) break;
    }
    reader.end();
    return { reader };
  } catch (error) {
    if (!(error instanceof RdbFault)) throw error;
    return { reader, fault: error };
  }
}

export function unreadable(fault: RdbFault): AdminError {
  const advice = fault.kind === "unsupported" ? "Save it again with a server that reads it." : "Try 'rts rdb salvage'.";
  return new AdminError(`Cannot read the RDB: ${fault.message}.${fault.offset === 0 ? "" : ` ${advice}`}`);
}
