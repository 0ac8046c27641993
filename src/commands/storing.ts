import { ANY_TYPE } from "../keyspace/encoding.ts";
import { EventClass } from "../keyspace/events.ts";
import { type KeyRecord, MISSING } from "../keyspace/records.ts";
import type { Client } from "../server/client.ts";

/** Ends a STORE: the draft replaces the key at `index`, or deletes it if empty. The reply is its length. */
export function storeResult(
  { db, args, reply }: Client,
  index: number,
  draft: KeyRecord,
  eventClass: EventClass,
  event: string,
): void {
  const length = db.keyspace.valueType(draft).length(draft);
  const old = db.write(args, index, ANY_TYPE);
  reply.integer(length);
  if (length > 0) {
    db.changed(db.store(args, index, old, draft), eventClass, event);
    return;
  }
  db.keyspace.freeRecord(draft, false);
  if (old === MISSING) return;
  db.remove(args, index, old);
  db.keyChanged(args, index, EventClass.Generic, "del");
}
