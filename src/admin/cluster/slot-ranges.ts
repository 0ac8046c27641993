import { counted } from "../wording.ts";

/** The first and the last slot. */
export type SlotRange = [number, number];

const RANGES_SHOWN = 6;

export function slotsBetween(first: number, last: number): number[] {
  return Array.from({ length: last - first + 1 }, (_, index) => first + index);
}

export function toRanges(slots: Iterable<number>): SlotRange[] {
  const ranges: SlotRange[] = [];
  for (const slot of Uint16Array.from(slots).sort()) {
    const last = ranges.at(-1);
    if (last?.[1] === slot - 1) last[1] = slot;
    else ranges.push([slot, slot]);
  }
  return ranges;
}

/** "0-99,105". A long list is cut short. */
export function formatRanges(ranges: readonly SlotRange[]): string {
  const shown = ranges.slice(0, RANGES_SHOWN).map(([first, last]) => (first === last ? first : `${first}-${last}`));
  return shown.join(",") + (ranges.length > RANGES_SHOWN ? ",..." : "");
}

/** "slot 7", or "101 slots (0-99,105)". */
export function describeSlots(slots: readonly number[]): string {
  return slots.length === 1
    ? `slot ${slots[0]}`
    : `${counted(slots.length, "slot")} (${formatRanges(toRanges(slots))})`;
}
