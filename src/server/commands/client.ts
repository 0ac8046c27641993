import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import { ClientFlag } from "../client.ts";
import { ADMIN, type CommandSpec, command, LOADING, NO_SCRIPT, STALE } from "../command.ts";
import { helpCommand } from "../command-table.ts";
import { NONDETERMINISTIC, ON_ALL_NODES } from "../tips.ts";
import { killClients, listClients } from "./client-filters.ts";

export const CLIENT_FLAGS = NO_SCRIPT | LOADING | STALE;

/** CLIENT LIST separates its fields with spaces, and its clients with newlines. */
export function checkClientName(name: string, what = "Client names"): string {
  if (/^[!-~]*$/.test(name)) return name;
  throw new ReplyError(`ERR ${what} cannot contain spaces, newlines or special characters.`);
}

function flagSwitch(name: string, clientFlag: number, extraFlags: number, summary: string): CommandSpec {
  return {
    name: `client|${name}`,
    arity: 3,
    flags: CLIENT_FLAGS | extraFlags,
    syntax: "ON|OFF",
    summary,
    run({ client, args, reply }) {
      if (!args.is(2, "on") && !args.is(2, "off")) throw SYNTAX_ERROR;
      client.setFlag(clientFlag, args.is(2, "on"));
      reply.ok();
    },
  };
}

export const noTouchCommand = flagSwitch(
  "no-touch",
  ClientFlag.NoTouch,
  0,
  "Stops the connection's commands from counting as uses of keys.",
);

export const clientCommands = [
  command({ name: "client", arity: -2, flags: 0, summary: "Inspects and controls connections." }),
  command({
    name: "client|id",
    arity: 2,
    flags: CLIENT_FLAGS,
    summary: "The connection's id.",
    run: ({ id, reply }) => void reply.integer(id),
  }),
  command({
    name: "client|getname",
    arity: 2,
    flags: CLIENT_FLAGS,
    summary: "The connection's name.",
    run: ({ name, reply }) => void reply.value(name || null),
  }),
  command({
    name: "client|setname",
    arity: 3,
    flags: CLIENT_FLAGS,
    tips: ON_ALL_NODES,
    syntax: "connection-name",
    summary: "Names the connection.",
    run({ client, args, reply }) {
      client.name = checkClientName(args.text(2));
      reply.ok();
    },
  }),
  command({
    name: "client|setinfo",
    arity: 4,
    flags: CLIENT_FLAGS,
    tips: ON_ALL_NODES,
    syntax: "LIB-NAME libname|LIB-VER libver",
    summary: "Records which client library the connection uses.",
    run({ client, args, reply }) {
      if (!args.is(2, "lib-name") && !args.is(2, "lib-ver"))
        throw new ReplyError(`ERR Unrecognized option '${args.text(2)}'`);
      client[args.is(2, "lib-name") ? "libraryName" : "libraryVersion"] = checkClientName(args.text(3), args.text(2));
      reply.ok();
    },
  }),
  command({
    name: "client|info",
    arity: 2,
    flags: CLIENT_FLAGS,
    tips: NONDETERMINISTIC,
    summary: "Describes the connection.",
    run: ({ client, server, reply }) => void reply.verbatim(`${server.clients.describe(client)}\n`),
  }),
  command({
    name: "client|list",
    arity: -2,
    flags: CLIENT_FLAGS | ADMIN,
    tips: NONDETERMINISTIC,
    syntax: "[TYPE NORMAL|MASTER|REPLICA|PUBSUB] [ID client-id [client-id ...]]",
    summary: "Describes the open connections.",
    run: listClients,
  }),
  command({
    name: "client|kill",
    arity: -3,
    flags: CLIENT_FLAGS | ADMIN,
    syntax:
      "[ip:port] [ID client-id] [TYPE NORMAL|MASTER|REPLICA|PUBSUB] [USER username] [ADDR ip:port] [LADDR ip:port] " +
      "[SKIPME YES|NO] [MAXAGE seconds]",
    summary: "Closes the connections that match every filter.",
    run: killClients,
  }),
  flagSwitch("no-evict", ClientFlag.NoEvict, ADMIN, "Exempts the connection from maxmemory-clients."),
  command({
    name: "client|reply",
    arity: 3,
    flags: CLIENT_FLAGS,
    syntax: "ON|OFF|SKIP",
    summary: "Turns replies on or off, or skips the next one.",
    run({ client, args, reply }) {
      if (args.is(2, "skip")) client.flags |= ClientFlag.SkipNextReply;
      else if (args.is(2, "off")) client.flags |= ClientFlag.Silent;
      else if (args.is(2, "on")) client.flags &= ~(ClientFlag.Silent | ClientFlag.Muted);
      else throw SYNTAX_ERROR;
      if (args.is(2, "on")) reply.ok();
    },
  }),
  command({
    name: "client|unblock",
    arity: -3,
    flags: CLIENT_FLAGS | ADMIN,
    syntax: "client-id [TIMEOUT|ERROR]",
    summary: "Ends another connection's blocking command.",
    run({ args, server, reply }) {
      if (args.count > 4) throw SYNTAX_ERROR;
      if (args.count === 4 && !args.is(3, "timeout") && !args.is(3, "error")) {
        throw new ReplyError("ERR CLIENT UNBLOCK reason should be TIMEOUT or ERROR");
      }
      const target = server.clients.byId.get(args.integer(2));
      const error = args.is(3, "error") ? "UNBLOCKED client unblocked via CLIENT UNBLOCK" : undefined;
      reply.integer(target?.wait?.onTimeout ? 1 : 0);
      if (target?.wait?.onTimeout) server.blocking.timeOut(target, error);
    },
  }),
  helpCommand("client"),
];
