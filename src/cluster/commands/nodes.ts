import { describeError } from "../../platform/errors.ts";
import { canonicalIp, MAX_PORT } from "../../platform/net.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError, SYNTAX_ERROR } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { ADMIN, NO_SCRIPT, STALE } from "../../server/command.ts";
import { subcommandSyntaxError } from "../../server/refusals.ts";
import { NONDETERMINISTIC } from "../../server/tips.ts";
import type { Cluster } from "../cluster.ts";
import { BUS_PORT_OFFSET } from "../endpoint.ts";
import { BAN_SECONDS } from "../membership.ts";
import { CHANGES_CLUSTER, memberArgument, type Subcommand } from "./subcommand.ts";

/** The one word that may follow the subcommand, or "". */
function optionArgument(args: Args, options: readonly string[]): string {
  if (args.count > 3) throw subcommandSyntaxError(args);
  if (args.count === 3 && !options.includes(args.lower(2))) throw SYNTAX_ERROR;
  return args.count === 3 ? args.lower(2) : "";
}

function meet({ args, reply }: Client, { membership, settings }: Cluster): void {
  if (args.count > 5) throw subcommandSyntaxError(args);
  const ip = canonicalIp(args.text(2));
  const port = args.integer(3, `ERR Invalid base port specified: ${args.text(3)}`);
  const busPort =
    args.count === 5 ? args.integer(4, `ERR Invalid bus port specified: ${args.text(4)}`) : port + BUS_PORT_OFFSET;
  if (!ip || Math.min(port, busPort) <= 0 || Math.max(port, busPort) > MAX_PORT) {
    throw new ReplyError(`ERR Invalid node address specified: ${args.text(2)}:${args.text(3)}`);
  }
  const [tcpPort, tlsPort] = settings["tls-cluster"] ? [0, port] : [port, 0];
  membership.beginHandshake({ ip, tcpPort, tlsPort, busPort }, "meet");
  reply.ok();
}

function forget({ args, reply }: Client, cluster: Cluster): void {
  const { topology, membership } = cluster;
  // Gossip may have been quicker than the operator.
  if (topology.find(args.text(2)) || !membership.isBanned(args.text(2))) {
    const member = memberArgument(cluster, args, 2);
    if (member === topology.myself) throw new ReplyError("ERR I tried hard but I can't forget myself...");
    if (member === topology.myself.master) throw new ReplyError("ERR Can't forget my master!");
    membership.forget(member, BAN_SECONDS);
  }
  reply.ok();
}

function replicate({ args, db, reply }: Client, cluster: Cluster): void {
  const { myself } = cluster.topology;
  const master = memberArgument(cluster, args, 2);
  if (master === myself) throw new ReplyError("ERR Can't replicate myself");
  if (!master.isMaster) throw new ReplyError("ERR I can only replicate a master, not a replica.");
  if (myself.isMaster && (myself.slots.size > 0 || db.size > 0)) {
    throw new ReplyError("ERR To set a master the node must be empty and without assigned slots.");
  }
  cluster.becomeReplicaOf(master);
  reply.ok();
}

function failover({ args, reply }: Client, cluster: Cluster): void {
  const { topology, manualFailover, log } = cluster;
  const { isMaster, master } = topology.myself;
  const option = optionArgument(args, ["force", "takeover"]);
  if (isMaster) throw new ReplyError("ERR You should send CLUSTER FAILOVER to a replica");
  if (!master) throw new ReplyError("ERR I'm a replica but my master is unknown to me");
  if (option === "" && (master.standing === "failed" || !master.outbound)) {
    throw new ReplyError("ERR Master is down or failed, please use CLUSTER FAILOVER FORCE");
  }
  if (option === "takeover") {
    log.notice("Taking over the master (user request).");
    topology.takeNewEpoch();
    cluster.replaceMaster();
  } else {
    log.notice(`${option === "force" ? "Forced" : "Manual"} failover user request accepted.`);
    manualFailover.begin(master, option === "force");
  }
  reply.ok();
}

function reset({ client, args, db, reply }: Client, cluster: Cluster): void {
  const isHard = optionArgument(args, ["hard", "soft"]) === "hard";
  const { isMaster } = cluster.topology.myself;
  if (isMaster && db.size > 0)
    throw new ReplyError("ERR CLUSTER RESET can't be called with master nodes containing keys");
  cluster.reset(isHard);
  if (!isMaster) {
    db.keyspace.flush([db], true);
    client.effect(1)?.text("FLUSHALL");
  }
  reply.ok();
}

function setConfigEpoch({ args, reply }: Client, { topology, log }: Cluster): void {
  const epoch = args.int64(2);
  if (epoch < 0) throw new ReplyError(`ERR Invalid config epoch specified: ${epoch}`);
  if (topology.members.length > 1) {
    throw new ReplyError("ERR The user can assign a config epoch only when the node does not know any other node.");
  }
  if (topology.myself.configEpoch !== 0n) throw new ReplyError("ERR Node config epoch is already non-zero");
  topology.setConfigEpoch(topology.myself, BigInt(epoch));
  log.notice(`configEpoch set to ${epoch} via CLUSTER SET-CONFIG-EPOCH`);
  reply.ok();
}

function saveConfig({ reply }: Client, { store }: Cluster): void {
  try {
    store.save();
  } catch (error) {
    throw new ReplyError(`ERR error saving the cluster node config: ${describeError(error)}`);
  }
  reply.ok();
}

export const nodeSubcommands: Subcommand[] = [
  {
    name: "cluster|meet",
    arity: -4,
    flags: CHANGES_CLUSTER,
    syntax: "ip port [cluster-bus-port]",
    summary: "Joins this node and another into one cluster.",
    run: meet,
  },
  {
    name: "cluster|forget",
    arity: 3,
    flags: CHANGES_CLUSTER,
    syntax: "node-id",
    summary: "Removes a node, and tells the others to.",
    run: forget,
  },
  {
    name: "cluster|replicate",
    arity: 3,
    flags: CHANGES_CLUSTER,
    syntax: "node-id",
    summary: "Makes this node a replica of a master.",
    run: replicate,
  },
  {
    name: "cluster|failover",
    arity: -2,
    flags: CHANGES_CLUSTER,
    syntax: "[FORCE|TAKEOVER]",
    summary: "Makes this replica replace its master.",
    run: failover,
  },
  {
    name: "cluster|reset",
    arity: -2,
    flags: ADMIN | NO_SCRIPT | STALE,
    syntax: "[HARD|SOFT]",
    summary: "Forgets all nodes and slots. HARD also takes a new id and zeroes the epochs.",
    run: reset,
  },
  {
    name: "cluster|set-config-epoch",
    arity: 3,
    flags: CHANGES_CLUSTER,
    syntax: "config-epoch",
    summary: "Sets the config epoch of a new node.",
    run: setConfigEpoch,
  },
  {
    name: "cluster|bumpepoch",
    arity: 2,
    flags: CHANGES_CLUSTER,
    tips: NONDETERMINISTIC,
    summary: "Makes this node's config epoch the highest.",
    run: ({ reply }, { topology }) =>
      reply.status(`${topology.bumpEpoch() ? "BUMPED" : "STILL"} ${topology.myself.configEpoch}`),
  },
  { name: "cluster|saveconfig", arity: 2, flags: CHANGES_CLUSTER, summary: "Writes nodes.conf now.", run: saveConfig },
];
