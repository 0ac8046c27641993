import { type Handle, handleAt, offsetOf, REGION_BYTES, REGION_SHIFT } from "./handle.ts";
import { OutOfMemory, type Regions } from "./regions.ts";

const PAGE_BYTES = 4096;
const PAGE_SHIFT = 9;
const PAGES_IN_REGION = REGION_BYTES / PAGE_BYTES;
/** A region's first page is never used: in region 0 it would be NULL. */
const FIRST_PAGE = 1;
const USABLE_PAGES = PAGES_IN_REGION - FIRST_PAGE;
/** Offsets must stay within a signed 32-bit integer. */
const MAX_RUN_BYTES = 2 ** 31 - 2 * PAGE_BYTES;
/** Free runs are binned by exact length up to here, and share the last bin above. */
const LAST_BIN = 256;

export function runBytesFor(size: number): number {
  return Math.ceil(size / PAGE_BYTES) * PAGE_BYTES;
}

interface RunRegion {
  /** At a run's first and last page: its length in pages, negated if it is free. */
  readonly lengths: Int32Array;
  /** 1 for each free page that still holds memory. */
  readonly dirty: Uint8Array;
  dirtyPages: number;
}

/** Large allocations: runs of 4 KiB pages that merge when freed. One that outgrows a region gets a reservation. */
export class Runs {
  usedBytes = 0;
  readonly #regions: Regions;
  readonly #shared = new Map<number, RunRegion>();
  readonly #bins: (Set<Handle> | undefined)[] = [];

  constructor(regions: Regions) {
    this.#regions = regions;
  }

  get dirtyBytes(): number {
    let pages = 0;
    for (const region of this.#shared.values()) pages += region.dirtyPages;
    return pages * PAGE_BYTES;
  }

  allocate(size: number): Handle {
    if (!(size <= MAX_RUN_BYTES)) throw new OutOfMemory("one value cannot be larger than 2 GiB");
    const pages = Math.ceil(size / PAGE_BYTES);
    const run =
      pages > USABLE_PAGES ? handleAt(this.#regions.add((pages + 1) * PAGE_BYTES), PAGE_BYTES) : this.#take(pages);
    this.usedBytes += pages * PAGE_BYTES;
    return run;
  }

  capacity(run: Handle): number {
    const region = this.#shared.get(run >>> REGION_SHIFT);
    if (region) return region.lengths[pageOf(run)] * PAGE_BYTES;
    return this.#regions.blocks[run >>> REGION_SHIFT].bytes.length - PAGE_BYTES;
  }

  free(run: Handle): void {
    this.usedBytes -= this.capacity(run);
    const number = run >>> REGION_SHIFT;
    const region = this.#shared.get(number);
    if (!region) {
      this.#regions.remove(number);
      return;
    }
    const { lengths } = region;
    let first = pageOf(run);
    let end = first + lengths[first];
    region.dirty.fill(1, first, end);
    region.dirtyPages += end - first;
    if (lengths[first - 1] < 0) {
      first += lengths[first - 1];
      this.#bin(-lengths[first]).delete(handleAt(number, first * PAGE_BYTES));
    }
    if (end < PAGES_IN_REGION && lengths[end] < 0) {
      this.#bin(-lengths[end]).delete(handleAt(number, end * PAGE_BYTES));
      end -= lengths[end];
    }
    this.#addFree(region, handleAt(number, first * PAGE_BYTES), end - first);
  }

  /** Gives about `limitBytes` of free pages back to the system. */
  trim(limitBytes: number): void {
    let leftPages = limitBytes / PAGE_BYTES;
    for (const [number, region] of this.#shared) {
      for (let end = 0; region.dirtyPages > 0 && leftPages > 0; ) {
        const first = region.dirty.indexOf(1, end);
        for (end = first; region.dirty[end] === 1 && end - first < leftPages; end++) region.dirty[end] = 0;
        this.#regions.discard(number, first * PAGE_BYTES, (end - first) * PAGE_BYTES);
        region.dirtyPages -= end - first;
        leftPages -= end - first;
      }
      if (region.dirtyPages === 0 && region.lengths[FIRST_PAGE] === -USABLE_PAGES) {
        this.#bin(USABLE_PAGES).delete(handleAt(number, PAGE_BYTES));
        this.#shared.delete(number);
        this.#regions.remove(number);
      }
    }
  }

  #take(pages: number): Handle {
    const run = this.#findFree(pages) ?? this.#addRegion();
    const region = this.#shared.get(run >>> REGION_SHIFT) as RunRegion;
    const first = pageOf(run);
    const available = -region.lengths[first];
    this.#bin(available).delete(run);
    region.lengths[first] = region.lengths[first + pages - 1] = pages;
    if (available > pages) this.#addFree(region, run + (pages << PAGE_SHIFT), available - pages);
    for (let page = first; page < first + pages; page++) {
      region.dirtyPages -= region.dirty[page];
      region.dirty[page] = 0;
    }
    return run;
  }

  #findFree(pages: number): Handle | undefined {
    for (let index = Math.min(pages, LAST_BIN); index <= LAST_BIN; index++) {
      const bin = this.#bins[index];
      if (bin === undefined || bin.size === 0) continue;
      for (const run of bin) if (-this.capacity(run) >= pages * PAGE_BYTES) return run;
    }
    return undefined;
  }

  #addRegion(): Handle {
    const number = this.#regions.add(REGION_BYTES);
    const region = { lengths: new Int32Array(PAGES_IN_REGION), dirty: new Uint8Array(PAGES_IN_REGION), dirtyPages: 0 };
    this.#shared.set(number, region);
    const run = handleAt(number, PAGE_BYTES);
    this.#addFree(region, run, USABLE_PAGES);
    return run;
  }

  #addFree(region: RunRegion, run: Handle, pages: number): void {
    region.lengths[pageOf(run)] = region.lengths[pageOf(run) + pages - 1] = -pages;
    this.#bin(pages).add(run);
  }

  #bin(pages: number): Set<Handle> {
    const index = Math.min(pages, LAST_BIN);
    this.#bins[index] ??= new Set();
    return this.#bins[index];
  }
}

function pageOf(run: Handle): number {
  return offsetOf(run) / PAGE_BYTES;
}
