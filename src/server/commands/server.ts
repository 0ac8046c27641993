import { lowerAscii } from "../../bytes/latin1.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import {
  ADMIN,
  type CommandSpec,
  command,
  FAST,
  LOADING,
  NO_ASYNC_LOADING,
  NO_SCRIPT,
  READONLY,
  STALE,
} from "../command.ts";
import { helpCommand } from "../command-table.ts";
import { NONDETERMINISTIC, REPORT_OF_EACH_SHARD, UNORDERED } from "../tips.ts";
import { REDIS_VERSION, RTS_VERSION } from "../version.ts";

export const infoCommand = command({
  name: "info",
  arity: -1,
  flags: LOADING | STALE,
  categories: ["dangerous"],
  tips: REPORT_OF_EACH_SHARD,
  syntax: "[section [section ...]]",
  summary: "The server's state and counters.",
  run: ({ args, server, reply }) => void reply.verbatim(server.info.render(args.texts(1).map(lowerAscii))),
});

function refusedModuleCommand(name: string, arity: number, syntax: string): CommandSpec {
  return {
    name: `module|${name}`,
    arity,
    flags: ADMIN | NO_SCRIPT | NO_ASYNC_LOADING,
    syntax,
    summary: "Always refuses: rts has no modules.",
    run() {
      throw new ReplyError("ERR rts does not support modules");
    },
  };
}

export const serverCommands = [
  command({
    name: "time",
    arity: 1,
    flags: LOADING | STALE | FAST,
    tips: NONDETERMINISTIC,
    summary: "The server's time, in seconds and microseconds.",
    run({ server: { keyspace }, reply }) {
      reply.words([Math.floor(keyspace.nowMs / 1000), (keyspace.nowMs % 1000) * 1000]);
    },
  }),
  command({
    name: "lolwut",
    arity: -1,
    flags: READONLY | FAST,
    syntax: "[VERSION version]",
    summary: "The server's version.",
    run({ args, reply }) {
      if (args.is(1, "version") && args.count > 2) args.integer(2);
      reply.verbatim(`rts ${RTS_VERSION}, Redis ver. ${REDIS_VERSION}\n`);
    },
  }),
  command({ name: "module", arity: -2, flags: 0, summary: "Exists for clients that ask: rts has no modules." }),
  command({
    name: "module|list",
    arity: 2,
    flags: ADMIN | NO_SCRIPT,
    tips: UNORDERED,
    summary: "An empty list.",
    run: ({ reply }) => void reply.array(0),
  }),
  refusedModuleCommand("load", -3, "path [arg [arg ...]]"),
  refusedModuleCommand("loadex", -3, "path [CONFIG name value [CONFIG name value ...]] [ARGS arg [arg ...]]"),
  refusedModuleCommand("unload", 3, "name"),
  helpCommand("module"),
];
