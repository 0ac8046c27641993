import { globMatchesIgnoringCase } from "../../bytes/glob.ts";
import { lowerAscii } from "../../bytes/latin1.ts";
import { Args } from "../../resp/args.ts";
import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../client.ts";
import { type Command, type CommandSpec, command, LOADING, NO_MANDATORY_KEYS, STALE } from "../command.ts";
import { helpCommand } from "../command-table.ts";
import { writeCommandDocs, writeCommandInfo, writeKeyFlags } from "../introspection/describe-command.ts";
import { NOT_KEY } from "../key-spec.ts";
import { UNORDERED } from "../tips.ts";

const SHARED = { flags: LOADING | STALE, categories: ["connection"] };

/** All of them if the request names none. */
function requestedCommands({ args, server: { commands } }: Client): (Command | undefined)[] {
  return args.count > 2 ? args.texts(2).map((name) => commands.named(lowerAscii(name))) : commands.topLevel();
}

function info(client: Client): void {
  const commands = requestedCommands(client);
  client.reply.array(commands.length);
  for (const each of commands) {
    if (each) writeCommandInfo(client.reply, each);
    else client.reply.nil();
  }
}

function parseFilter(args: Args): (command: Command) => boolean {
  if (args.count === 2) return () => true;
  if (args.count !== 5 || !args.is(2, "filterby")) throw SYNTAX_ERROR;
  const wanted = args.lower(4);
  if (args.is(3, "module")) return () => false;
  if (args.is(3, "aclcat")) return ({ categories }) => categories.includes(wanted);
  if (args.is(3, "pattern")) return ({ name }) => globMatchesIgnoringCase(wanted, name);
  throw SYNTAX_ERROR;
}

function getKeys(name: string, summary: string, withFlags: boolean): CommandSpec {
  return {
    ...SHARED,
    name: `command|${name}`,
    arity: -3,
    syntax: "command [arg [arg ...]]",
    summary,
    run({ args, server, reply }) {
      const call = Args.of(args.texts(2));
      const target = server.commands.find(call);
      if (!target) throw new ReplyError("ERR Invalid command specified");
      if (target.keys.every(({ flags }) => flags & NOT_KEY))
        throw new ReplyError("ERR The command has no key arguments");
      if (!target.acceptsCount(call.count))
        throw new ReplyError("ERR Invalid number of arguments specified for command");
      const found: (readonly [number, number])[] = [];
      if (!target.visitKeys(call, (index, flags) => found.push([index, flags]))) found.length = 0;
      if (found.length === 0 && (target.flags & NO_MANDATORY_KEYS) === 0) {
        throw new ReplyError("ERR Invalid arguments specified for command");
      }
      reply.array(found.length);
      for (const [index, flags] of found) {
        if (withFlags) writeKeyFlags(reply.array(2).arg(call, index), flags);
        else reply.arg(call, index);
      }
    },
  };
}

export const commandCommands = [
  command({ ...SHARED, name: "command", arity: -1, tips: UNORDERED, summary: "Describes every command.", run: info }),
  command({
    ...SHARED,
    name: "command|count",
    arity: 2,
    summary: "The number of commands.",
    run: ({ server, reply }) => void reply.integer(server.commands.topLevel().length),
  }),
  command({
    ...SHARED,
    name: "command|info",
    arity: -2,
    tips: UNORDERED,
    syntax: "[command-name [command-name ...]]",
    summary: "The arity, flags, keys and categories of commands.",
    run: info,
  }),
  command({
    ...SHARED,
    name: "command|docs",
    arity: -2,
    tips: UNORDERED,
    syntax: "[command-name [command-name ...]]",
    summary: "The summaries and arguments of commands.",
    run(client) {
      const known = requestedCommands(client).filter((each) => each !== undefined);
      writeCommandDocs(client.reply, known);
    },
  }),
  command({
    ...SHARED,
    name: "command|list",
    arity: -2,
    tips: UNORDERED,
    syntax: "[FILTERBY <MODULE module-name|ACLCAT category|PATTERN pattern>]",
    summary: "The names of commands and subcommands.",
    run({ args, server, reply }) {
      const all = server.commands.topLevel().flatMap((each) => [each, ...(each.subcommands?.values() ?? [])]);
      reply.words(all.filter(parseFilter(args)).map(({ name }) => name));
    },
  }),
  getKeys("getkeys", "The keys among a command's arguments.", false),
  getKeys("getkeysandflags", "The keys among a command's arguments, and what it does to each.", true),
  helpCommand("command", SHARED),
];
