import { ReplyError } from "../../resp/reply-error.ts";
import { ADMIN, FAST, LOADING, NO_SCRIPT, PUBSUB, STALE } from "../../server/command.ts";
import { helpCommand } from "../../server/command-table.ts";
import { infoSection } from "../descriptions.ts";
import { receiveHello } from "../discovery.ts";
import { HELLO_CHANNEL } from "../messages.ts";
import type { Sentinel } from "../sentinel.ts";
import { masterCommands } from "./masters.ts";
import { queryCommands } from "./queries.ts";
import { settingsCommands } from "./settings.ts";

export function installSentinelCommands(sentinel: Sentinel): void {
  const { commands, info } = sentinel.server;
  info.add("Sentinel", () => infoSection(sentinel));
  commands.add("sentinel", [
    { name: "sentinel", arity: -2, flags: ADMIN, summary: "Inspects and controls a sentinel." },
    ...queryCommands(sentinel),
    ...masterCommands(sentinel),
    ...settingsCommands(sentinel),
    helpCommand("sentinel"),
  ]);
  commands.add("server", [
    {
      name: "role",
      arity: 1,
      flags: NO_SCRIPT | LOADING | STALE | FAST,
      categories: ["admin", "dangerous"],
      summary: "Says that this is a sentinel, and names its masters.",
      run: ({ reply }) => void reply.value(["sentinel", [...sentinel.masters.keys()]]),
    },
  ]);
  commands.add("pubsub", [
    {
      name: "publish",
      arity: 3,
      flags: PUBSUB | LOADING | STALE | FAST,
      syntax: "channel message",
      summary: "Takes a hello message from another sentinel.",
      run({ args, reply }) {
        if (args.text(1) !== HELLO_CHANNEL)
          throw new ReplyError("ERR Only HELLO messages are accepted by Sentinel instances.");
        receiveHello(sentinel, args.text(2));
        reply.integer(1);
      },
    },
  ]);
}
