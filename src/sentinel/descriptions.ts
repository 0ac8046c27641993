import type { InfoFields } from "../server/info.ts";
import type { Instance, Master, Peer, Replica } from "./instances.ts";
import { DEFAULT_PRIORITY } from "./messages.ts";
import type { Sentinel } from "./sentinel.ts";

type Fields = Record<string, string | number | bigint | undefined>;
/** Milliseconds since a time: 0 if it never was, and undefined for undefined. */
type Age = (timeMs: number | undefined) => number | undefined;

function flagsOf(instance: Instance): string {
  const { master } = instance;
  const flags = [
    instance.isDown && "s_down",
    instance === master && master.agreedDownSinceMs !== undefined && "o_down",
    instance.kind,
    !instance.isConnected && "disconnected",
    instance.kind === "sentinel" && instance.holdsMasterDown && "master_down",
    instance === master && master.failover && "failover_in_progress",
    instance === master.failover?.promoted && "promoted",
    instance.kind === "slave" && instance.reconfiguration,
    instance === master && master.failover?.isForced && "force_failover",
    instance.kind !== "sentinel" && instance.wasSentScriptKill && "script_kill_sent",
    instance === master && master.rebootedAtMs !== undefined && "master_reboot",
  ];
  return flags.filter(Boolean).join(",");
}

function masterFields({ configEpoch, replicas, peers, options }: Master): Fields {
  return {
    "config-epoch": configEpoch,
    "num-slaves": replicas.length,
    "num-other-sentinels": peers.length,
    quorum: options.quorum,
    "failover-timeout": options["failover-timeout"],
    "parallel-syncs": options["parallel-syncs"],
    "notification-script": options["notification-script"] || undefined,
    "client-reconfig-script": options["client-reconfig-script"] || undefined,
  };
}

function replicaFields({ state }: Replica): Fields {
  return {
    "master-link-down-time": state?.linkDownMs ?? 0,
    "master-link-status": state?.isLinkUp ? "ok" : "err",
    "master-host": state?.master.host ?? "?",
    "master-port": state?.master.port ?? 0,
    "slave-priority": state?.priority ?? DEFAULT_PRIORITY,
    "slave-repl-offset": state?.offset ?? 0,
    "replica-announced": state?.isAnnounced === false ? 0 : 1,
  };
}

function roleFields(instance: Master | Replica, age: Age): Fields {
  return {
    "info-refresh": age(instance.infoAtMs),
    "role-reported": instance.reportedRole,
    "role-reported-time": age(instance.reportedRoleSinceMs),
    ...(instance.kind === "master" ? masterFields(instance) : replicaFields(instance)),
  };
}

function peerFields({ helloAtMs, vote }: Peer, age: Age): Fields {
  return {
    "last-hello-message": age(helloAtMs),
    "voted-leader": vote?.leader ?? "?",
    "voted-leader-epoch": vote?.epoch ?? 0,
  };
}

export function ageAt(nowMs: number): Age {
  return (timeMs) => (timeMs === undefined ? undefined : Number.isFinite(timeMs) ? Math.round(nowMs - timeMs) : 0);
}

/** As SENTINEL MASTER, REPLICAS and SENTINELS give it. Clients count on the order. */
export function describeInstance(sentinel: Sentinel, instance: Instance): Record<string, string> {
  const { link, master } = instance;
  const age = ageAt(sentinel.nowMs);
  const fields: Fields = {
    name: sentinel.nameOf(instance),
    ip: sentinel.hostOf(instance.address),
    port: instance.address.port,
    runid: instance.runId ?? "",
    flags: flagsOf(instance),
    "link-pending-commands": link.commands?.pendingCount ?? 0,
    "link-refcount": link.users,
    "failover-state": instance === master ? master.failover?.state : undefined,
    "last-ping-sent": age(link.owedSinceMs) ?? 0,
    "last-ok-ping-reply": age(link.answeredWellAtMs),
    "last-ping-reply": age(link.answeredAtMs),
    "s-down-time": age(instance.downSinceMs),
    "o-down-time": instance === master ? age(master.agreedDownSinceMs) : undefined,
    "down-after-milliseconds": master.options["down-after-milliseconds"],
    ...(instance.kind === "sentinel" ? peerFields(instance, age) : roleFields(instance, age)),
  };
  return Object.fromEntries(
    Object.entries(fields).flatMap(([name, value]) => (value === undefined ? [] : [[name, `${value}`]])),
  );
}

export function infoSection(sentinel: Sentinel): InfoFields {
  const { masters, tiltedSinceMs, scripts, simulatedFailures: failures } = sentinel;
  const lineOf = ({ name, agreedDownSinceMs, address, replicas, peers }: Master): string =>
    `name=${name},status=${agreedDownSinceMs === undefined ? "ok" : "odown"},address=${sentinel.hostOf(address)}:${address.port},` +
    `slaves=${replicas.length},sentinels=${peers.length + 1}`;
  return {
    sentinel_masters: masters.size,
    sentinel_tilt: tiltedSinceMs !== undefined,
    sentinel_tilt_since_seconds: tiltedSinceMs === undefined ? -1 : Math.floor((sentinel.nowMs - tiltedSinceMs) / 1000),
    sentinel_running_scripts: scripts.runningCount,
    sentinel_scripts_queue_length: scripts.jobs.length,
    sentinel_simulate_failure_flags:
      (failures.has("crash-after-election") ? 1 : 0) | (failures.has("crash-after-promotion") ? 2 : 0),
    ...Object.fromEntries([...masters.values()].map((master, at) => [`master${at}`, lineOf(master)])),
  };
}
