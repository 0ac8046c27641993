import { AdminError } from "../errors.ts";
import type { ClusterSession } from "./session.ts";
import { answering, type Member, replicasOf, type Survey, waitForAgreement } from "./survey.ts";
import { fetchView } from "./view.ts";

/** `force` does without the master's consent, and `takeover` without the other masters' votes too. */
export type FailoverMode = "safe" | "force" | "takeover";

export interface Failover {
  readonly replica: Member;
  readonly master: Member;
  readonly mode: FailoverMode;
}

/** A node gives a manual failover five seconds; an election under `force` may need a retry. */
const PROMOTION_PATIENCE_MS = 15_000;

async function freshestReplica(session: ClusterSession, survey: Survey, master: Member): Promise<Member> {
  const ranked = await Promise.all(
    answering(replicasOf(survey, master)).map(async (replica) => {
      const info = await session.link(replica.contact).fields("INFO", "replication");
      return { replica, offset: Number(info.get("slave_repl_offset") ?? 0) };
    }),
  );
  const [best] = ranked.sort((a, b) => b.offset - a.offset);
  if (!best) throw new AdminError(`${master.name} has no replica that answers. Add one with 'rts cluster add-node'.`);
  return best.replica;
}

/** `node` is the replica to promote, or a master, whose most up-to-date replica is chosen. */
export async function planFailover(
  session: ClusterSession,
  survey: Survey,
  node: Member,
  mode: FailoverMode,
): Promise<Failover> {
  const replica = node.isMaster ? await freshestReplica(session, survey, node) : node;
  const master = survey.find(({ id }) => id === replica.masterId);
  if (!replica.view) throw new AdminError(`${replica.name} does not answer: ${replica.failure}. Name another replica.`);
  if (!master) throw new AdminError(`${replica.name} follows no known master. Run 'rts cluster check'.`);
  if (!master.view && mode === "safe") {
    throw new AdminError(`The master, ${master.name}, does not answer. Add --force to promote ${replica.name} anyway.`);
  }
  // A replica does not know of its master's open slots, and would take the keys that have moved for missing.
  if (master.migrating.size + master.importing.size > 0 && mode === "safe") {
    throw new AdminError(`${master.name} is moving slots. Let that finish, or run 'rts cluster fix', and try again.`);
  }
  return { replica, master, mode };
}

export async function failOver(session: ClusterSession, survey: Survey, { replica, mode }: Failover): Promise<void> {
  const link = session.link(replica.contact);
  await link.call("CLUSTER", "FAILOVER", ...(mode === "safe" ? [] : [mode.toUpperCase()]));
  session.announce(`Waiting for ${replica.name} to take over`);
  const isStillReplica = await session.poll(
    async () => ((await fetchView(link)).myself.isMaster ? undefined : replica.name),
    PROMOTION_PATIENCE_MS,
  );
  if (isStillReplica) {
    const advice = "See its log. It must be in sync, and most masters must vote for it unless you add --takeover.";
    throw new AdminError(`${replica.name} was not promoted. ${advice}`);
  }
  await waitForAgreement(session, survey);
}
