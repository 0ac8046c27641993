import type { Address } from "../../platform/net.ts";
import { AdminError } from "../errors.ts";
import { counted } from "../wording.ts";
import type { ClusterSession } from "./session.ts";
import { isUsableAddress, type Member, memberOf, resurvey } from "./survey.ts";
import { fetchView } from "./view.ts";

/** A node tells all of its peers of each one that it meets, so introducing every pair costs n³ packets. */
const MOST_NODES_MET_IN_PAIRS = 24;

/** A node that may not have joined yet. Until it has, it does not know its own address. */
export async function greet(session: ClusterSession, contact: Address): Promise<Member> {
  const link = session.link(contact);
  const view = await fetchView(link);
  const { address } = view.myself;
  const { host } = (await link.open()).connection.remote;
  return memberOf(view, contact, isUsableAddress(address) ? address : { host, port: contact.port });
}

export async function requireNoKeys(session: ClusterSession, node: Member): Promise<void> {
  const keys = Number(await session.link(node.contact).call("DBSIZE"));
  if (keys === 0) return;
  throw new AdminError(`${node.name} is not empty: it holds ${counted(keys, "key")}. Only empty nodes can join.`);
}

export function belongsElsewhere(node: Member): AdminError {
  return new AdminError(
    `${node.name} already belongs to a cluster or owns slots. If that is a leftover, run CLUSTER RESET on it.`,
  );
}

/**
 * Introduces every pair, since Redis's gossip alone takes seconds, and waits until all know each other. In a large
 * cluster all meet the first node only.
 */
export async function introduce(session: ClusterSession, nodes: readonly Member[]): Promise<void> {
  const meetings = nodes.flatMap((node, index) =>
    nodes
      .slice(0, nodes.length > MOST_NODES_MET_IN_PAIRS ? Math.min(index, 1) : index)
      .filter(({ id }) => !node.view?.nodes.has(id))
      .map(async (other) => {
        // MEET takes no host name, and an announced address may be one that only clients can reach.
        const { host } = (await session.link(other.contact).open()).connection.remote;
        await session.link(node.contact).call("CLUSTER", "MEET", host, other.contact.port, other.busPort);
      }),
  );
  await Promise.all(meetings);
  await session.waitUntil(async () => {
    for (const { name, view } of await resurvey(session, nodes)) {
      const stranger = nodes.find(({ id }) => !view?.nodes.has(id));
      if (stranger) return `${name} has not met ${stranger.name}`;
    }
    return undefined;
  });
}
