import type { InfoFields } from "../server/info.ts";
import { Rate } from "../server/monitoring/rate.ts";
import type { Server } from "../server/server.ts";
import type { Context } from "./context.ts";
import { countGoodReplicas } from "./master/min-replicas.ts";
import type { Replica, ReplicaState } from "./master/replica.ts";
import type { Replication } from "./replication.ts";

const STATE_NAMES: Readonly<Record<ReplicaState, string>> = {
  waiting: "wait_bgsave",
  saving: "wait_bgsave",
  piping: "wait_bgsave",
  sending: "send_bulk",
  loading: "online",
  streaming: "online",
  gone: "offline",
};

function describeReplica({ address, state, ackOffset, isOnline, silentSeconds }: Replica): string {
  const progress = `offset=${Math.max(ackOffset, 0)},lag=${isOnline ? silentSeconds : 0}`;
  return `ip=${address.host},port=${address.port},state=${STATE_NAMES[state]},${progress}`;
}

function linkFields({ settings, platform }: Server, { master, upstream, offset, isLinkUp }: Replication): InfoFields {
  if (!master) return {};
  const { link, downSinceMs } = upstream;
  const secondsSince = (timeMs: number | undefined): number =>
    timeMs === undefined ? -1 : Math.floor((platform.clock.monotonicMs() - timeMs) / 1000);
  const { totalBytes = 0, receivedBytes = 0 } = link?.download?.payload ?? {};
  const isSyncing = link?.state === "sync";
  return {
    master_host: master.host,
    master_port: master.port,
    master_link_status: isLinkUp ? "up" : "down",
    master_last_io_seconds_ago: secondsSince(isLinkUp ? link?.lastHeardMs : undefined),
    master_sync_in_progress: isSyncing,
    slave_read_repl_offset: link?.stream?.receivedOffset ?? offset,
    slave_repl_offset: offset,
    ...(isSyncing && {
      master_sync_total_bytes: totalBytes,
      master_sync_read_bytes: receivedBytes,
      master_sync_left_bytes: totalBytes - receivedBytes,
      master_sync_perc: (totalBytes > 0 ? (100 * receivedBytes) / totalBytes : 0).toFixed(2),
      master_sync_last_io_seconds_ago: secondsSince(link.lastHeardMs),
    }),
    ...(!isLinkUp && { master_link_down_since_seconds: secondsSince(downSinceMs) }),
    master_sync_refused: upstream.isRefusingEmptyMaster ? "empty-master" : "no",
    slave_priority: settings["replica-priority"],
    slave_read_only: settings["replica-read-only"],
    replica_announced: settings["replica-announced"],
  };
}

function replicationSection(server: Server, replication: Replication): InfoFields {
  const { history, replicas, failover } = replication;
  const { backlog } = history;
  const good = countGoodReplicas(server, replicas);
  return {
    role: replication.master ? "slave" : "master",
    ...linkFields(server, replication),
    connected_slaves: replicas.all.length,
    ...(good !== undefined && { min_slaves_good_slaves: good }),
    ...Object.fromEntries(replicas.all.map((replica, index) => [`slave${index}`, describeReplica(replica)])),
    master_failover_state: failover.state,
    master_replid: history.id,
    master_replid2: history.previousId,
    master_repl_offset: history.offset,
    second_repl_offset: history.previousEnd === undefined ? -1 : history.previousEnd + 1,
    repl_backlog_active: backlog !== undefined,
    repl_backlog_size: server.settings["repl-backlog-size"],
    repl_backlog_first_byte_offset: backlog ? backlog.start + 1 : 0,
    repl_backlog_histlen: backlog ? backlog.end - backlog.start : 0,
  };
}

export function addReplicationInfo({ server, history, counters }: Context, replication: Replication): void {
  const { hooks, info, settings } = server;
  const heldBytes = (): number => history.backlog?.heldBytes ?? 0;
  // What lagging replicas hold beyond the backlog's size. Evicting keys would only add to it.
  const lagBytes = (): number =>
    replication.replicas.all.length > 0 ? Math.max(heldBytes() - settings["repl-backlog-size"], 0) : 0;
  const inputRate = new Rate(server, () => counters.total_net_repl_input_bytes);
  const outputRate = new Rate(server, () => counters.total_net_repl_output_bytes);
  info.add("Replication", () => replicationSection(server, replication));
  info.add("Stats", () => ({
    ...counters,
    instantaneous_input_repl_kbps: inputRate.kilobytesPerSecond,
    instantaneous_output_repl_kbps: outputRate.kilobytesPerSecond,
    slave_expires_tracked_keys: replication.localExpiry.keyCount,
  }));
  info.add("Memory", () => ({
    mem_replication_backlog: heldBytes() - lagBytes(),
    mem_total_replication_buffers: heldBytes(),
    mem_clients_slaves: lagBytes(),
  }));
  server.memory.add({ name: "replication.backlog", bytes: heldBytes, exemptBytes: lagBytes });
  hooks.resetStats.listen(() => counters.reset());
}
