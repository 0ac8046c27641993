import { ANY_TYPE } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { MISSING } from "../../keyspace/records.ts";
import type { SortedSets } from "../../keyspace/values/sorted-sets.ts";
import type { Client } from "../../server/client.ts";
import type { Handle } from "../../structures/handle.ts";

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
export function storeSortedSet({ db, args, reply }: Client, index: number, set: Handle, event: string): void {
  const { sortedSets } = db.keyspace;
  const size = sortedSets.trees.size(set);
  const old = db.write(args, index, ANY_TYPE);
  reply.integer(size);
  if (size > 0) {
    const { encoding, root } = sortedSets.settle(set);
    db.changed(db.put(args, index, old, encoding, root), EventClass.SortedSet, event);
    return;
  }
  sortedSets.discard(set);
  if (old === MISSING) return;
  db.remove(args, index, old);
  db.keyChanged(args, index, EventClass.Generic, "del");
}
