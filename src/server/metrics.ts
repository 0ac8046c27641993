import { fromByteString } from "../bytes/latin1.ts";
import type { InfoFields, InfoSection } from "./info.ts";
import type { Server } from "./server.ts";

/** INFO's fields, under redis_exporter's names. A name that ends in `_total` is a counter. */
const FIELD_METRICS: Readonly<Record<string, string>> = {
  uptime_in_seconds: "uptime_in_seconds",
  connected_clients: "connected_clients",
  blocked_clients: "blocked_clients",
  tracking_clients: "tracking_clients",
  pubsub_clients: "pubsub_clients",
  watching_clients: "watching_clients",
  maxclients: "max_clients",
  used_memory: "memory_used_bytes",
  used_memory_rss: "memory_used_rss_bytes",
  used_memory_peak: "memory_used_peak_bytes",
  used_memory_overhead: "memory_used_overhead_bytes",
  used_memory_dataset: "memory_used_dataset_bytes",
  maxmemory: "memory_max_bytes",
  mem_fragmentation_ratio: "mem_fragmentation_ratio",
  lazyfree_pending_objects: "lazyfree_pending_objects",
  number_of_cached_scripts: "number_of_cached_scripts",
  loading: "loading_dump_file",
  rdb_changes_since_last_save: "rdb_changes_since_last_save",
  rdb_bgsave_in_progress: "rdb_bgsave_in_progress",
  rdb_last_save_time: "rdb_last_save_timestamp_seconds",
  rdb_last_bgsave_status: "rdb_last_bgsave_status",
  rdb_saves: "rdb_saves_total",
  aof_enabled: "aof_enabled",
  aof_rewrite_in_progress: "aof_rewrite_in_progress",
  aof_rewrite_scheduled: "aof_rewrite_scheduled",
  aof_last_bgrewrite_status: "aof_last_bgrewrite_status",
  aof_last_write_status: "aof_last_write_status",
  aof_current_size: "aof_current_size_bytes",
  aof_base_size: "aof_base_size_bytes",
  aof_delayed_fsync: "aof_delayed_fsync",
  total_connections_received: "connections_received_total",
  total_commands_processed: "commands_processed_total",
  total_net_input_bytes: "net_input_bytes_total",
  total_net_output_bytes: "net_output_bytes_total",
  total_error_replies: "total_error_replies",
  rejected_connections: "rejected_connections_total",
  expired_keys: "expired_keys_total",
  evicted_keys: "evicted_keys_total",
  keyspace_hits: "keyspace_hits_total",
  keyspace_misses: "keyspace_misses_total",
  pubsub_channels: "pubsub_channels",
  pubsub_patterns: "pubsub_patterns",
  sync_full: "replica_resyncs_full",
  sync_partial_ok: "replica_partial_resync_accepted",
  sync_partial_err: "replica_partial_resync_denied",
  connected_slaves: "connected_slaves",
  master_repl_offset: "master_repl_offset",
  second_repl_offset: "second_repl_offset",
  slave_repl_offset: "slave_repl_offset",
  slave_priority: "slave_priority",
  master_link_status: "master_link_up",
  master_last_io_seconds_ago: "master_last_io_seconds_ago",
  master_sync_in_progress: "master_sync_in_progress",
  repl_backlog_active: "repl_backlog_is_active",
  repl_backlog_size: "replication_backlog_bytes",
  repl_backlog_histlen: "repl_backlog_history_bytes",
  used_cpu_sys: "cpu_sys_seconds_total",
  used_cpu_user: "cpu_user_seconds_total",
  cluster_enabled: "cluster_enabled",
  cluster_connections: "cluster_connections",
  sentinel_masters: "sentinel_masters",
  sentinel_tilt: "sentinel_tilt",
  sentinel_running_scripts: "sentinel_running_scripts",
  sentinel_scripts_queue_length: "sentinel_scripts_queue_length",
};

const SECTIONS: readonly InfoSection[] = [
  "Server",
  "Clients",
  "Memory",
  "Persistence",
  "Stats",
  "Replication",
  "CPU",
  "Cluster",
  "Sentinel",
];
const CLUSTER_FIELDS = [
  "state",
  "slots_assigned",
  "slots_ok",
  "slots_pfail",
  "slots_fail",
  "known_nodes",
  "size",
  "current_epoch",
];

type Labels = Readonly<Record<string, string | number | boolean>>;

/** A status is 1 when all is well. */
function numberOf(value: InfoFields[string]): number {
  return value === "ok" || value === "up" ? 1 : Number(value) || 0;
}

/** The parts of a field such as "ip=127.0.0.1,port=6380". */
function partsOf(value: InfoFields[string]): Record<string, string> {
  return Object.fromEntries(
    String(value)
      .split(",")
      .map((part) => part.split("=")),
  );
}

/** Prometheus's text format, in which a metric's samples must stand together. */
class Exposition {
  readonly #families = new Map<string, string[]>();

  add(name: string, help: string, value: InfoFields[string], labels: Labels = {}): void {
    const type = name.endsWith("_total") ? "counter" : "gauge";
    const lines = this.#families.get(name) ?? [`# HELP redis_${name} ${help}`, `# TYPE redis_${name} ${type}`];
    const escaped = (text: string): string => fromByteString(text).replace(/["\\]/g, "\\$&").replaceAll("\n", "\\n");
    const pairs = Object.entries(labels).map(([label, text]) => `${label}="${escaped(`${text}`)}"`);
    lines.push(`redis_${name}${pairs.length > 0 ? `{${pairs}}` : ""} ${numberOf(value)}`);
    this.#families.set(name, lines);
  }

  text(): string {
    return `${[...this.#families.values()].flat().join("\n")}\n`;
  }
}

function addRelatives(metrics: Exposition, fields: InfoFields): void {
  for (const [name, value] of Object.entries(fields)) {
    const parts = partsOf(value);
    if (/^slave\d+$/.test(name)) {
      const labels = { slave_ip: parts.ip, slave_port: parts.port, slave_state: parts.state };
      metrics.add("connected_slave_offset_bytes", "The offset that a replica has confirmed.", parts.offset, labels);
      metrics.add("connected_slave_lag_seconds", "Since a replica last confirmed.", parts.lag, labels);
    } else if (/^master\d+$/.test(name)) {
      const labels = { master_name: parts.name, master_address: parts.address };
      metrics.add("sentinel_master_status", "1 unless a quorum holds the master down.", parts.status, {
        ...labels,
        master_status: parts.status,
      });
      metrics.add("sentinel_master_slaves", "A master's known replicas.", parts.slaves, labels);
      metrics.add("sentinel_master_sentinels", "A master's known sentinels.", parts.sentinels, labels);
    }
  }
}

function addTables(metrics: Exposition, { commands, keyspace, stats }: Server): void {
  for (const { id, size, data } of keyspace.databases) {
    metrics.add("db_keys", "Keys in a database.", size, { db: `db${id}` });
    metrics.add("db_keys_expiring", "Keys with an expiry in a database.", data.expiries.size, { db: `db${id}` });
  }
  for (const { name: cmd, calls, rejectedCalls, failedCalls, spentMs } of commands.all()) {
    if (calls + rejectedCalls === 0) continue;
    metrics.add("commands_total", "Calls of a command.", calls, { cmd });
    metrics.add("commands_duration_seconds_total", "Time spent in a command.", spentMs / 1000, { cmd });
    metrics.add("commands_rejected_calls_total", "Calls that were refused before they ran.", rejectedCalls, { cmd });
    metrics.add("commands_failed_calls_total", "Calls that ended in an error.", failedCalls, { cmd });
  }
  for (const [err, count] of stats.errorsByCode) metrics.add("errors_total", "Error replies, by code.", count, { err });
}

/** `clusterInfo` holds the fields of CLUSTER INFO, on a cluster node. */
export function renderMetrics(server: Server, clusterInfo: InfoFields | undefined): string {
  const metrics = new Exposition();
  const fields: InfoFields = Object.assign({}, ...SECTIONS.map((section) => server.info.fields(section)));
  const { role = server.mode, redis_version, rts_version, redis_mode, tcp_port, run_id } = fields;
  metrics.add("up", "1 while the server answers.", 1);
  metrics.add("instance_info", "What this server is.", 1, {
    role,
    redis_version,
    rts_version,
    redis_mode,
    tcp_port,
    run_id,
  });
  metrics.add("start_time_seconds", "When the server started, in Unix time.", Math.floor(server.startedMs / 1000));
  for (const [field, name] of Object.entries(FIELD_METRICS)) {
    if (field in fields) metrics.add(name, `INFO's ${field}.`, fields[field]);
  }
  for (const name of clusterInfo ? CLUSTER_FIELDS.map((field) => `cluster_${field}`) : []) {
    metrics.add(name, `CLUSTER INFO's ${name}.`, clusterInfo?.[name] ?? 0);
  }
  addRelatives(metrics, fields);
  if (server.mode !== "sentinel") addTables(metrics, server);
  return metrics.text();
}
