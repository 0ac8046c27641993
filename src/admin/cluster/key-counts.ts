import { SLOT_COUNT } from "../../bytes/key-slot.ts";
import type { Link } from "../link.ts";
import type { ClusterSession } from "./session.ts";
import { slotsBetween } from "./slot-ranges.ts";
import { liveMasters, type Survey } from "./survey.ts";

/** For each master's id, how many keys it holds in each slot that it does not own. Empty slots are left out. */
export type ForeignKeys = ReadonlyMap<string, ReadonlyMap<number, number>>;

/** Bounds how long the node is kept from its other clients. */
const COUNTS_AT_ONCE = 1024;

export async function countKeys(link: Link, slots: readonly number[]): Promise<Map<number, number>> {
  const counts = new Map<number, number>();
  for (let at = 0; at < slots.length; at += COUNTS_AT_ONCE) {
    const batch = slots.slice(at, at + COUNTS_AT_ONCE);
    const replies = await Promise.all(batch.map((slot) => link.call("CLUSTER", "COUNTKEYSINSLOT", slot)));
    for (const [index, slot] of batch.entries()) if (replies[index] !== 0) counts.set(slot, Number(replies[index]));
  }
  return counts;
}

export async function countForeignKeys(session: ClusterSession, survey: Survey): Promise<ForeignKeys> {
  const counts = liveMasters(survey).map(async ({ id, contact, view }) => {
    const link = session.link(contact);
    const foreign = slotsBetween(0, SLOT_COUNT - 1).filter((slot) => view?.owners[slot] !== id);
    return [id, await countKeys(link, (await link.call("DBSIZE")) === 0 ? [] : foreign)] as const;
  });
  return new Map(await Promise.all(counts));
}

export function sum(numbers: Iterable<number>): number {
  let total = 0;
  for (const number of numbers) total += number;
  return total;
}
