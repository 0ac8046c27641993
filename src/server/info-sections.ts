import { humanBytes, type InfoFields } from "./info.ts";
import type { Server } from "./server.ts";
import { REDIS_VERSION, RTS_VERSION } from "./version.ts";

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
  return {
    connected_clients: clients.byId.size,
    maxclients: settings.maxclients,
    blocked_clients: blocked.length,
    watching_clients: transactions.watches.byClient.size,
    clients_in_timeout_table: blocked.filter(([, timer]) => timer).length,
    total_watched_keys: transactions.watches.byKey.keyCount,
    total_blocking_keys: blocking.byKey.keyCount,
    total_blocking_keys_on_nokey: new Set(wakesOnLoss).size,
  };
}

function memorySection({ keyspace, platform, memory }: Server): InfoFields {
  const usedBytes = memory.usedBytes();
  const residentBytes = platform.memory.residentBytes();
  return {
    used_memory: usedBytes,
    used_memory_human: humanBytes(usedBytes),
    used_memory_rss: residentBytes,
    used_memory_rss_human: humanBytes(residentBytes),
    mem_allocator: "rts-arena",
    lazyfree_pending_objects: keyspace.reclaimer.pendingObjects,
    lazyfreed_objects: keyspace.reclaimer.freedObjects,
  };
}

function statsSection({ stats, keyspace, activeExpiry }: Server): InfoFields {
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
    keyspace_hits: keyspace.stats.hits,
    keyspace_misses: keyspace.stats.misses,
    total_error_replies: stats.errorReplies,
    total_reads_processed: stats.reads,
    total_writes_processed: stats.writes,
    client_query_buffer_limit_disconnections: stats.queryLimitDisconnections,
    client_output_buffer_limit_disconnections: stats.outputLimitDisconnections,
  };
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
  info.add("CPU", () => cpuSection(server));
  if (server.mode === "sentinel") return;
  info.add("Memory", () => memorySection(server));
  info.add("Commandstats", () => commandStats(server));
  info.add("Errorstats", () => errorStats(server));
  info.add("Cluster", () => ({ cluster_enabled: server.mode === "cluster" }));
  info.add("Keyspace", () => keyspaceSection(server));
}
