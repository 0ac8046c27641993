import { ANY_TYPE } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import type { Client } from "../../server/client.ts";
import { command, FAST, WRITE } from "../../server/command.ts";
import { DELETE, keyRange, RM } from "../../server/key-spec.ts";

/** For a key that is given an expiry in the past. It is passed on as a deletion. */
export function deleteAsDue(client: Client, index: number, record: KeyRecord): void {
  const { db, args, server } = client;
  const lazily = server.settings["lazyfree-lazy-expire"];
  db.remove(args, index, record, lazily);
  db.keyChanged(args, index, EventClass.Generic, "del");
  client
    .effect(2)
    ?.text(lazily ? "UNLINK" : "DEL")
    .arg(args, index);
}

function deleteKeys({ db, args, reply }: Client, lazily: boolean): void {
  let deleted = 0;
  for (let index = 1; index < args.count; index++) {
    const record = db.write(args, index, ANY_TYPE);
    if (record === MISSING) continue;
    db.remove(args, index, record, lazily);
    db.keyChanged(args, index, EventClass.Generic, "del");
    deleted++;
  }
  reply.integer(deleted);
}

const DELETING = {
  arity: -2,
  keys: keyRange(1, -1, RM | DELETE),
  tips: "request_policy:multi_shard response_policy:agg_sum",
  syntax: "key [key ...]",
};

export const deletionCommands = [
  command({
    name: "del",
    flags: WRITE,
    ...DELETING,
    summary: "Deletes keys.",
    run: (client) => deleteKeys(client, client.server.settings["lazyfree-lazy-user-del"]),
  }),
  command({
    name: "unlink",
    flags: WRITE | FAST,
    ...DELETING,
    summary: "Deletes keys, and frees large values in the background.",
    run: (client) => deleteKeys(client, true),
  }),
];
