import { command, FAST, LOADING, STALE } from "../command.ts";
import { addCoreInfo } from "../info-sections.ts";
import { pauseCommands } from "../pause.ts";
import { installPubSub } from "../pubsub/commands.ts";
import type { Server } from "../server.ts";
import { clientCommands } from "./client.ts";
import { commandCommands } from "./command.ts";
import { configCommands } from "./config.ts";
import { connectionCommands } from "./connection.ts";
import { serverDebugActions } from "./debug-actions.ts";
import { helloCommands } from "./hello.ts";

const infoCommand = command({
  name: "info",
  arity: -1,
  flags: LOADING | STALE,
  categories: ["dangerous"],
  tips: "nondeterministic_output request_policy:all_shards response_policy:special",
  syntax: "[section [section ...]]",
  summary: "The server's state and counters.",
  run({ args, server, reply }) {
    reply.verbatim(server.info.render(args.texts(1).map((name) => name.toLowerCase())));
  },
});

const timeCommand = command({
  name: "time",
  arity: 1,
  flags: LOADING | STALE | FAST,
  tips: "nondeterministic_output",
  summary: "The server's time, in seconds and microseconds.",
  run({ server: { keyspace }, reply }) {
    reply.words([Math.floor(keyspace.nowMs / 1000), (keyspace.nowMs % 1000) * 1000]);
  },
});

/** The commands that are about the server and its connections. A sentinel has the first part only. */
export function installServerCommands(server: Server): void {
  const { commands } = server;
  addCoreInfo(server);
  commands.add("connection", [...connectionCommands, ...helloCommands, ...clientCommands, ...pauseCommands]);
  installPubSub(server);
  commands.add("server", [infoCommand, ...commandCommands, server.shutdown.command()]);
  if (server.mode === "sentinel") return;
  commands.add("server", [...configCommands, timeCommand, server.debug.command()]);
  server.debug.add(serverDebugActions);
}
