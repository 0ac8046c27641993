import { ReplyError, SYNTAX_ERROR } from "../resp/reply-error.ts";
import { type Client, ClientFlag } from "../server/client.ts";
import {
  ADMIN,
  type CommandSpec,
  FAST,
  LOADING,
  NO_ASYNC_LOADING,
  NO_MULTI,
  NO_SCRIPT,
  STALE,
} from "../server/command.ts";
import { NONDETERMINISTIC } from "../server/tips.ts";
import type { Aof } from "./aof/aof.ts";
import type { RdbSaver } from "./rdb-saver.ts";
import type { Snapshots } from "./snapshots.ts";

const SAVING = ADMIN | NO_SCRIPT | NO_ASYNC_LOADING;
const ALREADY_SAVING = new ReplyError("ERR Background save already in progress");
const CANNOT_SAVE = new ReplyError("ERR Error trying to save the DB. The log has the cause.");

function saveInBackground({ client, args, reply }: Client, snapshots: Snapshots, rdb: RdbSaver): void {
  const maySchedule = args.is(1, "schedule");
  if (args.count > (maySchedule ? 2 : 1)) throw SYNTAX_ERROR;
  if (rdb.job) throw ALREADY_SAVING;
  if (snapshots.canStart) {
    if (!rdb.trySaveInBackground()) throw CANNOT_SAVE;
    reply.status("Background saving started");
  } else if (maySchedule || client.has(ClientFlag.Multi)) {
    rdb.isScheduled = true;
    reply.status("Background saving scheduled");
  } else {
    throw new ReplyError(
      "ERR Another child process is active (AOF?): can't BGSAVE right now. " +
        "Use BGSAVE SCHEDULE in order to schedule a BGSAVE whenever possible.",
    );
  }
}

function rewriteInBackground({ reply }: Client, { rewriter }: Aof): void {
  if (rewriter.job) throw new ReplyError("ERR Background append only file rewriting already in progress");
  const outcome = rewriter.request();
  if (outcome === "failed") {
    throw new ReplyError(
      "ERR Can't execute an AOF background rewriting. Please check the server logs for more information.",
    );
  }
  reply.status(`Background append only file rewriting ${outcome}`);
}

export function savingCommands(snapshots: Snapshots, rdb: RdbSaver, aof: Aof): CommandSpec[] {
  return [
    {
      name: "save",
      arity: 1,
      flags: SAVING | NO_MULTI,
      summary: "Writes the RDB file, while every client waits.",
      run({ reply }) {
        if (rdb.job) throw ALREADY_SAVING;
        if (!rdb.saveNow()) throw CANNOT_SAVE;
        reply.ok();
      },
    },
    {
      name: "bgsave",
      arity: -1,
      flags: SAVING,
      syntax: "[SCHEDULE]",
      summary: "Writes the RDB file in the background.",
      run: (client) => saveInBackground(client, snapshots, rdb),
    },
    {
      name: "bgrewriteaof",
      arity: 1,
      flags: SAVING,
      summary: "Replaces the AOF with a compact one, in the background.",
      run: (client) => rewriteInBackground(client, aof),
    },
    {
      name: "lastsave",
      arity: 1,
      flags: LOADING | STALE | FAST,
      categories: ["admin", "dangerous"],
      tips: NONDETERMINISTIC,
      summary: "The Unix time of the latest successful save.",
      run: ({ reply }) => void reply.integer(Math.floor(rdb.lastSaveMs / 1000)),
    },
  ];
}
