import type { Address } from "../../platform/net.ts";
import { AdminError } from "../errors.ts";
import { allowTimeToComeUp, type Finding, findProblems } from "./check.ts";
import { countForeignKeys } from "./key-counts.ts";
import { NO_LONGER_MASTER, type SlotMover, setSlots } from "./mover.ts";
import { describeRepair, planRepairs, type Repair } from "./repair-plan.ts";
import type { ClusterSession } from "./session.ts";
import { findDisagreement, resurvey, type Survey, surveyCluster, waitForAgreement } from "./survey.ts";

const GOSSIP_PATIENCE_MS = 3000;

/** Gives a change that is still spreading a moment to arrive, so that it is not taken for a fault. */
export async function surveySettled(session: ClusterSession, start: Address): Promise<Survey> {
  const survey = await surveyCluster(session, start);
  if (findDisagreement(survey) === undefined) return survey;
  await session.poll(async () => findDisagreement(await resurvey(session, survey)), GOSSIP_PATIENCE_MS);
  return surveyCluster(session, start);
}

async function applyRepair(session: ClusterSession, mover: SlotMover, repair: Repair): Promise<void> {
  const { action, target, slots } = repair;
  const link = session.link(target.contact);
  switch (action) {
    case "yield":
    case "finish":
      return mover.move(repair);
    case "gather":
      return mover.gather(repair);
    case "close":
      return setSlots(link, slots, ["STABLE"], NO_LONGER_MASTER);
    case "assign":
      // The epoch comes first: with its old one, the node would lose the slots again at the next ping.
      await link.call("CLUSTER", "BUMPEPOCH");
      return setSlots(link, slots, ["NODE", target.id]);
  }
}

export async function applyRepairs(
  session: ClusterSession,
  survey: Survey,
  mover: SlotMover,
  repairs: readonly Repair[],
): Promise<void> {
  for (const repair of repairs) {
    session.announce(describeRepair(repair));
    await applyRepair(session, mover, repair);
  }
  await waitForAgreement(session, survey);
  await allowTimeToComeUp(session, survey);
}

/** The cluster as it will be once the moves that an earlier run left open are finished, and the repairs that do so. */
export async function planResumption(
  session: ClusterSession,
  survey: Survey,
): Promise<{ repairs: Repair[]; repaired: Survey }> {
  const isHarmless = ({ code, node }: Finding): boolean =>
    code === "open-slots" || survey.some(({ id, slots }) => id === node && slots.length === 0);
  const obstacle = findProblems(survey).find((problem) => !isHarmless(problem));
  if (obstacle) throw new AdminError(`${obstacle.message} Nothing was moved. Run 'rts cluster check', then 'fix'.`);
  const hasOpenSlots = survey.some(({ migrating, importing }) => migrating.size + importing.size > 0);
  const repairs = hasOpenSlots ? planRepairs(survey, await countForeignKeys(session, survey)) : [];
  const finished = repairs.filter(({ action }) => action === "finish");
  const leaving = new Set(finished.flatMap(({ slots }) => slots));
  const repaired = survey.map((member) => {
    const arriving = finished.flatMap(({ target, slots }) => (target === member ? slots : []));
    return { ...member, slots: [...member.slots.filter((slot) => !leaving.has(slot)), ...arriving] };
  });
  return { repairs, repaired };
}
