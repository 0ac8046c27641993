import { ConfigError } from "../../config/load.ts";
import { describeError } from "../../platform/errors.ts";
import { randomHex } from "../../platform/random.ts";
import { Args } from "../../resp/args.ts";
import { ReplyError, wrongArity } from "../../resp/reply-error.ts";
import type { Client } from "../client.ts";
import { ADMIN, command, LOADING, NO_SCRIPT, STALE } from "../command.ts";
import { helpCommand } from "../command-table.ts";
import { subcommandSyntaxError } from "../refusals.ts";
import { ON_ALL_NODES } from "../tips.ts";
import { DEFAULT_USER, explainDenial } from "./acl.ts";
import { CATEGORIES } from "./categories.ts";
import { InvalidRule } from "./rule.ts";
import { loadAclFile, saveAclFile } from "./storage.ts";
import { User } from "./user.ts";

const FOR_ANYONE = NO_SCRIPT | LOADING | STALE;
const FOR_ADMINS = FOR_ANYONE | ADMIN;
const MAX_PASSWORD_BITS = 4096;
const NO_ACL_FILE = new ReplyError(
  "ERR This Redis instance is not configured to use an ACL file. Set aclfile, or save users with CONFIG REWRITE.",
);

function setUser({ args, server, reply }: Client): void {
  const name = args.text(2);
  try {
    server.acl.update([(server.acl.user(name) ?? new User(name, server)).with(args.texts(3))]);
  } catch (error) {
    if (!(error instanceof InvalidRule)) throw error;
    const place = error.rule === undefined ? "" : `Error in ACL SETUSER modifier '${error.rule}': `;
    throw new ReplyError(`ERR ${place}${error.reason}`);
  }
  reply.ok();
}

function getUser({ args, server, reply }: Client): void {
  const user = server.acl.user(args.text(2));
  if (!user) {
    reply.nil();
    return;
  }
  const { flags, ...rest } = user.describe();
  reply.map(1 + Object.keys(rest).length).text("flags");
  reply.set(flags.length);
  for (const value of [...flags, ...Object.entries(rest).flat()]) reply.value(value);
}

function deleteUsers({ args, server: { acl }, reply }: Client): void {
  const names = [...new Set(args.texts(2))].filter((name) => acl.user(name));
  if (names.includes(DEFAULT_USER)) throw new ReplyError("ERR The 'default' user cannot be removed");
  acl.update([], names);
  reply.integer(names.length);
}

function listCategory({ args, server, reply }: Client): void {
  if (args.count > 3) throw subcommandSyntaxError(args);
  if (args.count === 2) {
    reply.words(CATEGORIES);
    return;
  }
  const category = args.lower(2);
  if (!CATEGORIES.includes(category)) throw new ReplyError(`ERR Unknown category '${args.text(2, 128)}'`);
  const members = server.commands.all().filter(({ categories }) => categories.includes(category));
  reply.words(members.map(({ name }) => name));
}

function dryRun({ args, server, reply }: Client): void {
  const user = server.acl.user(args.text(2));
  if (!user) throw new ReplyError(`ERR User '${args.text(2)}' not found`);
  const call = Args.of(args.texts(3));
  const target = server.commands.find(call);
  if (!target) throw new ReplyError(`ERR Command '${args.text(3)}' not found`);
  if (!target.acceptsCount(call.count)) throw wrongArity(target.name);
  const denial = user.findDenial(target, call);
  if (denial) reply.text(explainDenial(user, target, denial, call.text(denial.index)));
  else reply.ok();
}

function generatePassword({ args, server, reply }: Client): void {
  if (args.count > 3) throw subcommandSyntaxError(args);
  const bits = args.count === 3 ? args.integer(2) : 256;
  if (bits <= 0 || bits > MAX_PASSWORD_BITS) {
    throw new ReplyError(
      `ERR ACL GENPASS argument must be the number of bits for the output password, a positive number up to ${MAX_PASSWORD_BITS}`,
    );
  }
  reply.text(randomHex(server.platform.random, Math.ceil(bits / 4)));
}

function showLog({ args, server: { acl }, reply }: Client): void {
  if (args.count > 3) throw subcommandSyntaxError(args);
  if (args.is(2, "reset")) {
    acl.log.clear();
    reply.ok();
  } else {
    acl.log.write(reply, args.count === 3 ? Math.max(0, args.integer(2)) : 10);
  }
}

function load({ server, reply }: Client): void {
  if (server.settings.aclfile === "") throw NO_ACL_FILE;
  try {
    loadAclFile(server);
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    throw new ReplyError(`ERR ${error.message} No change to the previously active ACL rules was performed.`);
  }
  reply.ok();
}

function save({ server, reply }: Client): void {
  if (server.settings.aclfile === "") throw NO_ACL_FILE;
  try {
    saveAclFile(server);
  } catch (error) {
    server.log.warning(`Saving the ACL file failed: ${describeError(error)}`);
    throw new ReplyError(`ERR There was an error trying to save the ACLs: ${describeError(error)}`);
  }
  reply.ok();
}

export const aclCommands = [
  command({ name: "acl", arity: -2, flags: 0, summary: "Manages users and their rights." }),
  command({
    name: "acl|cat",
    arity: -2,
    flags: FOR_ANYONE,
    syntax: "[category]",
    summary: "The categories, or the commands in one.",
    run: listCategory,
  }),
  command({
    name: "acl|deluser",
    arity: -3,
    flags: FOR_ADMINS,
    tips: ON_ALL_NODES,
    syntax: "username [username ...]",
    summary: "Deletes users and closes their connections.",
    run: deleteUsers,
  }),
  command({
    name: "acl|dryrun",
    arity: -4,
    flags: FOR_ADMINS,
    syntax: "username command [arg [arg ...]]",
    summary: "Says whether a user could run a command.",
    run: dryRun,
  }),
  command({
    name: "acl|genpass",
    arity: -2,
    flags: FOR_ANYONE,
    syntax: "[bits]",
    summary: "A random password, of 256 bits unless told otherwise.",
    run: generatePassword,
  }),
  command({
    name: "acl|getuser",
    arity: 3,
    flags: FOR_ADMINS,
    syntax: "username",
    summary: "A user's flags, password hashes and rights.",
    run: getUser,
  }),
  command({
    name: "acl|list",
    arity: 2,
    flags: FOR_ADMINS,
    summary: "Every user, as a line of an ACL file.",
    run: ({ server, reply }) => void reply.words(server.acl.users().map((user) => user.toLine())),
  }),
  command({
    name: "acl|load",
    arity: 2,
    flags: FOR_ADMINS,
    summary: "Replaces the users with those of the ACL file.",
    run: load,
  }),
  command({
    name: "acl|log",
    arity: -2,
    flags: FOR_ADMINS,
    syntax: "[count|RESET]",
    summary: "Shows or clears the latest denials.",
    run: showLog,
  }),
  command({
    name: "acl|save",
    arity: 2,
    flags: FOR_ADMINS,
    tips: ON_ALL_NODES,
    summary: "Writes the users to the ACL file.",
    run: save,
  }),
  command({
    name: "acl|setuser",
    arity: -3,
    flags: FOR_ADMINS,
    tips: ON_ALL_NODES,
    syntax: "username [rule [rule ...]]",
    summary: "Creates or changes a user.",
    run: setUser,
  }),
  command({
    name: "acl|users",
    arity: 2,
    flags: FOR_ADMINS,
    summary: "The users' names.",
    run: ({ server, reply }) => void reply.words(server.acl.users().map(({ name }) => name)),
  }),
  command({
    name: "acl|whoami",
    arity: 2,
    flags: FOR_ANYONE,
    summary: "The connection's user.",
    run: ({ client, server, reply }) => void reply.text(server.acl.userOf(client).name),
  }),
  helpCommand("acl"),
];
