import { type InstanceAddress, sameAddress } from "./addresses.ts";
import { afterResolving, logMalformed } from "./discovery.ts";
import type { Failover, Master, Replica } from "./instances.ts";
import { type InfoReport, parseInfo, type ReplicaState } from "./messages.ts";
import { NEVER } from "./periods.ts";
import { sendReplicaOf } from "./requests.ts";
import type { Sentinel } from "./sentinel.ts";

function follows({ resolver }: Sentinel, { master: { host, port } }: ReplicaState, address: InstanceAddress): boolean {
  return sameAddress(resolver.address(host, port) ?? { host, ip: "", port }, address);
}

/** A replica is corrected only towards a master that is known to be well. */
function looksSane({ periods, nowMs }: Sentinel, master: Master): boolean {
  return master.reportedRole === "master" && !master.isDown && nowMs - master.infoAtMs < 2 * periods["info-period"];
}

function notePromotion(sentinel: Sentinel, replica: Replica, failover: Failover): void {
  const { master } = replica;
  master.configEpoch = failover.epoch;
  failover.state = "reconf_slaves";
  failover.stateSinceMs = sentinel.nowMs;
  sentinel.save();
  sentinel.report("warning", "+promoted-slave", replica);
  if (sentinel.crashesAt("crash-after-promotion")) return;
  sentinel.report("warning", "+failover-state-reconf-slaves", master);
  sentinel.runReconfigurationScript(master, "leader", replica.address);
  for (const instance of master.instances) instance.helloSentAtMs = NEVER;
}

function noteReconfiguration(sentinel: Sentinel, replica: Replica, state: ReplicaState): void {
  const promoted = replica.master.failover?.promoted;
  if (replica.reconfiguration === "reconf_sent" && promoted && follows(sentinel, state, promoted.address)) {
    replica.reconfiguration = "reconf_inprog";
    sentinel.report("notice", "+slave-reconf-inprog", replica);
  }
  if (replica.reconfiguration === "reconf_inprog" && state.isLinkUp) {
    replica.reconfiguration = "reconf_done";
    sentinel.report("notice", "+slave-reconf-done", replica);
  }
}

/**
 * Acts on what a replica says it is. One that is a master, or follows another, may be ahead of this sentinel, so it is
 * put right only after newer configurations have had time to arrive.
 */
function judgeReplica(sentinel: Sentinel, replica: Replica, state: ReplicaState | undefined): void {
  const { master } = replica;
  const { failover } = master;
  if (!state && failover?.promoted === replica && failover.state === "wait_promotion") {
    notePromotion(sentinel, replica, failover);
    return;
  }
  if (state) noteReconfiguration(sentinel, replica, state);
  if (failover?.promoted === replica || (state && follows(sentinel, state, master.address))) return;
  const waitMs = state ? master.options["failover-timeout"] : 4 * sentinel.periods["publish-period"];
  const steadySinceMs = Math.max(
    state ? replica.masterNamedSinceMs : replica.reportedRoleSinceMs,
    replica.downSinceMs ?? NEVER,
  );
  if (sentinel.nowMs - steadySinceMs <= waitMs || !looksSane(sentinel, master)) return;
  if (sendReplicaOf(sentinel, replica, master.address))
    sentinel.report("notice", state ? "+fix-slave-config" : "+convert-to-slave", replica);
}

function discoverReplicas(sentinel: Sentinel, master: Master, { replicas }: InfoReport): void {
  const found = replicas.flatMap(({ host, port }) => {
    const address = sentinel.resolver.address(host, port);
    return (address && !sameAddress(address, master.address) && sentinel.addReplica(master, address)) || [];
  });
  for (const replica of found) sentinel.report("notice", "+slave", replica);
  if (found.length > 0) sentinel.save();
}

function applyInfo(sentinel: Sentinel, instance: Master | Replica, report: InfoReport): void {
  const { nowMs } = sentinel;
  if (instance.runId !== undefined && instance.runId !== report.runId) {
    sentinel.report("notice", "+reboot", instance);
    if (instance.kind === "master" && instance.options["master-reboot-down-after-period"] > 0)
      instance.rebootedAtMs = nowMs;
  }
  instance.runId = report.runId;
  instance.infoAtMs = nowMs;
  const role = report.asReplica ? "slave" : "master";
  const hasNewRole = role !== instance.reportedRole;
  if (hasNewRole) {
    instance.reportedRole = role;
    instance.reportedRoleSinceMs = nowMs;
    sentinel.report(
      "verbose",
      role === instance.kind ? "+role-change" : "-role-change",
      instance,
      `new reported role is ${role}`,
    );
  }
  if (instance.kind === "master") {
    discoverReplicas(sentinel, instance, report);
    return;
  }
  const [before, now] = [instance.state?.master, report.asReplica?.master];
  if (hasNewRole || (now && (now.host !== before?.host || now.port !== before.port)))
    instance.masterNamedSinceMs = nowMs;
  instance.state = report.asReplica ?? (instance.state && { ...instance.state, linkDownMs: 0 });
  if (sentinel.tiltedSinceMs === undefined) judgeReplica(sentinel, instance, report.asReplica);
}

export function receiveInfo(sentinel: Sentinel, instance: Master | Replica, text: string): void {
  const report = parseInfo(text);
  if (!report) {
    logMalformed(sentinel, `INFO reply from ${sentinel.wordsOf(instance.address)}`, text);
    return;
  }
  const { link } = instance;
  instance.info = text;
  const hosts = [...report.replicas, ...(report.asReplica ? [report.asReplica.master] : [])].map(({ host }) => host);
  afterResolving(sentinel, hosts, () => {
    if (!instance.isForgotten && instance.link === link) applyInfo(sentinel, instance, report);
  });
}
