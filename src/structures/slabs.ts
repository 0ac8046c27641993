import { type Handle, NULL, offsetOf, REGION_BYTES, REGION_SHIFT, wordOf } from "./handle.ts";
import type { Regions } from "./regions.ts";

export const SLAB_BYTES = 64 * 1024;
export const MAX_SLAB_CELL_BYTES = SLAB_BYTES / 4;
const SLAB_SHIFT = 13;
const SLABS_IN_REGION = REGION_BYTES / SLAB_BYTES;

/** Steps of 8 bytes, then of about an eighth, each widened as far as it can be with as many cells in a slab. */
function sizeClasses(): number[] {
  const sizes = [8];
  for (let size = 8; size < MAX_SLAB_CELL_BYTES; ) {
    const wanted = Math.min(size < 128 ? size + 8 : (size + (size >> 3)) & ~7, MAX_SLAB_CELL_BYTES);
    size = Math.floor(SLAB_BYTES / Math.floor(SLAB_BYTES / wanted)) & ~7;
    sizes.push(size);
  }
  return sizes;
}

const CLASS_BYTES = Int32Array.from(sizeClasses());
const CLASS_CELLS = CLASS_BYTES.map((size) => SLAB_BYTES / size);
const CLASS_OF_UNITS = new Uint8Array(MAX_SLAB_CELL_BYTES / 8 + 1);
for (let sizeClass = CLASS_BYTES.length - 1; sizeClass >= 0; sizeClass--) {
  CLASS_OF_UNITS.fill(sizeClass, 0, CLASS_BYTES[sizeClass] / 8 + 1);
}

// A slab's entry in the metadata, in words. FRESH is its first cell that was never used.
const CLASS = 0;
const USED = 1;
const FREE_LIST = 2;
const FRESH = 3;
const NEXT = 4;
const PREVIOUS = 5;
const ENTRY_SHIFT = 3;
/** Slab 0 is never used, as its first cell would be NULL. */
const NO_SLAB = 0;

export function cellBytesFor(size: number): number {
  return CLASS_BYTES[CLASS_OF_UNITS[(size + 7) >> 3]];
}

/** Small allocations: slabs of 64 KiB, each cut into cells of one size. A free cell holds the next free cell. */
export class Slabs {
  usedBytes = 0;
  slabsInUse = 0;
  readonly #regions: Regions;
  #meta = new Int32Array(0);
  /** For each class, a list of its slabs that have room. */
  readonly #open = new Int32Array(CLASS_BYTES.length);
  readonly #usedCells = new Float64Array(CLASS_BYTES.length);
  readonly #classSlabs = new Int32Array(CLASS_BYTES.length);
  /** Empty slabs that still hold memory, and those that do not. */
  #dirty: number[] = [];
  #clean: number[] = [];
  readonly #usedInRegion = new Map<number, number>();
  /** 1 for each region that is cut into slabs. */
  readonly ownsRegion = new Uint8Array(512);

  constructor(regions: Regions) {
    this.#regions = regions;
  }

  get dirtyBytes(): number {
    return this.#dirty.length * SLAB_BYTES;
  }

  allocate(size: number): Handle {
    const sizeClass = CLASS_OF_UNITS[(size + 7) >> 3];
    let slab = this.#open[sizeClass];
    if (slab === NO_SLAB) slab = this.#addSlab(sizeClass);
    const meta = this.#meta;
    const entry = slab << ENTRY_SHIFT;
    const bytes = CLASS_BYTES[sizeClass];
    let cell = meta[entry + FREE_LIST];
    if (cell !== NULL) {
      meta[entry + FREE_LIST] = this.#regions.words[cell >>> REGION_SHIFT][wordOf(cell)];
    } else {
      cell = meta[entry + FRESH];
      meta[entry + FRESH] = cell + (bytes >> 3);
    }
    if (++meta[entry + USED] === CLASS_CELLS[sizeClass]) this.#unlink(slab, sizeClass);
    this.#usedCells[sizeClass]++;
    this.usedBytes += bytes;
    return cell;
  }

  free(cell: Handle): void {
    const slab = cell >>> SLAB_SHIFT;
    const meta = this.#meta;
    const entry = slab << ENTRY_SHIFT;
    const sizeClass = meta[entry + CLASS];
    this.#regions.words[cell >>> REGION_SHIFT][wordOf(cell)] = meta[entry + FREE_LIST];
    meta[entry + FREE_LIST] = cell;
    this.#usedCells[sizeClass]--;
    this.usedBytes -= CLASS_BYTES[sizeClass];
    const used = meta[entry + USED]--;
    if (used === CLASS_CELLS[sizeClass]) this.#link(slab, sizeClass);
    else if (used === 1) this.#retire(slab, sizeClass);
  }

  capacity(cell: Handle): number {
    return CLASS_BYTES[this.#meta[((cell >>> SLAB_SHIFT) << ENTRY_SHIFT) + CLASS]];
  }

  /** Whether moving the cell would help to empty its slab: the slab is no fuller than its class, and is not filling. */
  isInSparseSlab(cell: Handle): boolean {
    const slab = cell >>> SLAB_SHIFT;
    const sizeClass = this.#meta[(slab << ENTRY_SHIFT) + CLASS];
    const used = this.#meta[(slab << ENTRY_SHIFT) + USED];
    if (slab === this.#open[sizeClass] || used === CLASS_CELLS[sizeClass]) return false;
    return used <= (1.125 * this.#usedCells[sizeClass]) / this.#classSlabs[sizeClass];
  }

  /** Gives up to `limitBytes` of empty slabs back to the system. */
  trim(limitBytes: number): void {
    for (const slab of this.#dirty.splice(0, Math.ceil(limitBytes / SLAB_BYTES))) {
      this.#regions.discard(regionOf(slab), offsetOf(slab << SLAB_SHIFT), SLAB_BYTES);
      this.#clean.push(slab);
    }
    for (const [region, used] of this.#usedInRegion) {
      if (used > 0 || this.#usedInRegion.size === 1 || this.#dirty.length > 0) continue;
      this.#clean = this.#clean.filter((slab) => regionOf(slab) !== region);
      this.#usedInRegion.delete(region);
      this.ownsRegion[region] = 0;
      this.#regions.remove(region);
    }
  }

  #addSlab(sizeClass: number): number {
    if (this.#dirty.length + this.#clean.length === 0) this.#addRegion();
    const slab = (this.#dirty.pop() ?? this.#clean.pop()) as number;
    const entry = slab << ENTRY_SHIFT;
    this.#meta[entry + CLASS] = sizeClass;
    this.#meta[entry + FREE_LIST] = NULL;
    this.#meta[entry + FRESH] = slab << SLAB_SHIFT;
    this.#link(slab, sizeClass);
    this.#count(slab, sizeClass, 1);
    return slab;
  }

  #retire(slab: number, sizeClass: number): void {
    this.#unlink(slab, sizeClass);
    this.#count(slab, sizeClass, -1);
    this.#dirty.push(slab);
  }

  #count(slab: number, sizeClass: number, change: number): void {
    this.slabsInUse += change;
    this.#classSlabs[sizeClass] += change;
    this.#usedInRegion.set(regionOf(slab), (this.#usedInRegion.get(regionOf(slab)) ?? 0) + change);
  }

  #addRegion(): void {
    const region = this.#regions.add(REGION_BYTES);
    this.ownsRegion[region] = 1;
    this.#usedInRegion.set(region, 0);
    const end = (region + 1) * SLABS_IN_REGION;
    if (this.#meta.length < end << ENTRY_SHIFT) {
      const meta = new Int32Array(end << ENTRY_SHIFT);
      meta.set(this.#meta);
      this.#meta = meta;
    }
    for (let slab = end - 1; slab >= end - SLABS_IN_REGION && slab !== NO_SLAB; slab--) this.#clean.push(slab);
  }

  #link(slab: number, sizeClass: number): void {
    const meta = this.#meta;
    const next = this.#open[sizeClass];
    meta[(slab << ENTRY_SHIFT) + NEXT] = next;
    meta[(slab << ENTRY_SHIFT) + PREVIOUS] = NO_SLAB;
    meta[(next << ENTRY_SHIFT) + PREVIOUS] = slab;
    this.#open[sizeClass] = slab;
  }

  #unlink(slab: number, sizeClass: number): void {
    const meta = this.#meta;
    const next = meta[(slab << ENTRY_SHIFT) + NEXT];
    const previous = meta[(slab << ENTRY_SHIFT) + PREVIOUS];
    meta[(next << ENTRY_SHIFT) + PREVIOUS] = previous;
    if (previous === NO_SLAB) this.#open[sizeClass] = next;
    else meta[(previous << ENTRY_SHIFT) + NEXT] = next;
  }
}

function regionOf(slab: number): number {
  return slab >>> (REGION_SHIFT - SLAB_SHIFT);
}
