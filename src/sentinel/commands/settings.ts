import { globMatchesIgnoringCase } from "../../bytes/glob.ts";
import { InvalidValue } from "../../config/directive.ts";
import { DIRECTIVES } from "../../config/directives.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import type { CommandSpec } from "../../server/command.ts";
import { GLOBAL_OPTIONS, type OptionTable, parseOption } from "../options.ts";
import type { Sentinel, SimulatedFailure } from "../sentinel.ts";
import { saveAndConfirm, subcommand } from "./subcommand.ts";

const FAILURES: readonly SimulatedFailure[] = ["crash-after-election", "crash-after-promotion"];
const SETTABLE: OptionTable = {
  ...Object.fromEntries(Object.entries(GLOBAL_OPTIONS).filter(([, { immutable }]) => !immutable)),
  loglevel: DIRECTIVES.loglevel,
};

function getOptions({ options, server }: Sentinel, { args, reply }: Client): void {
  const values: Record<string, unknown> = { ...options, loglevel: server.settings.loglevel };
  const names = args
    .texts(3)
    .flatMap((pattern) => Object.keys(SETTABLE).filter((name) => globMatchesIgnoringCase(pattern, name)));
  reply.value(Object.fromEntries(names.map((name) => [name, SETTABLE[name].format(values[name])])));
}

function setOptions(sentinel: Sentinel, client: Client): void {
  const { args } = client;
  const changes = new Map<string, unknown>();
  for (let at = 3; at < args.count; at += 2) {
    const name = args.lower(at);
    if (!Object.hasOwn(SETTABLE, name))
      throw new ReplyError(`ERR Invalid argument '${args.text(at)}' to SENTINEL CONFIG SET`);
    if (changes.has(name)) throw new ReplyError(`ERR Duplicate argument '${name}' to SENTINEL CONFIG SET`);
    if (at + 1 === args.count) throw new ReplyError(`ERR Missing argument '${name}' value`);
    try {
      changes.set(name, parseOption(SETTABLE, name, args.text(at + 1)));
    } catch (error) {
      if (!(error instanceof InvalidValue)) throw error;
      throw new ReplyError(`ERR Invalid value '${args.text(at + 1)}' to SENTINEL CONFIG SET '${name}'`);
    }
  }
  for (const [name, value] of changes)
    Object.assign(name === "loglevel" ? sentinel.server.settings : sentinel.options, { [name]: value });
  if (changes.has("sentinel-user") || changes.has("sentinel-pass")) {
    for (const { peers } of sentinel.masters.values()) for (const { link } of peers) link.close();
  }
  saveAndConfirm(sentinel, client);
}

function debug({ periods }: Sentinel, { args, reply }: Client): void {
  if (args.count === 2) {
    reply.value(Object.fromEntries(Object.entries(periods).map(([name, value]) => [name.toUpperCase(), `${value}`])));
    return;
  }
  for (let at = 2; at < args.count; at += 2) {
    const name = args.lower(at);
    if (!Object.hasOwn(periods, name) || at + 1 === args.count) {
      throw new ReplyError(`ERR Unknown option or number of arguments for SENTINEL DEBUG '${args.text(at)}'`);
    }
    const invalid = `ERR Invalid argument '${args.text(at + 1)}' for SENTINEL DEBUG '${name}'`;
    Object.assign(periods, { [name]: args.integerBetween(at + 1, 1, Number.MAX_SAFE_INTEGER, invalid) });
  }
  reply.ok();
}

function simulateFailure({ simulatedFailures, server }: Sentinel, { args, reply }: Client): void {
  simulatedFailures.clear();
  if (args.is(2, "help")) {
    reply.words(FAILURES);
    return;
  }
  for (let at = 2; at < args.count; at++) {
    const failure = FAILURES.find((name) => args.is(at, name));
    if (!failure) throw new ReplyError("ERR Unknown failure simulation specified");
    simulatedFailures.add(failure);
    server.log.warning(`Failure simulation: this Sentinel will ${failure.replaceAll("-", " ")}`);
  }
  reply.ok();
}

/** The subcommands that concern the sentinel itself. */
export function settingsCommands(sentinel: Sentinel): CommandSpec[] {
  return [
    subcommand(
      "config",
      -4,
      "SET parameter value [parameter value ...]|GET parameter [parameter ...]",
      "Reads or changes options.",
      (client) => {
        if (client.args.is(2, "get")) getOptions(sentinel, client);
        else if (client.args.is(2, "set")) setOptions(sentinel, client);
        else throw new ReplyError("ERR Only SENTINEL CONFIG GET and SENTINEL CONFIG SET are supported.");
      },
    ),
    subcommand("flushconfig", 2, "", "Writes the config file now.", (client) => saveAndConfirm(sentinel, client)),
    subcommand("debug", -2, "[parameter value ...]", "Shows or changes timings, for tests.", (client) =>
      debug(sentinel, client),
    ),
    subcommand(
      "simulate-failure",
      -3,
      "[CRASH-AFTER-ELECTION] [CRASH-AFTER-PROMOTION] [HELP]",
      "Plans a crash, for tests.",
      (client) => simulateFailure(sentinel, client),
    ),
  ];
}
