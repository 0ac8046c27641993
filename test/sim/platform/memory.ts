import type { Reservation } from "../../../src/platform/memory.ts";
import { portableMemory } from "../../../src/platform/portable/memory.ts";
import { REGION_BYTES } from "../../../src/structures/handle.ts";

/** The collector counts a region as heap, and would run for each new one. */
const spareRegions: ArrayBuffer[] = [];

/** A region comes with an earlier process's bytes in it. The arena must cope, as it does with a cell that was freed. */
export function reserve(length: number): Reservation {
  if (length !== REGION_BYTES) return portableMemory.reserve(length);
  const buffer = spareRegions.pop() ?? new ArrayBuffer(length);
  return { buffer, discard() {}, preferHugePages() {}, release: () => void spareRegions.push(buffer) };
}
