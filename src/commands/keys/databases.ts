import type { Database } from "../../keyspace/database.ts";
import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import { type Client, ClientFlag, MUST_OBEY } from "../../server/client.ts";
import { command, FAST, LOADING, READONLY, STALE, WRITE } from "../../server/command.ts";
import { ON_ALL_SHARDS } from "../../server/tips.ts";

const INT32_RANGE = [-(2 ** 31), 2 ** 31 - 1] as const;

function databaseAt({ db }: Client, id: number): Database {
  const found = db.keyspace.databases[id];
  if (!found) throw new ReplyError("ERR DB index is out of range");
  return found;
}

/** `action` names what a cluster, which has database 0 only, refuses. */
export function parseDatabase(client: Client, index: number, action = "SELECT"): Database {
  const id = client.args.integerBetween(index, ...INT32_RANGE);
  if (id !== 0 && client.db.keyspace.isClustered) throw new ReplyError(`ERR ${action} is not allowed in cluster mode`);
  return databaseAt(client, id);
}

/** A synchronous flush is answered once the memory is free, but others are served meanwhile. */
function replyWhenFreed(client: Client): void {
  const { blocking, keyspace } = client.server;
  const wait = { reason: "flush", outlivesInput: true, isCounted: true };
  blocking.block(client, wait);
  keyspace.reclaimer.afterPending(() => {
    if (client.wait !== wait) return;
    client.reply.ok();
    blocking.unblock(client);
  });
}

function flush(client: Client, databases: readonly Database[]): void {
  const { args, server, reply } = client;
  if (args.count > 2 || (args.count === 2 && !args.is(1, "sync") && !args.is(1, "async"))) throw SYNTAX_ERROR;
  const lazily = args.count === 1 ? server.settings["lazyfree-lazy-user-flush"] : args.is(1, "async");
  const waits = !lazily && !client.has(ClientFlag.DenyBlocking | ClientFlag.Muted | MUST_OBEY);
  server.keyspace.changes += server.keyspace.flush(databases, lazily || waits);
  // It is passed on even if nothing was removed: a replica or the AOF may hold keys that have expired here.
  client.passOnAsSent();
  if (waits && server.keyspace.reclaimer.pendingObjects > 0) replyWhenFreed(client);
  else reply.ok();
}

const FLUSHING = {
  arity: -1,
  flags: WRITE,
  categories: ["keyspace", "dangerous"],
  tips: ON_ALL_SHARDS,
  syntax: "[ASYNC|SYNC]",
};

export const selectCommand = command({
  name: "select",
  arity: 2,
  flags: LOADING | STALE | FAST,
  syntax: "index",
  summary: "Chooses the connection's database.",
  run(client) {
    client.db = parseDatabase(client, 1);
    client.reply.ok();
  },
});

export const databaseCommands = [
  command({
    name: "dbsize",
    arity: 1,
    flags: READONLY | FAST,
    categories: ["keyspace"],
    tips: "request_policy:all_shards response_policy:agg_sum",
    summary: "The number of keys in the database.",
    run: ({ db, reply }) => void reply.integer(db.size),
  }),
  command({
    name: "flushdb",
    ...FLUSHING,
    summary: "Empties the database.",
    run: (client) => flush(client, [client.db]),
  }),
  command({
    name: "flushall",
    ...FLUSHING,
    summary: "Empties every database.",
    run(client) {
      flush(client, client.server.keyspace.databases);
      client.server.hooks.flushedAll.emit();
    },
  }),
  command({
    name: "swapdb",
    arity: 3,
    flags: WRITE | FAST,
    categories: ["keyspace", "dangerous"],
    syntax: "index1 index2",
    summary: "Exchanges the contents of two databases.",
    run(client) {
      const { args, server, reply } = client;
      if (server.keyspace.isClustered) throw new ReplyError("ERR SWAPDB is not allowed in cluster mode");
      const first = args.integerBetween(1, ...INT32_RANGE, "ERR invalid first DB index");
      const second = args.integerBetween(2, ...INT32_RANGE, "ERR invalid second DB index");
      const [a, b] = [databaseAt(client, first), databaseAt(client, second)];
      if (a !== b) server.keyspace.swap(a, b);
      server.keyspace.changes++;
      reply.ok();
    },
  }),
];
