import { describeError } from "../platform/errors.ts";
import { ReplyError, STILL_LOADING } from "../resp/reply-error.ts";
import type { Client } from "../server/client.ts";
import type { Continuation } from "../server/command.ts";
import type { DebugAction } from "../server/debug.ts";
import type { Server } from "../server/server.ts";
import { loadAof } from "./aof/replay.ts";
import { digestOfAll, digestOfValue } from "./digest.ts";
import type { Persistence } from "./persistence.ts";

/** Runs a load inside a command. Other clients get LOADING meanwhile, or run if they may while data loads. */
function* loadForClient(client: Client, steps: Continuation, what: string): Continuation {
  const { dispatcher, log } = client.server;
  // Loaded data is no change, and the command must not be passed on.
  client.hasOwnEffects = true;
  try {
    for (const pending of steps) {
      dispatcher.whileSuspended = () => undefined;
      yield pending;
    }
  } catch (error) {
    log.warning(describeError(error));
    throw new ReplyError(`ERR Error trying to load the ${what}, check server logs.`);
  }
  client.reply.ok();
}

function* reload(client: Client, { loading, rdb }: Persistence): Continuation {
  const { server, args } = client;
  const options = args.texts(2).map((word) => word.toLowerCase());
  if (options.some((option) => !["merge", "noflush", "nosave"].includes(option))) {
    throw new ReplyError("ERR DEBUG RELOAD only supports the MERGE, NOFLUSH and NOSAVE options.");
  }
  if (loading.isActive) throw STILL_LOADING;
  if (!options.includes("nosave") && !rdb.saveNow()) throw new ReplyError("ERR Error trying to save the DB");
  const steps = loading.fileSteps(server.settings.dbfilename, {
    into: "live",
    keepsData: options.includes("noflush"),
    merges: options.includes("merge"),
    onExpired: server.isReplica ? undefined : () => {},
  });
  yield* loadForClient(client, steps, "RDB dump");
  server.log.notice("DB reloaded by DEBUG RELOAD");
}

function* reloadAof(client: Client, { loading, aof, rdb }: Persistence): Continuation {
  const { server } = client;
  if (loading.isActive) throw STILL_LOADING;
  function* steps(): Continuation {
    aof.drain();
    aof.folder.reread();
    yield* loadAof(server, loading, aof.folder);
    aof.measure();
  }
  yield* loadForClient(client, steps(), "AOF files");
  rdb.forgetChanges();
  server.log.notice("Append Only File loaded by DEBUG LOADAOF");
}

export function persistenceDebugActions({ keyspace }: Server, persistence: Persistence): DebugAction[] {
  return [
    {
      name: "reload",
      arity: -2,
      syntax: "[MERGE] [NOFLUSH] [NOSAVE]",
      summary: "Saves the RDB file, empties the databases and loads it.",
      run: (client) => reload(client, persistence),
    },
    {
      name: "loadaof",
      arity: 2,
      summary: "Empties the databases and loads the AOF.",
      run: (client) => reloadAof(client, persistence),
    },
    {
      name: "digest",
      arity: 2,
      summary: "A hash of all the data, equal to Redis's for the same data.",
      run: ({ reply }) => void reply.status(digestOfAll(keyspace)),
    },
    {
      name: "digest-value",
      arity: -2,
      syntax: "[key ...]",
      summary: "A hash of each key's value.",
      run({ db, args, reply }) {
        reply.array(args.count - 2);
        for (let index = 2; index < args.count; index++) reply.status(digestOfValue(keyspace, db.find(args, index)));
      },
    },
    {
      name: "set-skip-checksum-validation",
      arity: 3,
      syntax: "0|1",
      summary: "Makes RESTORE take payloads whose checksum is wrong. Their structure is still checked.",
      run({ args, reply }) {
        persistence.payloads.restorer.verifiesChecksums = args.is(2, "0");
        reply.ok();
      },
    },
    {
      name: "aof-flush-sleep",
      arity: 3,
      syntax: "microseconds",
      summary: "Stalls the server before each write to the AOF.",
      run({ args, reply }) {
        persistence.aof.writeDelayMs = args.nonNegative(2) / 1000;
        reply.ok();
      },
    },
  ];
}
