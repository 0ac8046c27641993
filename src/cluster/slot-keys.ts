import type { Database } from "../keyspace/database.ts";
import { ANY_TYPE } from "../keyspace/encoding.ts";
import { EventClass } from "../keyspace/events.ts";
import { MISSING } from "../keyspace/records.ts";
import { Args } from "../resp/args.ts";
import type { Client } from "../server/client.ts";
import { TO_ALL } from "../server/propagation.ts";
import type { Server } from "../server/server.ts";
import { NULL } from "../structures/handle.ts";

/** Expired keys that are not deleted yet count too. */
export function countKeysInSlot(server: Server, slot: number): number {
  return server.keyspace.databases[0].data.keys.sizeOf(slot);
}

export function keysInSlot({ keyspace }: Server, slot: number, limit: number): string[] {
  const table = keyspace.databases[0].data.keys.table(slot);
  const pairs: number[] = [];
  if (table !== NULL && limit > 0) keyspace.index.scan(table, 0, limit, pairs);
  return Array.from({ length: Math.min(pairs.length / 2, limit) }, (_, at) =>
    keyspace.records.keyText(pairs[2 * at + 1]),
  );
}

/**
 * Deletes keys of one slot that now live on another node, and passes that on as one DEL. `running` is the client whose
 * command does it, if any. An event of "" notifies nobody.
 */
export function deleteMovedKeys(server: Server, db: Database, keys: string[], event: string, running?: Client): void {
  const args = Args.of(keys);
  const deleted = keys.filter((_, index) => {
    const record = db.write(args, index, ANY_TYPE);
    if (record === MISSING) return false;
    db.remove(args, index, record);
    db.keyChanged(args, index, EventClass.Generic, event);
    return true;
  });
  if (deleted.length === 0) return;
  const words = deleted.length + 1;
  const writer = running ? running.effect(words) : server.propagation.begin(db.id, TO_ALL)?.array(words);
  for (const word of ["DEL", ...deleted]) writer?.text(word);
  if (server.dispatcher.isRunning) return;
  server.propagation.commit(false);
  server.clients.scheduleRound();
}
