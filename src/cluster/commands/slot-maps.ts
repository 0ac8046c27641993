import type { Value } from "../../resp/writer.ts";
import type { Client } from "../../server/client.ts";
import { LOADING, STALE } from "../../server/command.ts";
import { NONDETERMINISTIC } from "../../server/tips.ts";
import type { Cluster } from "../cluster.ts";
import { clientPort } from "../endpoint.ts";
import type { Member } from "../member.ts";
import { preferredHost, usesTls } from "../redirection.ts";
import type { Subcommand } from "./subcommand.ts";

function offsetOf({ topology, duties }: Cluster, member: Member): number {
  return member === topology.myself ? duties.replicationOffset : member.replicationOffset;
}

/** A replica's offset is 0 until it has loaded its master's data. */
function healthOf(cluster: Cluster, member: Member): "fail" | "loading" | "online" {
  if (member.standing === "failed") return "fail";
  return member.role === "replica" && offsetOf(cluster, member) === 0 ? "loading" : "online";
}

function describeForSlots(client: Client, member: Member): Value {
  const { endpoint, hostname, id } = member;
  const type = client.server.settings["cluster-preferred-endpoint-type"];
  return [
    type === "unknown-endpoint" ? null : preferredHost(client, member),
    clientPort(endpoint, usesTls(client)),
    id,
    { ...(type !== "ip" && { ip: endpoint.ip }), ...(type !== "hostname" && hostname !== "" && { hostname }) },
  ];
}

function listSlots(client: Client, cluster: Cluster): void {
  const ranges = cluster.topology.members.flatMap((owner) => {
    if (owner.slots.size === 0) return [];
    const replicas = owner.replicas.filter((replica) => healthOf(cluster, replica) === "online");
    const nodes = [owner, ...replicas].map((member) => describeForSlots(client, member));
    return owner.slots.ranges().map((range) => [...range, ...nodes] as const);
  });
  client.reply.value(ranges.sort(([a], [b]) => a - b));
}

function describeForShards(client: Client, cluster: Cluster, member: Member): Value {
  const { id, endpoint, hostname, role } = member;
  return {
    id,
    ...(endpoint.tcpPort !== 0 && { port: endpoint.tcpPort }),
    ...(endpoint.tlsPort !== 0 && { "tls-port": endpoint.tlsPort }),
    ip: endpoint.ip,
    endpoint: preferredHost(client, member),
    ...(hostname !== "" && { hostname }),
    role: role === "replica" ? "replica" : "master",
    "replication-offset": offsetOf(cluster, member),
    health: healthOf(cluster, member),
  };
}

function listShards(client: Client, cluster: Cluster): void {
  const members = cluster.topology.members.filter(({ handshake }) => handshake === "done");
  client.reply.value(
    Array.from(Map.groupBy(members, ({ shardId }) => shardId).values(), (shard) => ({
      slots: shard.flatMap(({ slots }) => slots.ranges().flat()),
      nodes: shard
        .toSorted((a, b) => b.slots.size - a.slots.size)
        .map((member) => describeForShards(client, cluster, member)),
    })),
  );
}

const MAP = { arity: 2, flags: LOADING | STALE, tips: NONDETERMINISTIC };

export const slotMapSubcommands: Subcommand[] = [
  { name: "cluster|slots", ...MAP, summary: "Each range of slots, and the nodes that serve it.", run: listSlots },
  { name: "cluster|shards", ...MAP, summary: "Each shard, with its slots and its nodes.", run: listShards },
];
