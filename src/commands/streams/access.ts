import { Encoding } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import type { Client } from "../../server/client.ts";
import { NULL } from "../../structures/handle.ts";
import type { StreamCursor } from "../../structures/stream/entries.ts";
import type { Stream, StreamStore } from "../../structures/stream/stream.ts";
import { writeIdText } from "./ids.ts";

export const NO_LIMIT = Number.POSITIVE_INFINITY;

export function storeOf({ db }: Client): StreamStore {
  return db.keyspace.streams.store;
}

/** NULL for a MISSING record. */
export function streamOf({ db }: Client, record: KeyRecord): Stream {
  return record === MISSING ? NULL : db.keyspace.records.root(record);
}

/** Stores an empty stream under a key that is missing. */
export function createStream(client: Client, keyIndex: number): KeyRecord {
  return client.db.put(client.args, keyIndex, MISSING, Encoding.Stream, storeOf(client).create());
}

export function writeEntry(client: Client, cursor: StreamCursor): void {
  client.reply.array(2);
  cursor.writeFields(writeIdText(client, cursor.id).array(2 * cursor.fieldCount));
}

/** An array of the cursor's next entries. `onEntry` is called after each. */
export function writeEntries(client: Client, cursor: StreamCursor, limit: number, onEntry?: () => void): void {
  const { reply } = client;
  const mark = reply.length;
  let count = 0;
  for (; count < limit && cursor.next(); count++) {
    writeEntry(client, cursor);
    onEntry?.();
  }
  reply.arrayAt(mark, count);
}

/** Reports a change to a stream's ids or groups. As in Redis, it is passed on, but disturbs no WATCH and no tracking. */
export function reportBookkeeping({ db, args }: Client, keyIndex: number, event?: string): void {
  db.keyspace.changes++;
  if (event) db.notify(args, keyIndex, EventClass.Stream, event);
}
