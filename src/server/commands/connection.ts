import { ReplyError, wrongArity } from "../../resp/reply-error.ts";
import { type Client, ClientFlag } from "../client.ts";
import {
  ALLOW_BUSY,
  command,
  FAST,
  LOADING,
  NO_AUTH,
  NO_SCRIPT,
  NOT_QUEUED,
  STALE,
  WHILE_SUBSCRIBED,
} from "../command.ts";
import { ON_ALL_SHARDS } from "../tips.ts";

/** For commands that set a connection up or end it, and so must work in any state. */
export const ALWAYS_ALLOWED = NO_SCRIPT | LOADING | STALE | FAST | NO_AUTH | ALLOW_BUSY;

function reset(client: Client): void {
  const { server } = client;
  if (client.has(ClientFlag.Replica | ClientFlag.Master))
    throw new ReplyError("ERR can only reset normal client connections");
  server.hooks.clientReset.emit(client);
  client.flags = server.acl.isOpenToAll ? 0 : ClientFlag.Unauthenticated;
  client.db = server.keyspace.databases[0];
  client.name = "";
  client.reply.protocol = 2;
  client.reply.status("RESET");
}

export const connectionCommands = [
  command({
    name: "ping",
    arity: -1,
    flags: FAST | WHILE_SUBSCRIBED,
    tips: ON_ALL_SHARDS,
    syntax: "[message]",
    summary: "Answers PONG, or the message.",
    run({ client, args, reply }) {
      if (args.count > 2) throw wrongArity("ping");
      if (client.has(ClientFlag.Subscriber) && reply.protocol === 2)
        reply.words(["pong", args.count > 1 ? args.text(1) : ""]);
      else if (args.count > 1) reply.arg(args, 1);
      else reply.rawText("+PONG\r\n");
    },
  }),
  command({
    name: "echo",
    arity: 2,
    flags: LOADING | STALE | FAST,
    syntax: "message",
    summary: "Answers with the message.",
    run: ({ args, reply }) => void reply.arg(args, 1),
  }),
  command({
    name: "quit",
    arity: -1,
    flags: ALWAYS_ALLOWED | NOT_QUEUED | WHILE_SUBSCRIBED,
    summary: "Closes the connection.",
    run({ reply, session }) {
      reply.ok();
      session?.closeAfterReply();
    },
  }),
  command({
    name: "reset",
    arity: 1,
    flags: ALWAYS_ALLOWED | NOT_QUEUED | WHILE_SUBSCRIBED,
    summary: "Makes the connection as good as new.",
    run: reset,
  }),
];
