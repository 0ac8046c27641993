import { AdminError } from "../errors.ts";
import type { ClusterSession } from "./session.ts";
import { type SlotRange, toRanges } from "./slot-ranges.ts";
import { type Member, replicasOf, type Survey } from "./survey.ts";

/** A figure is null where the node did not answer, or where it does not apply. */
export interface NodeStatus {
  readonly id: string;
  readonly address: string;
  readonly role: "master" | "replica";
  readonly master: string | null;
  readonly state: "ok" | "unreachable" | "down" | "link-down";
  readonly slotCount: number;
  readonly slots: SlotRange[];
  readonly keys: number | null;
  readonly memoryBytes: number | null;
  /** How much of its master's stream a replica has yet to apply. */
  readonly lagBytes: number | null;
}

type Fields = ReadonlyMap<string, string>;

async function fetchFields(session: ClusterSession, member: Member): Promise<Fields | undefined> {
  if (!member.view) return undefined;
  const link = session.link(member.contact);
  try {
    const [info, clusterInfo] = await Promise.all([link.fields("INFO"), link.fields("CLUSTER", "INFO")]);
    return new Map([...info, ...clusterInfo]);
  } catch (error) {
    if (error instanceof AdminError) return undefined;
    throw error;
  }
}

function stateOf(fields: Fields | undefined): NodeStatus["state"] {
  if (!fields) return "unreachable";
  if (fields.get("cluster_state") !== "ok") return "down";
  return fields.get("master_link_status") === "down" ? "link-down" : "ok";
}

function statusOf(member: Member, fields: Fields | undefined, masterFields: Fields | undefined): NodeStatus {
  const lag = Number(masterFields?.get("master_repl_offset")) - Number(fields?.get("slave_repl_offset"));
  return {
    id: member.id,
    address: member.name,
    role: member.isMaster ? "master" : "replica",
    master: member.masterId ?? null,
    state: stateOf(fields),
    slotCount: member.slots.length,
    slots: toRanges(member.slots),
    keys: fields ? Number(/keys=(\d+)/.exec(fields.get("db0") ?? "")?.[1] ?? 0) : null,
    memoryBytes: fields ? Number(fields.get("used_memory")) : null,
    lagBytes: fields?.get("master_link_status") === "up" && !Number.isNaN(lag) ? Math.max(0, lag) : null,
  };
}

/** Each master is followed by its replicas. */
export async function describeNodes(session: ClusterSession, survey: Survey): Promise<NodeStatus[]> {
  const shards = survey.filter(({ isMaster }) => isMaster).flatMap((master) => [master, ...replicasOf(survey, master)]);
  const members = [...new Set([...shards, ...survey])];
  const answers = await Promise.all(members.map((member) => fetchFields(session, member)));
  const fields = new Map(members.map(({ id }, index) => [id, answers[index]]));
  return members.map((member) => statusOf(member, fields.get(member.id), fields.get(member.masterId ?? "")));
}
