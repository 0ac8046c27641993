import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../client.ts";
import type { CommandSpec } from "../command.ts";
import { CLIENT_FLAGS } from "../commands/client.ts";
import type { Tracker, TrackingMode } from "./tracker.ts";
import type { Tracking } from "./tracking.ts";

const SWITCHES = ["bcast", "optin", "optout", "noloop"];

interface Options {
  readonly switches: Set<string>;
  readonly prefixes: string[];
  redirectId: number;
}

function parseOptions({ args, server }: Client): Options {
  const options: Options = { switches: new Set(), prefixes: [], redirectId: 0 };
  for (let at = 3; at < args.count; at++) {
    if (args.is(at, "redirect") && at + 1 < args.count) {
      if (options.redirectId !== 0) throw new ReplyError("ERR A client can only redirect to a single other client");
      options.redirectId = args.integer(++at);
      if (!server.clients.byId.has(options.redirectId)) {
        throw new ReplyError("ERR The client ID you want redirect to does not exist");
      }
    } else if (args.is(at, "prefix") && at + 1 < args.count) {
      options.prefixes.push(args.text(++at));
    } else if (SWITCHES.includes(args.lower(at))) {
      options.switches.add(args.lower(at));
    } else {
      throw SYNTAX_ERROR;
    }
  }
  return options;
}

function cannotSwitch(what: string): ReplyError {
  return new ReplyError(
    `ERR You can't switch ${what} before disabling tracking for this client, and then re-enabling it with a different mode.`,
  );
}

function chooseMode({ switches, prefixes }: Options, current: TrackingMode | undefined): TrackingMode {
  const isBroadcast = switches.has("bcast");
  const [opting, ...more] = (["optin", "optout"] as const).filter((mode) => switches.has(mode));
  if (!isBroadcast && prefixes.length > 0) throw new ReplyError("ERR PREFIX option requires BCAST mode to be enabled");
  if (current && isBroadcast !== (current === "bcast")) throw cannotSwitch("BCAST mode on/off");
  if (isBroadcast && opting) throw new ReplyError("ERR OPTIN and OPTOUT are not compatible with BCAST");
  if (more.length > 0) throw new ReplyError("ERR You can't use both OPTIN and OPTOUT");
  if (opting && current && current !== "default" && current !== opting) throw cannotSwitch("OPTIN/OPTOUT mode");
  return isBroadcast ? "bcast" : (opting ?? "default");
}

/** A key that fell under two prefixes of one client would be reported twice. */
function checkOverlaps(added: readonly string[], existing: Iterable<string>): void {
  const refuse = (prefix: string, others: Iterable<string>, kind: string): void => {
    for (const other of others) {
      if (!other.startsWith(prefix) && !prefix.startsWith(other)) continue;
      throw new ReplyError(
        `ERR Prefix '${prefix}' overlaps with ${kind} prefix '${other}'. Prefixes for a single client must not overlap.`,
      );
    }
  };
  for (const [at, prefix] of added.entries()) {
    refuse(prefix, existing, "an existing");
    refuse(prefix, added.slice(at + 1), "another provided");
  }
}

function turnOn(tracking: Tracking, client: Client, options: Options): void {
  const current = tracking.of(client);
  const mode = chooseMode(options, current?.mode);
  checkOverlaps(options.prefixes, current?.prefixes ?? []);
  const tracker = tracking.turnOn(client);
  tracker.mode = mode;
  tracker.redirectId = options.redirectId;
  tracker.isRedirectBroken = false;
  tracker.ignoresOwnWrites = options.switches.has("noloop");
  if (mode !== "bcast") return;
  for (const prefix of options.prefixes.length > 0 ? options.prefixes : [""]) tracking.broadcasts.add(tracker, prefix);
}

function setCaching({ args, reply }: Client, tracker: Tracker | undefined): void {
  if (!tracker) {
    throw new ReplyError(
      "ERR CLIENT CACHING can be called only when the client is in tracking mode with OPTIN or OPTOUT mode enabled",
    );
  }
  if (!args.is(2, "yes") && !args.is(2, "no")) throw SYNTAX_ERROR;
  const [answer, mode] = args.is(2, "yes") ? ["YES", "OPTIN"] : ["NO", "OPTOUT"];
  if (tracker.mode !== mode.toLowerCase()) {
    throw new ReplyError(`ERR CLIENT CACHING ${answer} is only valid when tracking is enabled in ${mode} mode.`);
  }
  tracker.hasException = true;
  reply.ok();
}

function flagsOf({ mode, hasException, ignoresOwnWrites, isRedirectBroken }: Tracker): string[] {
  return [
    "on",
    mode !== "default" && mode,
    hasException && (mode === "optin" ? "caching-yes" : "caching-no"),
    ignoresOwnWrites && "noloop",
    isRedirectBroken && "broken_redirect",
  ].filter((flag) => flag !== false);
}

export function trackingCommands(tracking: Tracking): CommandSpec[] {
  return [
    {
      name: "client|tracking",
      arity: -3,
      flags: CLIENT_FLAGS,
      syntax: "ON|OFF [REDIRECT client-id] [PREFIX prefix [PREFIX prefix ...]] [BCAST] [OPTIN] [OPTOUT] [NOLOOP]",
      summary: "Turns messages about changed keys on or off, for a client-side cache.",
      run(client) {
        const options = parseOptions(client);
        if (client.args.is(2, "on")) turnOn(tracking, client, options);
        else if (client.args.is(2, "off")) tracking.turnOff(client);
        else throw SYNTAX_ERROR;
        client.reply.ok();
      },
    },
    {
      name: "client|caching",
      arity: 3,
      flags: CLIENT_FLAGS,
      syntax: "YES|NO",
      summary: "Says whether the next command's keys are tracked.",
      run: (client) => setCaching(client, tracking.of(client)),
    },
    {
      name: "client|getredir",
      arity: 2,
      flags: CLIENT_FLAGS,
      summary: "The id of the client that gets this one's invalidations.",
      run: ({ client, reply }) => void reply.integer(tracking.of(client)?.redirectId ?? -1),
    },
    {
      name: "client|trackinginfo",
      arity: 2,
      flags: CLIENT_FLAGS,
      summary: "The connection's tracking settings.",
      run({ client, reply }) {
        const tracker = tracking.of(client);
        const flags = tracker ? flagsOf(tracker) : ["off"];
        reply.map(3).text("flags").set(flags.length);
        for (const flag of flags) reply.text(flag);
        reply.text("redirect").integer(tracker?.redirectId ?? -1);
        reply.text("prefixes").words([...(tracker?.prefixes ?? [])].sort());
      },
    },
  ];
}
