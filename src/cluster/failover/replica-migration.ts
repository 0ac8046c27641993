import type { Cluster } from "../cluster.ts";
import type { Member } from "../member.ts";

/** After a failover, the new master's own replicas need a moment to show up. */
const ORPHAN_DELAY_MS = 5000;

function isWorking({ standing }: Member): boolean {
  return standing !== "failed";
}

function isOrphan(member: Member): boolean {
  const { isVoter, deservesReplica, standing } = member;
  return isVoter && deservesReplica && standing !== "failed" && !member.replicas.some(isWorking);
}

/** Every replica picks the same one without talking: the smallest id under the masters that have the most. */
function chooseSpare(members: readonly Member[], barrier: number): Member | undefined {
  const groups = members.filter(({ isMaster }) => isMaster).map(({ replicas }) => replicas.filter(isWorking));
  const most = Math.max(...groups.map(({ length }) => length));
  if (most < 2 || most <= barrier) return undefined;
  const candidates = groups.filter(({ length }) => length === most).flat();
  return candidates.reduce((best, replica) => (replica.id < best.id ? replica : best));
}

/** Moves this replica to a master that has lost all of its own, if it is the one that can best be spared. */
export function considerMigration(cluster: Cluster, nowMs: number): void {
  const { topology, settings, health, log } = cluster;
  if (!topology.myself.master || !settings["cluster-allow-replica-migration"]) return;
  let target: Member | undefined;
  for (const member of topology.members) {
    member.orphanedMs = isOrphan(member) ? member.orphanedMs || nowMs : 0;
    if (member.orphanedMs !== 0 && nowMs - member.orphanedMs > ORPHAN_DELAY_MS) target ??= member;
  }
  if (!target || !health.isUp) return;
  if (chooseSpare(topology.members, settings["cluster-migration-barrier"]) !== topology.myself) return;
  log.notice(`Migrating to orphaned master ${target.label}`);
  cluster.becomeReplicaOf(target);
}
