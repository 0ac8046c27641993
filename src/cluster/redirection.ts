import { ReplyError } from "../resp/reply-error.ts";
import { type Client, ClientFlag } from "../server/client.ts";
import { WRITE } from "../server/command.ts";
import type { Cluster } from "./cluster.ts";
import { clientPort } from "./endpoint.ts";
import type { Member } from "./member.ts";

export const CLUSTER_DOWN = new ReplyError("CLUSTERDOWN The cluster is down");
export const SLOT_NOT_SERVED = new ReplyError("CLUSTERDOWN Hash slot not served");

/** A client is sent to the kind of port that it came in on. */
export function usesTls(client: Client): boolean {
  return client.caller.session?.connection.kind === "tls";
}

/** By `cluster-preferred-endpoint-type`. Empty means the host that the client is talking to. */
export function preferredHost({ server }: Client, member: Member): string {
  const type = server.settings["cluster-preferred-endpoint-type"];
  return type === "ip" ? member.endpoint.ip : type === "hostname" ? member.hostname || "?" : "";
}

export function redirection(code: "MOVED" | "ASK", client: Client, slot: number, member: Member): ReplyError {
  const port = clientPort(member.endpoint, usesTls(client));
  return new ReplyError(`${code} ${slot} ${preferredHost(client, member)}:${port}`);
}

function reasonToLeave({ topology, health, server }: Cluster, client: Client, keyIndex: number) {
  if (!health.isUp) return CLUSTER_DOWN;
  const slot = server.keyspace.slotOf(client.args, keyIndex);
  const owner = topology.owners[slot];
  if (!owner) return SLOT_NOT_SERVED;
  const readsFromReplica = client.has(ClientFlag.ReadOnly) && (client.command.flags & WRITE) === 0;
  const isServed = owner === (readsFromReplica ? topology.myself.leader : topology.myself);
  return isServed || topology.importing.has(slot) ? undefined : redirection("MOVED", client, slot, owner);
}

/** Clients that wait for keys which will never be written here. */
export function redirectBlockedClients(cluster: Cluster): void {
  const { blocking } = cluster.server;
  for (const client of [...blocking.waiting.keys()]) {
    const reason = client.wait?.keys && reasonToLeave(cluster, client, client.wait.keys.first);
    if (reason) blocking.timeOut(client, reason.message);
  }
}
