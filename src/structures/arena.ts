import { type Block, copyBytes } from "../bytes/block.ts";
import type { Memory } from "../platform/memory.ts";
import { type Handle, NULL, offsetOf, REGION_SHIFT, wordOf } from "./handle.ts";
import { Regions } from "./regions.ts";
import { Runs, runBytesFor } from "./runs.ts";
import { cellBytesFor, MAX_SLAB_CELL_BYTES, SLAB_BYTES, Slabs } from "./slabs.ts";

/** The last word of a record with a short key and value, which may lie in the next cache line. */
const TOUCHED_WORD = 9;

/** What `allocate(size)` really takes. */
export function capacityFor(size: number): number {
  return size <= MAX_SLAB_CELL_BYTES ? cellBytesFor(size) : runBytesFor(size);
}

/**
 * All data lives here, outside the JavaScript heap. An allocation never moves by itself, and its block and words stay
 * valid until it is freed. New memory is not zeroed.
 */
export class Arena {
  readonly #regions: Regions;
  readonly #blocks: Block[];
  readonly #words: Int32Array[];
  readonly #slabs: Slabs;
  readonly #runs: Runs;

  constructor(memory: Memory) {
    this.#regions = new Regions(memory);
    this.#blocks = this.#regions.blocks;
    this.#words = this.#regions.words;
    this.#slabs = new Slabs(this.#regions);
    this.#runs = new Runs(this.#regions);
  }

  /** The sum of the live allocations' capacities. */
  get usedBytes(): number {
    return this.#slabs.usedBytes + this.#runs.usedBytes;
  }

  /** `usedBytes`, plus the free cells of slabs that are in use. */
  get activeBytes(): number {
    return this.#slabs.slabsInUse * SLAB_BYTES + this.#runs.usedBytes;
  }

  /** Free memory that `trim` can give back. */
  get dirtyBytes(): number {
    return this.#slabs.dirtyBytes + this.#runs.dirtyBytes;
  }

  /** The allocation starts at `offsetOf(handle)`. */
  block(handle: Handle): Block {
    return this.#blocks[handle >>> REGION_SHIFT];
  }

  /** The allocation starts at `wordOf(handle)`. */
  words(handle: Handle): Int32Array {
    return this.#words[handle >>> REGION_SHIFT];
  }

  /**
   * Brings the start of each allocation into the cache, and skips NULL. The shorter this loop, the more misses the
   * processor waits for at once. Keep the result, or the compiler drops the loads.
   */
  touchAll(handles: Int32Array, count: number, lastWord = TOUCHED_WORD): number {
    const regions = this.#words;
    let sink = 0;
    for (let i = 0; i < count; i++) {
      const handle = handles[i];
      if (handle === NULL) continue;
      const words = regions[handle >>> REGION_SHIFT];
      const at = wordOf(handle);
      sink ^= words[at];
      if (at + lastWord < words.length) sink ^= words[at + lastWord];
    }
    return sink;
  }

  /** Throws OutOfMemory, so allocate before changing anything. */
  allocate(size: number): Handle {
    return size <= MAX_SLAB_CELL_BYTES ? this.#slabs.allocate(size) : this.#runs.allocate(size);
  }

  free(handle: Handle): void {
    if (this.#isCell(handle)) this.#slabs.free(handle);
    else this.#runs.free(handle);
  }

  capacity(handle: Handle): number {
    return this.#isCell(handle) ? this.#slabs.capacity(handle) : this.#runs.capacity(handle);
  }

  /** Keeps the first `keepBytes`. Returns the same handle if `size` needs the same capacity. */
  resize(handle: Handle, size: number, keepBytes: number): Handle {
    if (capacityFor(size) === this.capacity(handle)) return handle;
    const resized = this.clone(handle, size, keepBytes);
    this.free(handle);
    return resized;
  }

  /** A new allocation of `size` bytes that starts with this one's first `keepBytes`. */
  clone(handle: Handle, size = this.capacity(handle), keepBytes = size): Handle {
    const copy = this.allocate(size);
    copyBytes(this.block(handle), offsetOf(handle), this.block(copy), offsetOf(copy), keepBytes);
    return copy;
  }

  /** Moves the allocation if that helps to empty a sparse slab. The caller stores the handle that it gets back. */
  compact(handle: Handle): Handle {
    if (!this.#isCell(handle) || !this.#slabs.isInSparseSlab(handle)) return handle;
    const moved = this.clone(handle);
    this.free(handle);
    return moved;
  }

  /** Gives about `limitBytes` of free memory of each kind back to the system. */
  trim(limitBytes: number): void {
    this.#slabs.trim(limitBytes);
    this.#runs.trim(limitBytes);
  }

  /** Nothing may use the arena afterwards. */
  destroy(): void {
    this.#regions.removeAll();
  }

  #isCell(handle: Handle): boolean {
    return this.#slabs.ownsRegion[handle >>> REGION_SHIFT] === 1;
  }
}
