import { Block } from "./block.ts";

const SMALLEST_SHIFT = 12;
const LARGEST_POOLED_SHIFT = 22;
const MAX_POOLED_BYTES = 32 * 1024 * 1024;
/** Offsets into a block must stay within a signed 32-bit integer. */
export const MAX_BLOCK_BYTES = 2 ** 31 - 1;

export const EMPTY_BLOCK = new Block(new Uint8Array(0));

/** Reuses I/O buffers, so that an idle connection holds none and a busy one makes no garbage. */
export class BlockPool {
  readonly #free: Block[][] = Array.from({ length: LARGEST_POOLED_SHIFT + 1 }, () => []);
  /** For each size, the fewest blocks that lay unused since the last `trim`. */
  readonly #unneeded = new Int32Array(LARGEST_POOLED_SHIFT + 1);
  #pooledBytes = 0;

  /** The size is rounded up to a power of two. */
  take(minimumBytes: number): Block {
    const shift = Math.max(SMALLEST_SHIFT, 32 - Math.clz32(Math.max(minimumBytes, 1) - 1));
    if (shift > LARGEST_POOLED_SHIFT) return Block.ofSize(Math.min(2 ** shift, MAX_BLOCK_BYTES));
    const free = this.#free[shift];
    if (free.length === 0) return Block.ofSize(1 << shift);
    this.#pooledBytes -= 1 << shift;
    this.#unneeded[shift] = Math.min(this.#unneeded[shift], free.length - 1);
    return free.pop() as Block;
  }

  give(block: Block): void {
    const size = block.bytes.length;
    const shift = 31 - Math.clz32(size);
    if (size === 0 || shift > LARGEST_POOLED_SHIFT || this.#pooledBytes + size > MAX_POOLED_BYTES) return;
    this.#pooledBytes += size;
    this.#free[shift].push(block);
  }

  /** Drops the blocks that nobody needed since the last call. */
  trim(): void {
    this.#free.forEach((free, shift) => {
      this.#pooledBytes -= free.splice(0, this.#unneeded[shift]).length * 2 ** shift;
      this.#unneeded[shift] = free.length;
    });
  }
}
