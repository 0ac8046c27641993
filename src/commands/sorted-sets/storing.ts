import { EventClass } from "../../keyspace/events.ts";
import type { SortedSets } from "../../keyspace/values/sorted-sets.ts";
import type { Client } from "../../server/client.ts";
import type { Handle } from "../../structures/handle.ts";
import { storeResult } from "../storing.ts";

/** A new set of `sortedSets.trees`, which is freed again if `fill` throws. */
export function buildSortedSet(sortedSets: SortedSets, fill: (set: Handle) => void): Handle {
  const set = sortedSets.trees.create();
  try {
    fill(set);
  } catch (error) {
    sortedSets.discard(set);
    throw error;
  }
  return set;
}

/** Stores a built set under the key at `index`, or deletes the key if it is empty, and replies with its size. */
export function storeSortedSet(client: Client, index: number, set: Handle, event: string): void {
  const { records, sortedSets } = client.db.keyspace;
  const { encoding, root } = sortedSets.settle(set);
  storeResult(client, index, records.createDraft(encoding, root), EventClass.SortedSet, event);
}
