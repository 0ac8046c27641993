import { SLOT_COUNT } from "../../bytes/key-slot.ts";
import { type Address, formatAddress } from "../../platform/net.ts";
import { parseHostAndPort } from "../endpoint.ts";
import { AdminError, UsageError } from "../errors.ts";
import { LinkError } from "../link.ts";
import type { ClusterSession } from "./session.ts";
import { slotsBetween } from "./slot-ranges.ts";
import { fetchView, type NodeEntry, type View } from "./view.ts";

/** A node as it describes itself or, if it did not answer, as another describes it. */
export interface Member extends NodeEntry {
  /** Where the tools reach it. */
  readonly contact: Address;
  /** `contact` as text. */
  readonly name: string;
  /** Undefined if it did not answer, and then `failure` says why. */
  readonly view?: View;
  readonly failure?: string;
}

/** Every node's account of the cluster. Planners read nothing else. */
export type Survey = readonly Member[];

export function isUsableAddress({ host, port }: Address): boolean {
  return port !== 0 && !["", "0.0.0.0", "::", "?"].includes(host);
}

export function memberOf(view: View, contact: Address, address = view.myself.address): Member {
  return { ...view.myself, address, contact, name: formatAddress(contact), view };
}

/** Asks the node at an entry's advertised address for its own account. */
export async function visit(session: ClusterSession, entry: NodeEntry): Promise<Member> {
  const { address } = entry;
  const silent = (failure: string): Member => ({ ...entry, contact: address, name: formatAddress(address), failure });
  if (!isUsableAddress(address)) return silent("it has no usable address");
  try {
    const view = await fetchView(session.link(address));
    const { id } = view.myself;
    return id === entry.id ? memberOf(view, address, address) : silent(`another node, ${id}, answers there`);
  } catch (error) {
    if (!(error instanceof AdminError)) throw error;
    return silent(error instanceof LinkError ? error.reason : error.message);
  }
}

function firstSlot({ slots }: Member): number {
  return slots[0] ?? SLOT_COUNT;
}

/** Visits every node that any visited node knows. Members come in the order of their first slots. */
export async function surveyCluster(session: ClusterSession, start: Address): Promise<Survey> {
  let visited = [memberOf(await fetchView(session.link(start)), start)];
  const members = new Map<string, Member>();
  while (visited.length > 0) {
    for (const member of visited) members.set(member.id, member);
    const heardOf = new Map(visited.flatMap(({ view }) => [...(view?.nodes ?? [])]));
    const unvisited = [...heardOf.values()].filter(({ id }) => !members.has(id));
    visited = await Promise.all(unvisited.map((entry) => visit(session, entry)));
  }
  return [...members.values()].sort((a, b) => firstSlot(a) - firstSlot(b) || (a.name < b.name ? -1 : 1));
}

export function answering(survey: Survey): Member[] {
  return survey.filter(({ view }) => view);
}

export function liveMasters(survey: Survey): Member[] {
  return survey.filter(({ view, isMaster }) => view && isMaster);
}

export function replicasOf(survey: Survey, master: Member): Member[] {
  return survey.filter(({ masterId }) => masterId === master.id);
}

export function neediestMaster(survey: Survey, candidates: readonly Member[]): Member | undefined {
  const need = (master: Member): number => (master.slots.length > 0 ? replicasOf(survey, master).length : SLOT_COUNT);
  return candidates.toSorted((a, b) => need(a) - need(b))[0];
}

/** Slots whose owner is not the same in every view. */
export function disputedSlots(survey: Survey): number[] {
  const views = survey.flatMap(({ view }) => view ?? []);
  return slotsBetween(0, SLOT_COUNT - 1).filter((slot) =>
    views.some(({ owners }) => owners[slot] !== views[0].owners[slot]),
  );
}

/** The first thing on which the answering nodes disagree: members, roles or slots. */
export function findDisagreement(survey: Survey): string | undefined {
  const live = answering(survey);
  for (const { name, view } of live) {
    for (const other of live) {
      const entry = view?.nodes.get(other.id);
      if (!entry) return `${name} does not know ${other.name}`;
      if (entry.masterId !== other.masterId) return `${name} does not know the role of ${other.name}`;
    }
  }
  const [slot] = disputedSlots(survey);
  return slot === undefined ? undefined : `the nodes disagree on who owns slot ${slot}`;
}

/** Asks the nodes that answered before, so that a dead one costs no further timeouts. */
export async function resurvey(session: ClusterSession, survey: Survey): Promise<Survey> {
  const again = async (member: Member): Promise<Member> =>
    member.view ? memberOf(await fetchView(session.link(member.contact)), member.contact, member.address) : member;
  return Promise.all(survey.map(again));
}

export async function waitForAgreement(session: ClusterSession, survey: Survey): Promise<void> {
  await session.waitUntil(async () => findDisagreement(await resurvey(session, survey)));
}

/** Finds a node by its id, the start of its id, or its address. */
export function findMember(survey: Survey, reference: string): Member {
  const wanted = parseHostAndPort(reference);
  const isAt = ({ host, port }: Address): boolean => host === wanted?.host && port === wanted.port;
  const found = survey.filter(({ id, address, contact }) =>
    wanted ? isAt(address) || isAt(contact) : reference !== "" && id.startsWith(reference.toLowerCase()),
  );
  if (found.length === 1) return found[0];
  const fault = found.length === 0 ? "names no node" : "names several nodes";
  throw new UsageError(`'${reference}' ${fault} of this cluster. 'rts cluster status' lists their ids.`);
}

export function findLiveMaster(survey: Survey, reference: string): Member {
  const member = findMember(survey, reference);
  if (!member.isMaster) throw new UsageError(`${member.name} is a replica. Name a master.`);
  if (!member.view) throw new AdminError(`${member.name} does not answer: ${member.failure}.`);
  return member;
}
