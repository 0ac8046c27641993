/**
 * The address of an allocation, as a signed 32-bit integer. Compare handles with `===` only: half are negative.
 *
 *     | region: 9 bits | offset within the region, in units of 8 bytes: 23 bits |
 */
export type Handle = number;

export const NULL: Handle = 0;

export const REGION_SHIFT = 23;
export const REGION_BYTES = 8 << REGION_SHIFT;
/** The last region is left out, so that -1 is never a handle. */
export const MAX_REGIONS = 511;

/** The byte offset of an allocation within `arena.block(handle)`. Always a multiple of 8. */
export const offsetOf = (handle: Handle): number => (handle & 0x7fffff) << 3;

/** The index of an allocation's first 32-bit word within `arena.words(handle)`. */
export const wordOf = (handle: Handle): number => (handle & 0x7fffff) << 1;

export function handleAt(region: number, offset: number): Handle {
  return (region << REGION_SHIFT) | (offset >> 3);
}
