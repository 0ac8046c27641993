import { ReplyError } from "../../resp/reply-error.ts";
import { AdminError } from "../errors.ts";
import { Refusal } from "../link.ts";
import { counted } from "../wording.ts";
import { allowTimeToComeUp } from "./check.ts";
import { belongsElsewhere, introduce, requireNoKeys } from "./joining.ts";
import type { ClusterSession } from "./session.ts";
import {
  answering,
  liveMasters,
  type Member,
  neediestMaster,
  replicasOf,
  type Survey,
  waitForAgreement,
} from "./survey.ts";

/** Throws unless the node is empty and alone, or a member already. */
export async function requireAdmissible(session: ClusterSession, survey: Survey, node: Member): Promise<void> {
  if (survey.some(({ id }) => id === node.id)) return;
  if (node.view?.nodes.size !== 1 || node.slots.length > 0) throw belongsElsewhere(node);
  await requireNoKeys(session, node);
}

/** The master with the fewest replicas, on another host if there is one. */
export function chooseMaster(survey: Survey, replica: Member, excluded?: Member): Member {
  const isRemote = ({ address }: Member): number => Number(address.host !== replica.address.host);
  const candidates = liveMasters(survey).filter(({ id }) => id !== replica.id && id !== excluded?.id);
  const master = neediestMaster(
    survey,
    candidates.sort((a, b) => isRemote(b) - isRemote(a)),
  );
  if (!master) throw new AdminError(`No master is left for ${replica.name} to follow. Add a master first.`);
  return master;
}

/** Functions do not travel with slots, so a new master needs its own copy. */
async function copyFunctions(session: ClusterSession, from: Member, to: Member): Promise<void> {
  const libraries = await session.link(from.contact).send("FUNCTION", "LIST");
  if (!Array.isArray(libraries) || libraries.length === 0) return;
  session.announce(`Copying functions from ${from.name}`);
  const payload = String(await session.link(from.contact).call("FUNCTION", "DUMP"));
  await session.link(to.contact).call("FUNCTION", "RESTORE", payload, "REPLACE");
}

/** Joins `node` as a replica of `master`, or else as a master without slots. Every step can be repeated. */
export async function addNode(session: ClusterSession, survey: Survey, node: Member, master?: Member): Promise<void> {
  const others = survey.filter(({ id }) => id !== node.id);
  const [donor] = liveMasters(others);
  if (!master && donor && others.length === survey.length) await copyFunctions(session, donor, node);
  session.announce(`Introducing ${node.name} to the cluster`);
  await introduce(session, [...answering(others), node]);
  if (master && node.masterId !== master.id) await session.link(node.contact).call("CLUSTER", "REPLICATE", master.id);
  await waitForAgreement(session, [...others, node]);
  await allowTimeToComeUp(session, [node]);
}

export interface Adoption {
  readonly replica: Member;
  readonly master: Member;
}

/** Throws if the node still has data of its own. Returns where its replicas go. */
export async function planRemoval(session: ClusterSession, survey: Survey, node: Member): Promise<Adoption[]> {
  if (node.slots.length > 0) {
    const advice = node.view
      ? `Move them first: rts cluster rebalance ${node.name} --drain ${node.id}`
      : "Promote its replica with 'rts cluster failover --force', or see 'rts cluster fix'.";
    throw new AdminError(`${node.name} still owns ${counted(node.slots.length, "slot")}. ${advice}`);
  }
  const holdsKeys = node.view && node.isMaster && (await session.link(node.contact).call("DBSIZE")) !== 0;
  if (holdsKeys || node.importing.size > 0) {
    throw new AdminError(`${node.name} still has keys or open slots. Run 'rts cluster fix' first.`);
  }
  let members = survey;
  return answering(replicasOf(survey, node)).map((replica) => {
    const master = chooseMaster(members, replica, node);
    members = members.map((member) => (member === replica ? { ...replica, masterId: master.id } : member));
    return { replica, master };
  });
}

/** Leaves the node running, alone and empty. */
export async function removeNode(
  session: ClusterSession,
  survey: Survey,
  node: Member,
  adoptions: readonly Adoption[],
): Promise<void> {
  for (const { replica, master } of adoptions)
    await session.link(replica.contact).call("CLUSTER", "REPLICATE", master.id);
  const others = answering(survey).filter((member) => member !== node);
  session.announce(`Telling ${counted(others.length, "node")} to forget ${node.name}`);
  const forget = async ({ contact, name }: Member): Promise<void> => {
    const words = ["CLUSTER", "FORGET", node.id];
    const reply = await session.link(contact).send(...words);
    // Gossip may have brought the news first.
    if (reply instanceof ReplyError && !reply.message.includes("Unknown node")) throw new Refusal(name, words, reply);
  };
  await Promise.all(others.map(forget));
  if (node.view) await session.link(node.contact).call("CLUSTER", "RESET", "SOFT");
  await waitForAgreement(session, others);
}
