import { type Block, copyBytes } from "../bytes/block.ts";
import type { BlockPool } from "../bytes/block-pool.ts";
import { CRC64_BYTES, Crc64 } from "../bytes/crc64.ts";
import type { Keyspace } from "../keyspace/keyspace.ts";
import type { KeyRecord } from "../keyspace/records.ts";
import { neverInline } from "../platform/jit.ts";
import type { DataWriter } from "../rdb/writer.ts";
import type { Steps } from "../structures/steps.ts";
import { KeyWalker } from "./key-walker.ts";
import type { Layout } from "./layouts.ts";

export const CHUNK_BYTES = 512 * 1024;

export interface Chunk {
  /** From the pool, to which the taker gives it back. */
  readonly block: Block;
  readonly length: number;
}

/** One writer, and the chunks that have been cut from its buffer. */
class Lane {
  readonly writer: DataWriter;
  readonly walker: KeyWalker;
  readonly chunks: Chunk[] = [];
  chunkBytes = 0;
  readonly #pool: BlockPool;

  constructor(writer: DataWriter, walker: KeyWalker, pool: BlockPool) {
    this.writer = writer;
    this.walker = walker;
    this.#pool = pool;
  }

  get length(): number {
    return this.chunkBytes + this.writer.buffer.length;
  }

  /** Cuts chunks for as long as the buffer holds `leastBytes`. */
  cut(leastBytes: number): void {
    const { buffer } = this.writer;
    while (buffer.length >= leastBytes) {
      const length = Math.min(buffer.length, CHUNK_BYTES);
      const block = this.#pool.take(length);
      copyBytes(buffer.block, buffer.start, block, 0, length);
      buffer.consume(length);
      this.chunks.push({ block, length });
      this.chunkBytes += length;
    }
  }

  /** Returns true once the steps are over. */
  step(steps: Steps): boolean {
    const isDone = steps.next().done === true;
    this.cut(CHUNK_BYTES);
    return isDone;
  }
}

/**
 * Encodes keys into a queue of chunks. One key at a time can be encoded in slices. Its bytes must stay together, so
 * keys that come meanwhile go to a second lane, which joins the first when that key ends.
 */
export class ChunkStream {
  readonly #layout: Layout;
  readonly #main: Lane;
  readonly #aside: Lane;
  readonly #crc = new Crc64();
  readonly #pool: BlockPool;
  #isSlicing = false;
  #slices: Steps | undefined = undefined;
  #owesChecksum = false;

  constructor(keyspace: Keyspace, pool: BlockPool, layout: Layout) {
    const laneOf = (writer: DataWriter): Lane =>
      new Lane(writer, new KeyWalker(keyspace, writer, layout.accessDetail), pool);
    this.#layout = layout;
    this.#pool = pool;
    this.#main = laneOf(layout.writer);
    this.#aside = laneOf(layout.newWriter());
  }

  /** Bytes that `take` can give now. */
  get readyBytes(): number {
    return this.#main.length;
  }

  /** All the bytes that it holds. */
  get heldBytes(): number {
    return this.#main.length + this.#aside.length;
  }

  /** Encodes a key at once. */
  add(dbId: number, record: KeyRecord): void {
    const lane = this.#isSlicing ? this.#aside : this.#main;
    const steps = lane.walker.visit(dbId, record);
    if (steps !== undefined) while (!lane.step(steps));
    else if (lane.writer.buffer.length >= CHUNK_BYTES) lane.cut(CHUNK_BYTES);
  }

  beginSlices(dbId: number, record: KeyRecord): void {
    this.#isSlicing = true;
    this.#slices = this.#main.walker.visit(dbId, record);
    this.#main.cut(CHUNK_BYTES);
  }

  /** Returns true once the key is whole. */
  addSlice(): boolean {
    if (this.#slices && !this.#main.step(this.#slices)) return false;
    this.#slices = undefined;
    this.#isSlicing = false;
    if (this.#aside.length > 0) this.#joinLanes();
    return true;
  }

  /** No more keys follow. */
  end(): void {
    this.#main.writer.end?.();
    this.#owesChecksum = this.#layout.checksum !== "none";
  }

  /** The next chunk, which is a full one unless `isPartialWelcome`. */
  take(isPartialWelcome: boolean): Chunk | undefined {
    const lane = this.#main;
    if (lane.chunks.length === 0 && isPartialWelcome) lane.cut(1);
    const chunk = lane.chunks.shift();
    if (!chunk) return isPartialWelcome && this.#owesChecksum ? this.#takeChecksum() : undefined;
    lane.chunkBytes -= chunk.length;
    if (this.#layout.checksum === "on") this.#crc.update(chunk.block, 0, chunk.length);
    return chunk;
  }

  #takeChecksum(): Chunk {
    const block = this.#pool.take(CRC64_BYTES);
    this.#crc.write(block, 0);
    this.#owesChecksum = false;
    return { block, length: CRC64_BYTES };
  }

  #joinLanes(): void {
    const [main, aside] = [this.#main, this.#aside];
    for (const lane of [main, aside]) {
      lane.cut(1);
      lane.writer.forgetDatabase();
    }
    for (const chunk of aside.chunks.splice(0)) main.chunks.push(chunk);
    main.chunkBytes += aside.chunkBytes;
    aside.chunkBytes = 0;
  }
}

// SAVE, the walk and the write gate share one compiled encoder.
neverInline(ChunkStream.prototype.add);
