import { type Address, formatAddress } from "../platform/net.ts";
import { itemsOf, pairsOf, type Reply } from "../resp/reply.ts";
import { ReplyError } from "../resp/reply-error.ts";
import { AdminError } from "./errors.ts";
import { type Link, Refusal } from "./link.ts";

export interface InstanceStatus {
  readonly address: string;
  readonly state: "ok" | "down" | "disconnected" | "link-down";
}

export interface ReplicaStatus extends InstanceStatus {
  readonly priority: number;
  /** Null if the master could not be asked, or does not list the replica. */
  readonly lagBytes: number | null;
}

export interface MasterStatus extends InstanceStatus {
  readonly name: string;
  readonly quorum: number;
  /** Whether enough sentinels are reachable for the quorum and for a majority, and the sentinel's own words on it. */
  readonly canFailOver: boolean;
  readonly verdict: string;
  readonly replicas: ReplicaStatus[];
  /** The others, besides the one that was asked. */
  readonly sentinels: InstanceStatus[];
}

type Fields = ReadonlyMap<string, Reply>;

function addressOf(fields: Fields): Address {
  return { host: String(fields.get("ip")), port: Number(fields.get("port")) };
}

function statusOf(fields: Fields): InstanceStatus {
  const flags = String(fields.get("flags")).split(",");
  const address = formatAddress(addressOf(fields));
  if (flags.includes("s_down") || flags.includes("o_down")) return { address, state: "down" };
  if (flags.includes("disconnected")) return { address, state: "disconnected" };
  return { address, state: fields.get("master-link-status") === "err" ? "link-down" : "ok" };
}

/** A sentinel's own offsets are up to ten seconds old, so the master is asked. */
async function fetchLags(master: Link): Promise<Map<string, number>> {
  const lags = new Map<string, number>();
  try {
    const info = await master.fields("INFO", "replication");
    for (const line of info.values()) {
      const [, host, port, offset] = /^ip=(.+?),port=(\d+),state=online,offset=(\d+)/.exec(line) ?? [];
      const lag = Number(info.get("master_repl_offset")) - Number(offset);
      if (host) lags.set(formatAddress({ host, port: Number(port) }), Math.max(lag, 0));
    }
  } catch (error) {
    if (!(error instanceof AdminError)) throw error;
  } finally {
    master.close();
  }
  return lags;
}

async function describeMaster(sentinel: Link, fields: Fields, dial: (master: Address) => Link): Promise<MasterStatus> {
  const name = String(fields.get("name"));
  const status = statusOf(fields);
  const [replicas, sentinels, verdict, lags] = await Promise.all([
    sentinel.call("SENTINEL", "REPLICAS", name),
    sentinel.call("SENTINEL", "SENTINELS", name),
    sentinel.send("SENTINEL", "CKQUORUM", name),
    status.state === "ok" ? fetchLags(dial(addressOf(fields))) : undefined,
  ]);
  const describeReplica = (replica: Fields): ReplicaStatus => ({
    ...statusOf(replica),
    priority: Number(replica.get("slave-priority")),
    lagBytes: lags?.get(statusOf(replica).address) ?? null,
  });
  return {
    name,
    ...status,
    quorum: Number(fields.get("quorum")),
    canFailOver: !(verdict instanceof ReplyError),
    verdict: verdict instanceof ReplyError ? verdict.message : String(verdict),
    replicas: itemsOf(replicas).map(pairsOf).map(describeReplica),
    sentinels: itemsOf(sentinels).map(pairsOf).map(statusOf),
  };
}

export async function describeSentinel(
  sentinel: Link,
  dial: (master: Address) => Link,
): Promise<{ ok: boolean; tilt: boolean; masters: MasterStatus[] }> {
  const listed = await sentinel.call("SENTINEL", "MASTERS").catch((error: unknown) => {
    if (!(error instanceof Refusal && error.reply.includes("unknown command"))) throw error;
    throw new AdminError(`${sentinel.name} is not a sentinel. Give a sentinel's address; its port is often 26379.`);
  });
  const tilt = (await sentinel.fields("INFO", "sentinel")).get("sentinel_tilt") === "1";
  const masters = await Promise.all(itemsOf(listed).map((reply) => describeMaster(sentinel, pairsOf(reply), dial)));
  return { ok: !tilt && masters.every(({ canFailOver }) => canFailOver), tilt, masters };
}
