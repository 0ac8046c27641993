import { ANY_TYPE } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { MISSING } from "../../keyspace/records.ts";
import { NO_SUCH_KEY, ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { command, DENY_OOM, FAST, WRITE } from "../../server/command.ts";
import { ACCESS, DELETE, INSERT, key, OW, RO, RW, UPDATE } from "../../server/key-spec.ts";
import { parseDatabase } from "./databases.ts";

const SAME_OBJECT = new ReplyError("ERR source and destination objects are the same");

/** Returns whether the key was renamed. */
function rename({ db, args }: Client, replaces: boolean): boolean {
  const source = db.write(args, 1, ANY_TYPE);
  if (source === MISSING) throw NO_SUCH_KEY;
  if (args.same(1, 2)) return false;
  const target = db.write(args, 2, ANY_TYPE);
  if (target !== MISSING) {
    if (!replaces) return false;
    db.remove(args, 2, target);
  }
  const record = db.putValueOf(args, 2, source, db);
  db.keyChanged(args, 1, EventClass.Generic, "rename_from");
  db.changed(record, EventClass.Generic, "rename_to", 0);
  return true;
}

function move(client: Client): boolean {
  const { db, args } = client;
  if (db.keyspace.isClustered) throw new ReplyError("ERR MOVE is not allowed in cluster mode");
  const target = parseDatabase(client, 2);
  if (target === db) throw SAME_OBJECT;
  const source = db.write(args, 1, ANY_TYPE);
  if (source === MISSING || target.write(args, 1, ANY_TYPE) !== MISSING) return false;
  const record = target.putValueOf(args, 1, source, db);
  db.keyChanged(args, 1, EventClass.Generic, "move_from");
  target.changed(record, EventClass.Generic, "move_to", 0);
  return true;
}

function copy(client: Client): boolean {
  const { db, args } = client;
  let target = db;
  let replaces = false;
  for (let at = 3; at < args.count; at++) {
    if (args.is(at, "replace")) replaces = true;
    else if (args.is(at, "db") && at + 1 < args.count)
      target = parseDatabase(client, ++at, "Copying to another database");
    else throw SYNTAX_ERROR;
  }
  if (target === db && args.same(1, 2)) throw SAME_OBJECT;
  const source = db.read(args, 1, ANY_TYPE);
  if (source === MISSING) return false;
  const old = target.write(args, 2, ANY_TYPE);
  if (old !== MISSING) {
    if (!replaces) return false;
    target.remove(args, 2, old);
  }
  target.changed(target.putValueOf(args, 2, source), EventClass.Generic, "copy_to");
  return true;
}

export const movingCommands = [
  command({
    name: "rename",
    arity: 3,
    flags: WRITE,
    keys: [key(1, RW | ACCESS | DELETE), key(2, OW | UPDATE)],
    syntax: "key newkey",
    summary: "Renames a key, replacing whatever has the new name.",
    run(client) {
      rename(client, true);
      client.reply.ok();
    },
  }),
  command({
    name: "renamenx",
    arity: 3,
    flags: WRITE | FAST,
    keys: [key(1, RW | ACCESS | DELETE), key(2, OW | INSERT)],
    syntax: "key newkey",
    summary: "Renames a key, unless the new name is taken.",
    run: (client) => void client.reply.integer(rename(client, false) ? 1 : 0),
  }),
  command({
    name: "move",
    arity: 3,
    flags: WRITE | FAST,
    keys: key(1, RW | ACCESS | UPDATE),
    syntax: "key db",
    summary: "Moves a key to another database.",
    run: (client) => void client.reply.integer(move(client) ? 1 : 0),
  }),
  command({
    name: "copy",
    arity: -3,
    flags: WRITE | DENY_OOM,
    keys: [key(1, RO | ACCESS), key(2, OW | UPDATE)],
    syntax: "source destination [DB destination-db] [REPLACE]",
    summary: "Copies a key's value and expiry to another key.",
    run: (client) => void client.reply.integer(copy(client) ? 1 : 0),
  }),
];
