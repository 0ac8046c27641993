import { UsageError } from "../errors.ts";
import { counted } from "../wording.ts";
import { sum } from "./key-counts.ts";
import type { Member } from "./survey.ts";

export interface Move {
  readonly source: Member;
  readonly target: Member;
  readonly slots: readonly number[];
}

/** Splits `total` in proportion to `weights`. What rounding leaves goes to the largest remainders, then the earliest. */
function apportion(total: number, weights: readonly number[]): number[] {
  const totalWeight = sum(weights);
  const exact = weights.map((weight) => (total * weight) / totalWeight);
  const shares = exact.map(Math.floor);
  const byRemainder = [...exact.keys()].sort((a, b) => (exact[b] % 1) - (exact[a] % 1));
  for (const index of byRemainder.slice(0, total - sum(shares))) shares[index]++;
  return shares;
}

/** Each source gives its lowest slots, in proportion to how many it has. */
export function planReshard(sources: readonly Member[], target: Member, slotCount: number): Move[] {
  if (sources.includes(target)) throw new UsageError(`${target.name} is both a source and the target. Change --from.`);
  const owned = sources.map(({ slots }) => slots.length);
  if (slotCount > sum(owned)) {
    throw new UsageError(`The sources own only ${counted(sum(owned), "slot")}. Lower --slots or add sources.`);
  }
  return apportion(slotCount, owned)
    .map((share, index) => ({ source: sources[index], target, slots: sources[index].slots.slice(0, share) }))
    .filter(({ slots }) => slots.length > 0);
}

/** Moves the fewest slots that give each master its weight's share. None if all are within `tolerance` of it. */
export function planRebalance(weights: ReadonlyMap<Member, number>, tolerance: number): Move[] {
  if (sum(weights.values()) === 0) {
    throw new UsageError("No master is left to take the slots. Give one a --weight, or add --use-empty-masters.");
  }
  // The fullest come first, so that a slot which rounding leaves over stays where it is.
  const masters = [...weights.keys()].sort((a, b) => b.slots.length - a.slots.length);
  const total = sum(masters.map(({ slots }) => slots.length));
  const shares = apportion(
    total,
    masters.map((master) => weights.get(master) ?? 0),
  );
  const surplus = masters.map(({ slots }, index) => slots.length - shares[index]);
  if (surplus.every((count, index) => Math.abs(count) <= shares[index] * tolerance)) return [];
  const moves: Move[] = [];
  for (const [from, source] of masters.entries()) {
    const spare = source.slots.slice(0, Math.max(surplus[from], 0));
    for (const [to, target] of masters.entries()) {
      const slots = spare.splice(0, Math.max(-surplus[to], 0));
      surplus[to] += slots.length;
      if (slots.length > 0) moves.push({ source, target, slots });
    }
  }
  return moves;
}
