import type { Int64 } from "../../bytes/integers.ts";
import { UNKNOWN_COUNT } from "./groups.ts";
import { addDelta, compareIds, deltaOf, isMinId, type StreamId } from "./id.ts";
import type { StreamHistory } from "./stream.ts";

/*
 * How far a group has read. Ids say nothing about how many entries lie between them, so a group counts what it reads.
 * A deletion ahead of it spoils the count, which can be recovered only at either end of the stream.
 */

function hasDeletionsFrom({ length, maxDeletedId }: StreamHistory, id: StreamId): boolean {
  return length > 0 && !isMinId(maxDeletedId) && compareIds(id, maxDeletedId) <= 0;
}

/** How many entries had been added once `id` was, or UNKNOWN_COUNT. */
export function countAddedThrough(history: StreamHistory, id: StreamId): Int64 {
  const { length, entriesAdded, firstId, lastId, maxDeletedId } = history;
  const toLast = compareIds(id, lastId);
  if (entriesAdded === 0 || (length === 0 && toLast <= 0)) return entriesAdded;
  if (!isMinId(id) && compareIds(id, maxDeletedId) < 0) return UNKNOWN_COUNT;
  if (toLast >= 0) return toLast === 0 ? entriesAdded : UNKNOWN_COUNT;
  const toFirst = compareIds(id, firstId);
  const hasGaps = !isMinId(maxDeletedId) && compareIds(maxDeletedId, firstId) >= 0;
  return hasGaps || toFirst > 0 ? UNKNOWN_COUNT : deltaOf(entriesAdded, toFirst === 0 ? length - 1 : length);
}

/** A group's count after it has moved from `lastId` to the next entry, `id`. */
export function countAfterReading(history: StreamHistory, lastId: StreamId, entriesRead: Int64, id: StreamId): Int64 {
  const isCounting = entriesRead !== UNKNOWN_COUNT && compareIds(lastId, history.firstId) >= 0;
  if (isCounting && !hasDeletionsFrom(history, lastId)) return addDelta(entriesRead, 1);
  return history.entriesAdded === 0 ? entriesRead : countAddedThrough(history, id);
}

/** How many entries a group has yet to read, or null if that is unknown. */
export function lagOf(history: StreamHistory, lastId: StreamId, entriesRead: Int64): Int64 | null {
  const { length, entriesAdded, firstId, maxDeletedId } = history;
  if (entriesAdded === 0 || length === 0) return 0;
  if (compareIds(lastId, firstId) < 0 && compareIds(maxDeletedId, firstId) < 0) return length;
  const isCounting = entriesRead !== UNKNOWN_COUNT && !hasDeletionsFrom(history, lastId);
  const read = isCounting ? entriesRead : countAddedThrough(history, lastId);
  return read === UNKNOWN_COUNT ? null : deltaOf(entriesAdded, read);
}
