import { globMatches } from "../../bytes/glob.ts";
import { InvalidValue } from "../../config/directive.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import type { CommandSpec, Continuation } from "../../server/command.ts";
import { parsePort } from "../addresses.ts";
import { startFailover } from "../failover.ts";
import type { Master } from "../instances.ts";
import { checkScript, MASTER_OPTIONS, parseOption } from "../options.ts";
import { chooseReplica } from "../replica-choice.ts";
import type { Sentinel } from "../sentinel.ts";
import { checkMasterName, renameCommand } from "../state-file.ts";
import { namedMaster, saveAndConfirm, subcommand } from "./subcommand.ts";

function replyingWith<T>(attempt: () => T, message?: string): T {
  try {
    return attempt();
  } catch (error) {
    throw error instanceof InvalidValue ? new ReplyError(`ERR ${message ?? error.message}`) : error;
  }
}

function* monitor(sentinel: Sentinel, client: Client): Continuation {
  const [name, host, portText] = client.args.texts(2);
  const quorum = client.args.integer(5, "ERR Invalid quorum");
  const port = parsePort(portText);
  if (port === undefined) throw new ReplyError("ERR Invalid port number");
  if (quorum < 1 || quorum > 2 ** 31) throw new ReplyError("ERR Quorum must be 1 or greater.");
  const lookup = sentinel.resolver.prepare([host]);
  if (lookup) yield lookup;
  const address = sentinel.resolver.address(host, port);
  if (!address?.ip) throw new ReplyError("ERR Invalid IP address or hostname specified");
  replyingWith(() => checkMasterName(sentinel, name));
  sentinel.report("warning", "+monitor", sentinel.addMaster(name, address, quorum), `quorum ${quorum}`);
  saveAndConfirm(sentinel, client);
}

/** Checks one option of SENTINEL SET, and returns what applies it. */
function prepareChange(
  sentinel: Sentinel,
  master: Master,
  name: string,
  [value, other]: readonly string[],
): () => void {
  if (name === "rename-command") {
    if (value === "" || other === "") throw new ReplyError("ERR Invalid argument '' for SENTINEL SET 'rename-command'");
    return () => renameCommand(master, value, other);
  }
  if (name.endsWith("-script") && sentinel.options["deny-scripts-reconfig"]) {
    throw new ReplyError(
      "ERR Reconfiguration of scripts path is denied for security reasons. Check the deny-scripts-reconfig directive",
    );
  }
  replyingWith(() => checkScript(sentinel.server.platform.disk, name, value));
  const parsed = replyingWith(
    () => parseOption(MASTER_OPTIONS, name, value),
    `Invalid argument '${value}' for SENTINEL SET '${name}'`,
  );
  return () => {
    Object.assign(master.options, { [name]: parsed });
    if (name.startsWith("auth-")) for (const { link } of [master, ...master.replicas]) link.close();
  };
}

/** All of the options change, or none. */
function set(sentinel: Sentinel, client: Client): void {
  const { args } = client;
  const master = namedMaster(sentinel, client);
  const changes: { apply: () => void; shown: string }[] = [];
  for (let at = 3, words = 0; at < args.count; at += words) {
    const name = args.lower(at);
    words = name === "rename-command" ? 3 : 2;
    if (at + words > args.count || (words === 2 && !Object.hasOwn(MASTER_OPTIONS, name))) {
      throw new ReplyError(`ERR Unknown option or number of arguments for SENTINEL SET '${args.text(at)}'`);
    }
    const values = args.texts(at + 1, at + words);
    changes.push({
      apply: prepareChange(sentinel, master, name, values),
      shown: `${name} ${name === "auth-pass" ? "******" : values.join(" ")}`,
    });
  }
  for (const { apply, shown } of changes) {
    apply();
    sentinel.report("warning", "+set", master, shown);
  }
  saveAndConfirm(sentinel, client);
}

function reset(sentinel: Sentinel, { args, reply }: Client): void {
  const matching = [...sentinel.masters.values()].filter(({ name }) => globMatches(args.text(2), name));
  for (const master of matching) {
    for (const peer of master.peers.splice(0)) peer.forget();
    master.reset(master.currentAddress, sentinel.nowMs);
    sentinel.report("warning", "+reset-master", master);
  }
  if (matching.length > 0) sentinel.save();
  reply.integer(matching.length);
}

function forceFailover(sentinel: Sentinel, client: Client): void {
  const master = namedMaster(sentinel, client);
  if (master.failover) throw new ReplyError("INPROG Failover already in progress");
  if (!chooseReplica(master, sentinel.periods, sentinel.nowMs))
    throw new ReplyError("NOGOODSLAVE No suitable replica to promote");
  sentinel.server.log.notice(`Executing user requested FAILOVER of '${master.name}'`);
  startFailover(sentinel, master, true);
  client.reply.ok();
}

/** The subcommands that change which masters are watched, and how. */
export function masterCommands(sentinel: Sentinel): CommandSpec[] {
  return [
    subcommand("monitor", 6, "name ip port quorum", "Starts watching a master.", (client) => monitor(sentinel, client)),
    subcommand("remove", 3, "master-name", "Stops watching a master.", (client) => {
      const master = namedMaster(sentinel, client);
      sentinel.report("warning", "-monitor", master);
      for (const instance of master.instances) instance.forget();
      sentinel.masters.delete(master.name);
      saveAndConfirm(sentinel, client);
    }),
    subcommand("set", -5, "master-name option value [option value ...]", "Changes a master's options.", (client) =>
      set(sentinel, client),
    ),
    subcommand("reset", 3, "pattern", "Forgets the replicas and sentinels of the matching masters.", (client) =>
      reset(sentinel, client),
    ),
    subcommand("failover", 3, "master-name", "Fails a master over without asking the other sentinels.", (client) =>
      forceFailover(sentinel, client),
    ),
  ];
}
