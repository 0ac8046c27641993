import { SLOT_COUNT } from "../../bytes/key-slot.ts";
import { type Address, formatAddress } from "../../platform/net.ts";
import { counted } from "../wording.ts";
import { countForeignKeys, type ForeignKeys, sum } from "./key-counts.ts";
import type { ClusterSession } from "./session.ts";
import { describeSlots, type SlotRange, slotsBetween, toRanges } from "./slot-ranges.ts";
import {
  answering,
  disputedSlots,
  findDisagreement,
  isUsableAddress,
  liveMasters,
  type Member,
  replicasOf,
  type Survey,
  visit,
} from "./survey.ts";

type ProblemCode = "unreachable" | "invalid-address" | "uncovered-slots" | "open-slots" | "disagreement" | "stray-keys";
type WarningCode = "no-replica" | "replica-on-master-host" | "imbalance";

export interface Finding {
  readonly code: ProblemCode | WarningCode | "cluster-down";
  readonly message: string;
  /** The id of the node concerned. */
  readonly node?: string;
  readonly slots?: SlotRange[];
}

/** How far a master's share of slots may be from an even one. */
const IMBALANCE_TOLERANCE = 0.1;
const COMING_UP_PATIENCE_MS = 8000;

function isLoopback(host: string): boolean {
  return host.startsWith("127.") || host === "::1" || host === "localhost";
}

function about(member: Member, code: Finding["code"], text: string, slots?: readonly number[]): Finding {
  return { code, message: `${member.name} ${text}`, node: member.id, slots: slots && toRanges(slots) };
}

function addressProblems(survey: Survey): Finding[] {
  const spansMachines = survey.some(({ address }) => isUsableAddress(address) && !isLoopback(address.host));
  return survey.flatMap((member) => {
    const advertises = `advertises ${formatAddress(member.address)}`;
    // A node learns its address from the first node that it meets.
    if (survey.length > 1 && !isUsableAddress(member.address)) {
      return about(member, "invalid-address", `${advertises}, which nobody can dial. Set cluster-announce-ip.`);
    }
    if (!member.view) return about(member, "unreachable", `(${member.id}) is unreachable: ${member.failure}.`);
    if (!spansMachines || !isLoopback(member.address.host)) return [];
    return about(
      member,
      "invalid-address",
      `${advertises}, which other machines cannot dial. Set cluster-announce-ip.`,
    );
  });
}

export function uncoveredSlots(survey: Survey): number[] {
  const covered = new Set(survey.flatMap(({ slots }) => slots));
  return slotsBetween(0, SLOT_COUNT - 1).filter((slot) => !covered.has(slot));
}

function openSlotProblems(survey: Survey): Finding[] {
  const nameOf = (id: string): string => survey.find((member) => member.id === id)?.name ?? id;
  return answering(survey).flatMap((member) =>
    (["migrating", "importing"] as const).flatMap((state) =>
      [...Map.groupBy(member[state].keys(), (slot) => member[state].get(slot) ?? "")].map(([peer, slots]) => {
        const direction = `${state} ${state === "migrating" ? "to" : "from"} ${nameOf(peer)}`;
        return about(
          member,
          "open-slots",
          `has open ${describeSlots(slots).replace(/^[\d,]+ /, "")}, ${direction}.`,
          slots,
        );
      }),
    ),
  );
}

function strayKeyProblems(survey: Survey, foreignKeys: ForeignKeys): Finding[] {
  return liveMasters(survey).flatMap((master) => {
    const strays = new Map([...(foreignKeys.get(master.id) ?? [])].filter(([slot]) => !master.importing.has(slot)));
    const slots = [...strays.keys()];
    const text = `holds ${counted(sum(strays.values()), "key")} in ${describeSlots(slots)}, which it does not own.`;
    return slots.length > 0 ? about(master, "stray-keys", text, slots) : [];
  });
}

export function findProblems(survey: Survey, foreignKeys: ForeignKeys = new Map()): Finding[] {
  const problems = addressProblems(survey);
  const uncovered = uncoveredSlots(survey);
  if (uncovered.length > 0) {
    const message = `No node covers ${describeSlots(uncovered)}.`;
    problems.push({ code: "uncovered-slots", message, slots: toRanges(uncovered) });
  }
  const disputed = disputedSlots(survey);
  if (disputed.length > 0) {
    const message = `The nodes disagree on who owns ${describeSlots(disputed)}.`;
    problems.push({ code: "disagreement", message, slots: toRanges(disputed) });
  } else {
    const disagreement = findDisagreement(survey);
    if (disagreement) problems.push({ code: "disagreement", message: `The nodes disagree: ${disagreement}.` });
  }
  return [...problems, ...openSlotProblems(survey), ...strayKeyProblems(survey, foreignKeys)];
}

export function findWarnings(survey: Survey): Finding[] {
  const masters = survey.filter(({ isMaster, slots, view }) => isMaster && (view || slots.length > 0));
  const warnings = masters.flatMap((master) => {
    const replicas = answering(replicasOf(survey, master));
    if (replicas.length === 0) return master.slots.length > 0 ? about(master, "no-replica", "has no replica.") : [];
    return replicas
      .filter(({ address }) => address.host === master.address.host)
      .map((replica) => about(replica, "replica-on-master-host", `is on the same host as its master, ${master.name}.`));
  });
  const counts = masters.map(({ slots }) => slots.length);
  const even = sum(counts) / counts.length;
  if (counts.some((count) => Math.abs(count - even) > Math.max(1, even * IMBALANCE_TOLERANCE))) {
    const range = `${Math.min(...counts)} to ${counted(Math.max(...counts), "slot")}`;
    warnings.push({ code: "imbalance", message: `Masters own from ${range}. 'rts cluster rebalance' evens them out.` });
  }
  return warnings;
}

/** The survey reached its first node at the address that the user gave, which may not be the advertised one. */
async function probeAdvertised(session: ClusterSession, survey: Survey, start: Address): Promise<Finding[]> {
  const first = survey.find(({ contact }) => contact === start);
  if (!first || !isUsableAddress(first.address) || formatAddress(first.address) === first.name) return [];
  const { view, name, failure } = await visit(session, first);
  return view ? [] : [about(first, "invalid-address", `advertises ${name}, where it is unreachable: ${failure}.`)];
}

export async function nodesThatAreDown(session: ClusterSession, survey: Survey): Promise<Member[]> {
  const live = answering(survey);
  const reports = await Promise.all(live.map(({ contact }) => session.link(contact).fields("CLUSTER", "INFO")));
  return live.filter((_, index) => reports[index].get("cluster_state") !== "ok");
}

/** A master refuses keys for some seconds after it starts or the cluster heals. Gives up quietly. */
export async function allowTimeToComeUp(session: ClusterSession, nodes: Survey): Promise<void> {
  await session.poll(async () => (await nodesThatAreDown(session, nodes)).at(0)?.name, COMING_UP_PATIENCE_MS);
}

export async function checkCluster(session: ClusterSession, survey: Survey, start: Address): Promise<Finding[]> {
  const foreignKeys = await countForeignKeys(session, survey);
  const problems = [...(await probeAdvertised(session, survey, start)), ...findProblems(survey, foreignKeys)];
  if (problems.length > 0) return problems;
  return (await nodesThatAreDown(session, survey)).map((node) =>
    about(node, "cluster-down", "reports cluster_state:fail."),
  );
}
