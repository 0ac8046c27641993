import type { Address } from "../../platform/net.ts";
import { AdminError, UsageError } from "../errors.ts";
import { counted } from "../wording.ts";
import { nodesThatAreDown, uncoveredSlots } from "./check.ts";
import { belongsElsewhere, greet, introduce, requireNoKeys } from "./joining.ts";
import { planLayout, type Shard } from "./layout.ts";
import type { ClusterSession } from "./session.ts";
import { slotsBetween } from "./slot-ranges.ts";
import { type Member, waitForAgreement } from "./survey.ts";

export interface CreationPlan {
  readonly nodes: readonly Member[];
  /** None if the nodes form this cluster already. */
  readonly shards: readonly Shard<Member>[];
}

/** Redis waits five seconds before it starts a first sync. */
const FIRST_SYNC_PATIENCE_MS = 20_000;

function isFormed(nodes: readonly Member[], masterCount: number): boolean {
  const areAcquainted = nodes.every(({ view }) => view?.nodes.size === nodes.length);
  const masters = nodes.filter(({ isMaster }) => isMaster);
  return areAcquainted && masters.length === masterCount && uncoveredSlots(nodes).length === 0;
}

/** Whether the node is untouched, or as an interrupted run of the same plan left it. */
function fitsPlan(node: Member, { master, slots: [first, last] }: Shard<Member>): boolean {
  if (node === master) return node.isMaster && node.slots.every((slot) => slot >= first && slot <= last);
  return node.slots.length === 0 && (node.masterId ?? master.id) === master.id;
}

export async function planCreation(
  session: ClusterSession,
  addresses: readonly Address[],
  replicasPerMaster: number,
): Promise<CreationPlan> {
  const nodes = await Promise.all(addresses.map((address) => greet(session, address)));
  const ids = new Set<string>();
  for (const node of nodes) {
    if (ids.has(node.id)) throw new UsageError(`The node at ${node.name} is listed twice. List each node once.`);
    ids.add(node.id);
  }
  const shards = planLayout(nodes, replicasPerMaster, ({ address }) => address.host);
  const outsider = nodes.find(({ view }) => view?.nodes.keys().some((id) => !ids.has(id)));
  if (outsider) throw belongsElsewhere(outsider);
  if (isFormed(nodes, shards.length)) return { nodes, shards: [] };
  const masterCount = nodes.filter(({ isMaster }) => isMaster).length;
  for (const shard of shards) {
    for (const node of [shard.master, ...shard.replicas]) {
      if (fitsPlan(node, shard)) continue;
      if (!isFormed(nodes, masterCount)) throw belongsElsewhere(node);
      const layout = counted(masterCount, "master");
      throw new AdminError(`These nodes already form a cluster, with ${layout}. 'rts cluster status' shows it.`);
    }
  }
  await Promise.all(nodes.filter(({ view }) => view?.nodes.size === 1).map((node) => requireNoKeys(session, node)));
  return { nodes, shards };
}

async function assignSlots(session: ClusterSession, { master, slots }: Shard<Member>): Promise<void> {
  const owned = new Set(master.slots);
  const missing = slotsBetween(...slots).filter((slot) => !owned.has(slot));
  if (missing.length > 0) await session.link(master.contact).call("CLUSTER", "ADDSLOTS", ...missing);
}

async function replicaBehind(session: ClusterSession, replicas: readonly Member[]): Promise<string | undefined> {
  for (const { contact, name } of replicas) {
    if ((await session.link(contact).fields("INFO", "replication")).get("master_link_status") !== "up") return name;
  }
  return undefined;
}

/** Returns when every node reports cluster_state:ok. Every step can be repeated. */
export async function createCluster(session: ClusterSession, { nodes, shards }: CreationPlan): Promise<void> {
  if (shards.length > 0) {
    session.announce("Assigning slots");
    await Promise.all(shards.map((shard) => assignSlots(session, shard)));
    // Distinct epochs spare the nodes a round of collisions. One that has an epoch already refuses, harmlessly.
    await Promise.all(
      nodes.map(({ contact }, at) => session.link(contact).send("CLUSTER", "SET-CONFIG-EPOCH", at + 1)),
    );
    session.announce("Introducing the nodes to each other");
    await introduce(session, nodes);
    for (const { master, replicas } of shards) {
      const unattached = replicas.filter(({ isMaster }) => isMaster);
      await Promise.all(unattached.map(({ contact }) => session.link(contact).call("CLUSTER", "REPLICATE", master.id)));
    }
  }
  session.announce("Waiting for every node to report cluster_state:ok");
  await waitForAgreement(session, nodes);
  await session.waitUntil(async () => {
    const [down] = await nodesThatAreDown(session, nodes);
    return down && `${down.name} still reports cluster_state:fail`;
  });
  const replicas = shards.flatMap((shard) => shard.replicas);
  if (replicas.length === 0) return;
  session.announce("Waiting for the replicas to sync");
  const behind = await session.poll(() => replicaBehind(session, replicas), FIRST_SYNC_PATIENCE_MS);
  if (behind) session.announce(`${behind} has not synced with its master. Check its log, and masterauth.`);
}
