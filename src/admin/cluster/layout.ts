import { SLOT_COUNT } from "../../bytes/key-slot.ts";
import { UsageError } from "../errors.ts";
import { counted } from "../wording.ts";
import type { SlotRange } from "./slot-ranges.ts";

export interface Shard<Node> {
  readonly master: Node;
  readonly replicas: Node[];
  readonly slots: SlotRange;
}

/** One node from each host in turn, so that any leading part of the list spans as many hosts as it can. */
function interleave<Node>(nodes: readonly Node[], hostOf: (node: Node) => string): Node[] {
  const hosts = [...Map.groupBy(nodes, hostOf).values()];
  const turns = Math.max(...hosts.map(({ length }) => length));
  return Array.from({ length: turns }, (_, turn) => hosts.flatMap((host) => host.slice(turn, turn + 1))).flat();
}

/** A replica beside its master is far worse than two replicas side by side. */
function crowding<Node>({ master, replicas }: Shard<Node>, hostOf: (node: Node) => string): number {
  const hosts = replicas.map(hostOf);
  const besideMaster = hosts.filter((host) => host === hostOf(master)).length;
  return besideMaster * SLOT_COUNT + hosts.length - new Set(hosts).size;
}

/** Swaps replicas between two shards wherever that separates copies. Returns whether it swapped any. */
function separate<Node>(a: Shard<Node>, b: Shard<Node>, hostOf: (node: Node) => string): boolean {
  const score = (): number => crowding(a, hostOf) + crowding(b, hostOf);
  const swap = (i: number, j: number): void => {
    [a.replicas[i], b.replicas[j]] = [b.replicas[j], a.replicas[i]];
  };
  const before = score();
  for (const i of a.replicas.keys()) {
    for (const j of b.replicas.keys()) {
      swap(i, j);
      if (score() < before) return true;
      swap(i, j);
    }
  }
  return false;
}

/** The same nodes in the same order always give the same layout. Nodes left over become further replicas. */
export function planLayout<Node>(
  nodes: readonly Node[],
  replicasPerMaster: number,
  hostOf: (node: Node) => string,
): Shard<Node>[] {
  const masterCount = Math.floor(nodes.length / (replicasPerMaster + 1));
  if (masterCount === 0) {
    const needed = `A master with ${counted(replicasPerMaster, "replica")} needs ${replicasPerMaster + 1} nodes`;
    throw new UsageError(`${needed}, and ${nodes.length} were given. Add nodes or lower --replicas.`);
  }
  const ordered = interleave(nodes, hostOf);
  const boundary = (index: number): number => Math.round((index * SLOT_COUNT) / masterCount);
  const shards = ordered.slice(0, masterCount).map(
    (master, index): Shard<Node> => ({
      master,
      replicas: ordered.slice(masterCount).filter((_, at) => at % masterCount === index),
      slots: [boundary(index), boundary(index + 1) - 1],
    }),
  );
  for (let hasImproved = true; hasImproved; ) {
    hasImproved = shards.some((a) => crowding(a, hostOf) > 0 && shards.some((b) => a !== b && separate(a, b, hostOf)));
  }
  return shards;
}
