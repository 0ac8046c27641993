import { failOver, planFailover } from "../../src/admin/cluster/failover.ts";
import { greet } from "../../src/admin/cluster/joining.ts";
import {
  addNode,
  chooseMaster,
  planRemoval,
  removeNode,
  requireAdmissible,
} from "../../src/admin/cluster/membership.ts";
import { surveySettled } from "../../src/admin/cluster/repair.ts";
import { findLiveMaster, findMember, type Member, type Survey } from "../../src/admin/cluster/survey.ts";
import { formatAddress } from "../../src/platform/net.ts";
import { EXIT_OK } from "../exit-codes.ts";
import { confirm } from "../terminal/prompt.ts";
import { conclude, showPlan } from "../terminal/report.ts";
import { openSession, type ToolFlags } from "./common.ts";

type AddFlags = ToolFlags & { readonly replica?: boolean; readonly replicaOf?: string };
type FailoverFlags = ToolFlags & { readonly force?: boolean; readonly takeover?: boolean };

function identify({ id, name }: Member): object {
  return { id, address: name };
}

function masterFor(survey: Survey, node: Member, { replica, replicaOf }: AddFlags): Member | undefined {
  if (replicaOf !== undefined) return findLiveMaster(survey, replicaOf);
  return survey.find(({ id }) => id === node.masterId) ?? (replica ? chooseMaster(survey, node) : undefined);
}

export async function add(addedText: string, text: string, flags: AddFlags): Promise<number> {
  const [session, added, start] = await openSession([addedText, text], flags);
  const survey = await surveySettled(session, start);
  const node = await greet(session, added);
  await requireAdmissible(session, survey, node);
  const master = masterFor(survey, node, flags);
  const changed = !survey.some(({ id }) => id === node.id) || node.masterId !== master?.id;
  await addNode(session, survey, node, master);
  const advice = `To give it slots: rts cluster rebalance ${node.name} --use-empty-masters`;
  const role = master ? `a replica of ${master.name}.` : `a master.${node.slots.length > 0 ? "" : `\n${advice}`}`;
  const report = { ok: true, changed, node: identify(node), master: master ? identify(master) : null };
  conclude(flags, report, `${node.name} (${node.id}) is ${changed ? "now" : "already"} ${role}`);
  return EXIT_OK;
}

export async function remove(text: string, reference: string, flags: ToolFlags): Promise<number> {
  const [session, start] = await openSession([text], flags);
  const survey = await surveySettled(session, start);
  const node = findMember(survey, reference);
  const adoptions = await planRemoval(session, survey, node);
  const steps = adoptions.map(({ replica, master }) => `Make ${replica.name} a replica of ${master.name}`);
  const loss = node.view && !node.isMaster ? ", which drops its copy of its master's keys" : "";
  showPlan(flags, [...steps, `Remove ${node.name} (${node.id})${loss}`].join("\n"));
  await confirm("Remove this node?", flags);
  await removeNode(session, survey, node, adoptions);
  const outcome = `${node.name} has left the cluster.${node.view ? " It is still running, and can be shut down." : ""}`;
  conclude(flags, { ok: true, changed: true, node: identify(node) }, outcome);
  return EXIT_OK;
}

export async function failover(text: string, reference: string | undefined, flags: FailoverFlags): Promise<number> {
  const [session, start] = await openSession([text], flags);
  const survey = await surveySettled(session, start);
  const mode = flags.takeover ? "takeover" : flags.force ? "force" : "safe";
  const plan = await planFailover(session, survey, findMember(survey, reference ?? formatAddress(start)), mode);
  const { replica, master } = plan;
  const risk = mode === "safe" ? "" : ", losing any writes that it has not received";
  showPlan(flags, `Promote ${replica.name} in place of ${master.name}${risk}`);
  await confirm("Fail over?", flags);
  await failOver(session, survey, plan);
  const report = { ok: true, changed: true, promoted: identify(replica), replaced: identify(master) };
  conclude(flags, report, `${replica.name} is now the master.`);
  return EXIT_OK;
}
