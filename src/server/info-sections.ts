import { SIZE_CLASSES } from "../keyspace/dataset.ts";
import { ClientFlag } from "./client.ts";
import type { InfoFields } from "./info.ts";
import { percentileMs } from "./latency-histogram.ts";
import { addEventLoopInfo } from "./monitoring/event-loop.ts";
import { Rate } from "./monitoring/rate.ts";
import type { Server } from "./server.ts";
import { REDIS_VERSION, RTS_VERSION } from "./version.ts";

/** In the order of `Type`. Streams have no histogram. */
const SIZE_HISTOGRAMS = ["strings_sizes", "lists_items", "sets_items", "zsets_items", "hashes_items"];

function serverSection({ platform, settings, config, keyspace, mode, runId, startedMs, hz }: Server): InfoFields {
  const uptimeSeconds = Math.floor((platform.clock.nowMs() - startedMs) / 1000);
  return {
    redis_version: REDIS_VERSION,
    server_name: "rts",
    rts_version: RTS_VERSION,
    redis_mode: mode,
    os: platform.process.system,
    arch_bits: 64,
    runtime: platform.process.runtime,
    process_id: platform.process.pid,
    run_id: runId,
    tcp_port: settings.port || settings["tls-port"],
    server_time_usec: platform.clock.nowMs() * 1000,
    uptime_in_seconds: uptimeSeconds,
    uptime_in_days: Math.floor(uptimeSeconds / 86400),
    hz,
    configured_hz: settings.hz,
    lru_clock: keyspace.access.second,
    executable: platform.process.selfCommand[0],
    config_file: config.file ?? "",
    io_threads_active: 0,
  };
}

function clientsSection({ clients, blocking, transactions, settings }: Server): InfoFields {
  const blocked = [...blocking.waiting].filter(([{ wait }]) => wait?.reason !== "suspended");
  const wakesOnLoss = blocked.flatMap(([{ wait, args, db }]) =>
    wait?.keys?.wakesOnLoss
      ? args.texts(wait.keys.first, wait.keys.first + wait.keys.count).map((key) => `${db.id} ${key}`)
      : [],
  );
  const connected = [...clients.byId.values()].filter((client) => !client.has(ClientFlag.Replica));
  return {
    connected_clients: connected.length,
    maxclients: settings.maxclients,
    client_recent_max_input_buffer: connected.reduce((max, { session }) => Math.max(max, session?.queryEnd ?? 0), 0),
    client_recent_max_output_buffer: connected.reduce((max, { reply }) => Math.max(max, reply.length), 0),
    blocked_clients: blocked.length,
    watching_clients: transactions.watches.byClient.size,
    clients_in_timeout_table: blocked.filter(([, timer]) => timer).length,
    total_watched_keys: transactions.watches.byKey.keyCount,
    total_blocking_keys: blocking.byKey.keyCount,
    total_blocking_keys_on_nokey: new Set(wakesOnLoss).size,
  };
}

function statsSection({ acl, stats, keyspace, activeExpiry }: Server): InfoFields {
  return {
    total_connections_received: stats.connections,
    total_commands_processed: stats.commands,
    total_net_input_bytes: stats.inputBytes,
    total_net_output_bytes: stats.outputBytes,
    rejected_connections: stats.rejectedConnections,
    expired_subkeys: keyspace.stats.expiredFields,
    expired_keys: keyspace.stats.expiredKeys,
    expired_stale_perc: (100 * activeExpiry.staleShare).toFixed(2),
    expired_time_cap_reached_count: activeExpiry.slicesCutShort,
    expire_cycle_cpu_milliseconds: Math.floor(activeExpiry.spentMs),
    evicted_keys: keyspace.stats.evictedKeys,
    evicted_clients: stats.evictedClients,
    keyspace_hits: keyspace.stats.hits,
    keyspace_misses: keyspace.stats.misses,
    total_error_replies: stats.errorReplies,
    total_reads_processed: stats.reads,
    total_writes_processed: stats.writes,
    client_query_buffer_limit_disconnections: stats.queryLimitDisconnections,
    client_output_buffer_limit_disconnections: stats.outputLimitDisconnections,
    ...acl.log.infoFields(),
  };
}

function addRates(server: Server): void {
  const commands = new Rate(server, () => server.stats.commands);
  const input = new Rate(server, () => server.stats.inputBytes);
  const output = new Rate(server, () => server.stats.outputBytes);
  server.info.add("Stats", () => ({
    instantaneous_ops_per_sec: Math.round(commands.perSecond),
    instantaneous_input_kbps: input.kilobytesPerSecond,
    instantaneous_output_kbps: output.kilobytesPerSecond,
  }));
}

function cpuSection({ platform }: Server): InfoFields {
  const { user, system } = platform.process.cpuSeconds();
  return { used_cpu_sys: system.toFixed(6), used_cpu_user: user.toFixed(6) };
}

function commandStats({ commands }: Server): InfoFields {
  const used = commands.all().filter(({ calls, rejectedCalls }) => calls + rejectedCalls > 0);
  return Object.fromEntries(
    used.map(({ name, calls, spentMs, rejectedCalls, failedCalls }) => [
      `cmdstat_${name}`,
      `calls=${calls},usec=${Math.floor(spentMs * 1000)},usec_per_call=${((spentMs * 1000) / (calls || 1)).toFixed(2)},` +
        `rejected_calls=${rejectedCalls},failed_calls=${failedCalls}`,
    ]),
  );
}

function errorStats({ stats }: Server): InfoFields {
  const codes = [...stats.errorsByCode].sort(([a], [b]) => (a < b ? -1 : 1));
  return Object.fromEntries(
    codes.map(([code, count]) => [`errorstat_${code.replace(/[#:]/g, "_")}`, `count=${count}`]),
  );
}

function latencyStats({ commands, settings }: Server): InfoFields {
  const percents = settings["latency-tracking"] ? settings["latency-tracking-info-percentiles"] : [];
  const fields: InfoFields = {};
  for (const { name, latencies } of commands.all()) {
    if (!latencies || percents.length === 0) continue;
    const parts = percents.map((percent) => `p${percent}=${(1000 * percentileMs(latencies, percent)).toFixed(3)}`);
    fields[`latency_percentiles_usec_${name}`] = parts.join(",");
  }
  return fields;
}

/** The least size in the class: 0, 1, 2, 4 ... 512, 1K, 2K and so on. */
function sizeClassName(sizeClass: number): string {
  const power = sizeClass - 1;
  return sizeClass === 0 ? "0" : `${2 ** (power % 10)}${["", "K", "M", "G"][Math.floor(power / 10)]}`;
}

function keySizes({ keyspace }: Server): InfoFields {
  const fields: InfoFields = {};
  for (const { id, data } of keyspace.databases.filter((db) => db.size > 0)) {
    for (const [type, name] of SIZE_HISTOGRAMS.entries()) {
      const counts = [...data.sizes.subarray(type * SIZE_CLASSES, (type + 1) * SIZE_CLASSES)];
      const parts = counts.flatMap((count, sizeClass) => (count > 0 ? `${sizeClassName(sizeClass)}=${count}` : []));
      if (parts.length > 0) fields[`db${id}_distrib_${name}`] = parts.join(",");
    }
  }
  return fields;
}

function keyspaceSection({ keyspace }: Server): InfoFields {
  const used = keyspace.databases.filter((db) => db.size > 0);
  return Object.fromEntries(
    used.map(({ id, size, data: { expiries, fieldExpiries } }) => [
      `db${id}`,
      `keys=${size},expires=${expiries.size},avg_ttl=${Math.max(0, Math.round(expiries.averageMs() - keyspace.nowMs))},` +
        `subexpiry=${fieldExpiries.size}`,
    ]),
  );
}

/** The fields of INFO that the server's own parts know. */
export function addCoreInfo(server: Server): void {
  const { info } = server;
  info.add("Server", () => serverSection(server));
  info.add("Clients", () => clientsSection(server));
  info.add("Stats", () => statsSection(server));
  addRates(server);
  addEventLoopInfo(server);
  info.add("CPU", () => cpuSection(server));
  if (server.mode === "sentinel") return;
  info.add("Threads", () => ({
    io_thread_0: `clients=${server.clients.byId.size},reads=${server.stats.reads},writes=${server.stats.writes}`,
  }));
  info.add("Modules", () => ({}));
  info.add("Commandstats", () => commandStats(server));
  info.add("Errorstats", () => errorStats(server));
  info.add("Latencystats", () => latencyStats(server));
  info.add("Cluster", () => ({ cluster_enabled: server.mode === "cluster" }));
  info.add("Keyspace", () => keyspaceSection(server));
  info.add("Keysizes", () => keySizes(server));
}
