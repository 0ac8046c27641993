import { globMatchesIgnoringCase } from "../../bytes/glob.ts";
import { DIRECTIVE_NAMES, directiveOf, findDirective, noEffectWarning, RejectedChange } from "../../config/config.ts";
import type { DirectiveName } from "../../config/directives.ts";
import { rewriteConfig } from "../../config/rewrite.ts";
import { KeyspaceStats } from "../../keyspace/keyspace.ts";
import { describeError } from "../../platform/errors.ts";
import { ReplyError, STILL_LOADING, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../client.ts";
import { ADMIN, type Continuation, command, LOADING, NO_SCRIPT, STALE } from "../command.ts";
import { helpCommand } from "../command-table.ts";
import { isEnabledFor } from "../refusals.ts";
import type { Server } from "../server.ts";
import { Stats } from "../stats.ts";
import { ON_ALL_NODES } from "../tips.ts";

const FLAGS = ADMIN | NO_SCRIPT | LOADING | STALE;

function get({ args, server, reply }: Client): void {
  const found = new Map<string, DirectiveName>();
  for (const pattern of args.texts(2)) {
    const exact = findDirective(pattern);
    if (exact) found.set(pattern, exact);
    if (!/[*?[]/.test(pattern)) continue;
    for (const [spelling, name] of DIRECTIVE_NAMES) {
      if (!directiveOf(name).hidden && globMatchesIgnoringCase(pattern, spelling)) found.set(spelling, name);
    }
  }
  reply.map(found.size);
  for (const [spelling, name] of found) reply.text(spelling).text(server.config.format(name));
}

function failure(spelling: string, reason: string): ReplyError {
  return new ReplyError(`ERR CONFIG SET failed (possibly related to argument '${spelling}') - ${reason}`);
}

function warnIfIgnored({ config, log }: Server, name: DirectiveName): void {
  const reason = directiveOf(name).noEffect;
  const warning = reason && noEffectWarning(name, reason);
  if (!warning || config.warnings.has(warning)) return;
  config.warnings.add(warning);
  log.warning(warning);
}

function* set(client: Client): Continuation {
  const { args, server, reply } = client;
  if (args.count % 2 === 1) throw SYNTAX_ERROR;
  const changes = new Map<DirectiveName, string>();
  for (let at = 2; at < args.count; at += 2) {
    const spelling = args.text(at);
    const name = findDirective(spelling);
    if (!name) throw new ReplyError(`ERR Unknown option or number of arguments for CONFIG SET - '${spelling}'`);
    if (directiveOf(name).immutable) throw failure(spelling, "can't set immutable config");
    if (directiveOf(name).protected && !isEnabledFor(client, server.settings["enable-protected-configs"])) {
      throw failure(spelling, "can't set protected config");
    }
    if (name === "dir" && server.keyspace.expiryHolds.has("loading")) {
      throw STILL_LOADING;
    }
    if (changes.has(name)) throw failure(spelling, "duplicate parameter");
    changes.set(name, args.text(at + 1));
  }
  try {
    yield* server.config.change([...changes]);
  } catch (error) {
    throw error instanceof RejectedChange ? failure(error.directive, error.message) : error;
  }
  for (const name of changes.keys()) warnIfIgnored(server, name);
  reply.ok();
}

export function rewrite({ server: { platform, config, log }, reply }: Client, writesDefaults = false): void {
  if (config.file === undefined) throw new ReplyError("ERR The server is running without a config file");
  try {
    rewriteConfig(platform.disk, config, { writesDefaults });
  } catch (error) {
    log.warning(`CONFIG REWRITE failed: ${describeError(error)}`);
    throw new ReplyError(`ERR Rewriting config file: ${describeError(error)}`);
  }
  log.notice("CONFIG REWRITE executed with success.");
  reply.ok();
}

export const configCommands = [
  command({ name: "config", arity: -2, flags: 0, summary: "Reads and changes the configuration." }),
  command({
    name: "config|get",
    arity: -3,
    flags: FLAGS,
    syntax: "parameter [parameter ...]",
    summary: "The directives that match glob patterns, and their values.",
    run: get,
  }),
  command({
    name: "config|set",
    arity: -4,
    flags: FLAGS,
    tips: ON_ALL_NODES,
    syntax: "parameter value [parameter value ...]",
    summary: "Changes directives: all of them or none.",
    run: set,
  }),
  command({
    name: "config|rewrite",
    arity: 2,
    flags: FLAGS,
    tips: ON_ALL_NODES,
    summary: "Saves the settings in force to the config file.",
    run: rewrite,
  }),
  command({
    name: "config|resetstat",
    arity: 2,
    flags: FLAGS,
    tips: ON_ALL_NODES,
    summary: "Clears the counters that INFO reports.",
    run({ server, reply }) {
      server.stats = new Stats();
      server.keyspace.stats = new KeyspaceStats();
      server.keyspace.reclaimer.freedObjects = 0;
      for (const each of server.commands.all()) each.resetStats();
      server.hooks.resetStats.emit();
      reply.ok();
    },
  }),
  helpCommand("config"),
];
