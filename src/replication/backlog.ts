import { type Block, copyBytes } from "../bytes/block.ts";
import { type BlockPool, EMPTY_BLOCK } from "../bytes/block-pool.ts";
import type { Connection } from "../platform/net.ts";

const MIN_BLOCK_BYTES = 16 * 1024;
const MAX_BLOCK_BYTES = 256 * 1024;
/** Blocks are sized so that about this many make up a full backlog. */
const BLOCKS_PER_BACKLOG = 8;

/**
 * The recent part of the replication stream, in pooled blocks. It is the only copy: a replica holds just a position,
 * and the backlog outgrows its size for as long as one lags. A position counts the stream's bytes before it.
 */
export class Backlog {
  /** Where the stream stood when this backlog was made. */
  readonly origin: number;
  end: number;
  readonly #pool: BlockPool;
  readonly #settings: { readonly "repl-backlog-size": number };
  readonly #blocks: Block[] = [];
  readonly #starts: number[] = [];
  #tail = EMPTY_BLOCK;
  #tailUsed = 0;
  /** A block from before the size was lowered holds more than is now offered. */
  #offeredFrom = 0;

  constructor(pool: BlockPool, settings: { readonly "repl-backlog-size": number }, origin: number) {
    this.#pool = pool;
    this.#settings = settings;
    this.origin = this.end = origin;
  }

  get start(): number {
    return Math.max(this.#starts[0] ?? this.end, this.#offeredFrom);
  }

  get heldBytes(): number {
    return this.end - (this.#starts[0] ?? this.end) + this.#tail.bytes.length - this.#tailUsed;
  }

  append(source: Block, start: number, length: number): void {
    for (let done = 0; done < length; ) {
      if (this.#tailUsed === this.#tail.bytes.length) this.#addBlock();
      const piece = Math.min(length - done, this.#tail.bytes.length - this.#tailUsed);
      copyBytes(source, start + done, this.#tail, this.#tailUsed, piece);
      this.#tailUsed += piece;
      this.end += piece;
      done += piece;
    }
  }

  /** Writes from a position that is still held, for as long as the connection takes it. Returns the new position. */
  send(connection: Pick<Connection, "write">, from: number): number {
    let position = from;
    for (let index = this.#indexOf(from); position < this.end; index++) {
      const { bytes } = this.#blocks[index];
      const start = (position - this.#starts[index]) | 0;
      const end = index === this.#blocks.length - 1 ? this.#tailUsed : bytes.length;
      const written = connection.write(bytes, start, end);
      position += written;
      if (written < end - start) break;
    }
    return position;
  }

  /** Lets go of what lies beyond the backlog's size and before `neededFrom`. */
  trim(neededFrom: number): void {
    const keepFrom = Math.min(neededFrom, this.end - this.#settings["repl-backlog-size"]);
    this.#offeredFrom = Math.max(this.#offeredFrom, keepFrom - 2 * this.#blockBytes);
    while (this.#starts.length > 1 && this.#starts[1] <= keepFrom) {
      this.#pool.give(this.#blocks.shift() as Block);
      this.#starts.shift();
    }
  }

  /** The pool rounds it up, to less than twice as much. */
  get #blockBytes(): number {
    const share = Math.floor(this.#settings["repl-backlog-size"] / BLOCKS_PER_BACKLOG);
    return Math.min(Math.max(share, MIN_BLOCK_BYTES), MAX_BLOCK_BYTES);
  }

  #addBlock(): void {
    this.#tail = this.#pool.take(this.#blockBytes);
    this.#tailUsed = 0;
    this.#blocks.push(this.#tail);
    this.#starts.push(this.end);
  }

  #indexOf(position: number): number {
    let low = 0;
    for (let high = this.#starts.length - 1; low < high; ) {
      const middle = (low + high + 1) >> 1;
      if (this.#starts[middle] <= position) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}
