import { ReplyError } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { ADMIN, STALE } from "../../server/command.ts";
import { formatFields, type InfoFields } from "../../server/info.ts";
import { NONDETERMINISTIC } from "../../server/tips.ts";
import type { Link } from "../bus/link.ts";
import type { Cluster } from "../cluster.ts";
import type { Member } from "../member.ts";
import { addressForClient, nodeLine } from "../node-lines.ts";
import { usesTls } from "../redirection.ts";
import { memberArgument, type Subcommand } from "./subcommand.ts";

function messageCounts(direction: "sent" | "received", counts: Record<string, number>): InfoFields {
  const used = Object.entries(counts).filter(([, count]) => count > 0);
  return {
    ...Object.fromEntries(used.map(([type, count]) => [`cluster_stats_messages_${type}_${direction}`, count])),
    [`cluster_stats_messages_${direction}`]: used.reduce((sum, [, count]) => sum + count, 0),
  };
}

export function clusterInfo({ topology, health, bus }: Cluster): InfoFields {
  const { ok, suspected, failed } = health.countSlots();
  return {
    cluster_state: health.isUp ? "ok" : "fail",
    cluster_slots_assigned: ok + suspected + failed,
    cluster_slots_ok: ok,
    cluster_slots_pfail: suspected,
    cluster_slots_fail: failed,
    cluster_known_nodes: topology.members.length,
    cluster_size: topology.voters.length,
    cluster_current_epoch: `${topology.currentEpoch}`,
    cluster_my_epoch: `${topology.myself.leader.configEpoch}`,
    ...messageCounts("sent", bus.sent),
    ...messageCounts("received", bus.received),
    total_cluster_links_buffer_limit_exceeded: bus.linksOverLimit,
  };
}

function linesOf(client: Client, { topology, clock }: Cluster, members: readonly Member[]): string[] {
  const skewMs = clock.skewMs();
  return members.map((member) => nodeLine(topology, member, addressForClient(member, usesTls(client)), skewMs));
}

function listLinks({ reply }: Client, { topology, clock }: Cluster): void {
  const describe = (link: Link, member: Member) => ({
    direction: link.direction,
    node: member.id,
    "create-time": link.createdMs + clock.skewMs(),
    events: `${link.isOpen ? "r" : ""}${link.unsentBytes > 0 || !link.isOpen ? "w" : ""}`,
    "send-buffer-allocated": link.unsentBytes,
    "send-buffer-used": link.unsentBytes,
  });
  reply.value(
    topology.members.flatMap((member) =>
      [member.outbound, member.inbound].flatMap((link) => (link ? [describe(link, member)] : [])),
    ),
  );
}

const REPORT = { arity: 2, flags: STALE, tips: NONDETERMINISTIC };

const replicas: Subcommand = {
  name: "cluster|replicas",
  arity: 3,
  flags: ADMIN | STALE,
  tips: NONDETERMINISTIC,
  syntax: "node-id",
  summary: "The lines of CLUSTER NODES for a master's replicas.",
  run(client, cluster) {
    const master = memberArgument(cluster, client.args, 2);
    if (master.role === "replica") throw new ReplyError("ERR The specified node is not a master");
    client.reply.words(linesOf(client, cluster, master.replicas));
  },
};

export const reportSubcommands: Subcommand[] = [
  {
    name: "cluster|info",
    ...REPORT,
    summary: "The cluster's state and the bus's counters.",
    run: ({ reply }, cluster) => reply.verbatim(formatFields(clusterInfo(cluster))),
  },
  {
    name: "cluster|nodes",
    ...REPORT,
    summary: "Every known node, with its role, state and slots.",
    run: (client, cluster) =>
      client.reply.verbatim(`${linesOf(client, cluster, cluster.topology.members).join("\n")}\n`),
  },
  replicas,
  { ...replicas, name: "cluster|slaves", summary: "The old name of CLUSTER REPLICAS." },
  { name: "cluster|links", ...REPORT, summary: "The bus connections to and from other nodes.", run: listLinks },
  {
    name: "cluster|myid",
    arity: 2,
    flags: STALE,
    summary: "This node's id.",
    run: ({ reply }, { topology }) => reply.text(topology.myself.id),
  },
  {
    name: "cluster|myshardid",
    ...REPORT,
    summary: "The id that this node shares with its master and replicas.",
    run: ({ reply }, { topology }) => reply.text(topology.myself.shardId),
  },
  {
    name: "cluster|count-failure-reports",
    arity: 3,
    flags: ADMIN | STALE,
    tips: NONDETERMINISTIC,
    syntax: "node-id",
    summary: "How many other masters have lately called a node unreachable.",
    run: ({ args, reply }, cluster) =>
      reply.integer(cluster.failures.reporters(memberArgument(cluster, args, 2)).length),
  },
];
