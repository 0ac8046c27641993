import { UINT64_MAX } from "../bytes/integers.ts";
import { infoFields } from "../resp/reply.ts";
import { parsePort } from "./addresses.ts";

export const HELLO_CHANNEL = "__sentinel__:hello";

export interface Endpoint {
  readonly host: string;
  readonly port: number;
}

/** What a sentinel tells the others about itself and about one master. */
export interface Hello {
  readonly sender: Endpoint;
  readonly runId: string;
  readonly currentEpoch: bigint;
  readonly masterName: string;
  readonly master: Endpoint;
  readonly configEpoch: bigint;
}

export function parseEpoch(text: string | undefined): bigint | undefined {
  return text !== undefined && /^\d{1,20}$/.test(text) && BigInt(text) <= UINT64_MAX ? BigInt(text) : undefined;
}

export function isRunId(text: string): boolean {
  return /^[\w-]{1,40}$/.test(text);
}

function parseEndpoint(host: string | undefined, portText: string | undefined): Endpoint | undefined {
  const port = parsePort(portText);
  return host && port !== undefined && /^[!-~]{1,255}$/.test(host) ? { host, port } : undefined;
}

export function formatHello({ sender, runId, currentEpoch, masterName, master, configEpoch }: Hello): string {
  return [sender.host, sender.port, runId, currentEpoch, masterName, master.host, master.port, configEpoch].join(",");
}

export function parseHello(message: string): Hello | undefined {
  const words = message.split(",", 9);
  if (words.length !== 8 || !isRunId(words[2])) return undefined;
  const [sender, master] = [parseEndpoint(words[0], words[1]), parseEndpoint(words[5], words[6])];
  const [currentEpoch, configEpoch] = [parseEpoch(words[3]), parseEpoch(words[7])];
  if (!sender || !master || currentEpoch === undefined || configEpoch === undefined) return undefined;
  return { sender, runId: words[2], currentEpoch, masterName: words[4], master, configEpoch };
}

/** What a replica's INFO says of its replication. */
export interface ReplicaState {
  readonly master: Endpoint;
  readonly isLinkUp: boolean;
  /** Negative if the link has never been up. */
  readonly linkDownMs: number;
  readonly priority: number;
  readonly offset: bigint;
  readonly isAnnounced: boolean;
}

export interface InfoReport {
  readonly runId: string;
  /** Undefined for a master. */
  readonly asReplica: ReplicaState | undefined;
  readonly replicas: readonly Endpoint[];
}

export const DEFAULT_PRIORITY = 100;

function parseReplicaState(fields: Map<string, string>): ReplicaState | undefined {
  const master = parseEndpoint(fields.get("master_host"), fields.get("master_port"));
  const linkDownMs = 1000 * Number(fields.get("master_link_down_since_seconds") ?? 0);
  const priority = Number(fields.get("slave_priority") ?? DEFAULT_PRIORITY);
  const offset = fields.get("slave_repl_offset") ?? "0";
  if (!master || !Number.isFinite(linkDownMs) || !Number.isInteger(priority) || !/^-?\d{1,20}$/.test(offset))
    return undefined;
  const isLinkUp = fields.get("master_link_status") === "up";
  return {
    master,
    isLinkUp,
    linkDownMs,
    priority,
    offset: BigInt(offset),
    isAnnounced: fields.get("replica_announced") !== "0",
  };
}

/** Undefined if any part that a sentinel acts on is malformed. */
export function parseInfo(text: string): InfoReport | undefined {
  const fields = infoFields(text);
  const runId = fields.get("run_id") ?? "";
  const asReplica = fields.get("role") === "slave" ? parseReplicaState(fields) : undefined;
  if (!isRunId(runId) || (!asReplica && fields.get("role") !== "master")) return undefined;
  const replicas: Endpoint[] = [];
  for (const [name, value] of fields) {
    if (!/^slave\d+$/.test(name)) continue;
    const [, host, port] = /^(?:ip=)?([^,]*),(?:port=)?([^,]*)/.exec(value) ?? [];
    const replica = parseEndpoint(host, port);
    if (!replica) return undefined;
    replicas.push(replica);
  }
  return { runId, asReplica, replicas };
}
