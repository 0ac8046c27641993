import { Block } from "../../bytes/block.ts";
import { ANY_TYPE } from "../../keyspace/encoding.ts";
import { EventClass } from "../../keyspace/events.ts";
import { MISSING, NO_EXPIRY } from "../../keyspace/records.ts";
import { Args } from "../../resp/args.ts";
import { NO_SUCH_KEY, ReplyError } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import type { DebugAction } from "../../server/debug.ts";
import { Element } from "../../structures/element.ts";
import { Listpacks } from "../../structures/listpack.ts";

function populate(client: Client): void {
  const { db, args, reply } = client;
  const count = args.nonNegative(2);
  const prefix = args.count > 3 ? args.text(3) : "key";
  const size = args.count > 4 ? args.integerBetween(4, 0, client.server.settings["proto-max-bulk-len"]) : 0;
  const key = new Args();
  const name = Block.ofSize(prefix.length + 32);
  const value = new Block(Buffer.alloc(Math.max(size, 32)));
  for (let number = 0; number < count; number++) {
    key.pointAt(name, 0, name.bytes.write(`${prefix}:${number}`, "latin1"));
    if (db.write(key, 0, ANY_TYPE) !== MISSING) continue;
    const length = value.bytes.write(`value:${number}`, "latin1");
    db.changed(db.putString(key, 0, MISSING, value, 0, size || length, NO_EXPIRY), EventClass.String, "", 0);
  }
  reply.ok();
}

function describeObject({ db, args, reply, server }: Client): void {
  const { keyspace } = db;
  const record = db.find(args, 2);
  if (record === MISSING) throw NO_SUCH_KEY;
  const fields = {
    at: `0x${(record >>> 0).toString(16)}`,
    refcount: 1,
    encoding: keyspace.valueType(record).encodingName(record),
    ...Object.assign({}, ...server.debug.objectFields.map((source) => source(record))),
    lru: keyspace.records.access(record),
    lru_seconds_idle: keyspace.access.idleSeconds(record),
  };
  reply.status(
    `Value ${Object.entries(fields)
      .map(([name, value]) => `${name}:${value}`)
      .join(" ")}`,
  );
}

function logListpack({ db, args, reply, server }: Client): void {
  const { keyspace } = db;
  const record = db.find(args, 2);
  if (record === MISSING) throw NO_SUCH_KEY;
  if (!keyspace.valueType(record).encodingName(record).startsWith("listpack")) {
    throw new ReplyError("ERR Not a listpack encoded object.");
  }
  const packs = new Listpacks(keyspace.arena);
  const entry = new Element();
  const pack = keyspace.hashes.mayExpire(record) ? keyspace.hashes.fieldsRoot(record) : keyspace.records.root(record);
  packs.visitAll(pack, 1, (at) => {
    packs.read(pack, at, entry);
    server.log.notice(`Listpack entry at ${at}: ${JSON.stringify(entry.text())}`);
  });
  reply.status("Listpack structure printed on stdout");
}

export const keyDebugActions: DebugAction[] = [
  {
    name: "populate",
    arity: -3,
    syntax: "count [prefix [size]]",
    summary: "Creates string keys. They reach neither the AOF nor replicas.",
    run: populate,
  },
  { name: "object", arity: 3, syntax: "key", summary: "Shows how a key is stored.", run: describeObject },
  { name: "listpack", arity: 3, syntax: "key", summary: "Logs the entries of a listpack.", run: logListpack },
  {
    name: "set-active-expire",
    arity: 3,
    syntax: "0|1",
    summary: "Turns the deletion of expired keys in the background off or on.",
    run({ args, server, reply }) {
      server.activeExpiry.isEnabled = !args.is(2, "0");
      reply.ok();
    },
  },
];
