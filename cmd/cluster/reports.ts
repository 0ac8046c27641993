import { checkCluster, type Finding, findWarnings } from "../../src/admin/cluster/check.ts";
import { sum } from "../../src/admin/cluster/key-counts.ts";
import { surveySettled } from "../../src/admin/cluster/repair.ts";
import { describeNodes } from "../../src/admin/cluster/status.ts";
import { surveyCluster } from "../../src/admin/cluster/survey.ts";
import { counted } from "../../src/admin/wording.ts";
import { SLOT_COUNT } from "../../src/bytes/key-slot.ts";
import { EXIT_FAILED, EXIT_OK } from "../exit-codes.ts";
import { colorsFor } from "../terminal/colors.ts";
import { harmless, STDOUT } from "../terminal/output.ts";
import { conclude } from "../terminal/report.ts";
import { formatNodes, openSession, type ToolFlags } from "./common.ts";

const FIXABLE: readonly Finding["code"][] = ["uncovered-slots", "open-slots", "disagreement", "stray-keys"];

export function formatProblems(problems: readonly Finding[]): string[] {
  return problems.map(({ message }) => `${colorsFor(STDOUT).red("problem:")} ${harmless(message)}`);
}

export async function check(text: string, flags: ToolFlags): Promise<number> {
  const [session, start] = await openSession([text], flags);
  const survey = await surveySettled(session, start);
  const problems = await checkCluster(session, survey, start);
  const warnings = findWarnings(survey);
  const nodes = await describeNodes(session, survey);
  const ok = problems.length === 0;
  const { green, yellow } = colorsFor(STDOUT);
  const advice = problems.some(({ code }) => FIXABLE.includes(code)) ? " Try 'rts cluster fix'." : "";
  const lines = [
    `${formatNodes(nodes)}\n`,
    ...warnings.map(({ message }) => `${yellow("warning:")} ${harmless(message)}`),
    ...formatProblems(problems),
    ok
      ? `${green("ok:")} all ${SLOT_COUNT} slots are covered, none is open, and the nodes agree.`
      : `Found ${counted(problems.length, "problem")}.${advice}`,
  ];
  conclude(flags, { ok, problems, warnings, nodes }, lines.join("\n"));
  return ok ? EXIT_OK : EXIT_FAILED;
}

export async function status(text: string, flags: ToolFlags): Promise<number> {
  const [session, start] = await openSession([text], flags);
  const nodes = await describeNodes(session, await surveyCluster(session, start));
  const masters = nodes.filter(({ role }) => role === "master");
  const keys = sum(masters.map(({ keys }) => keys ?? 0));
  const slotsServed = sum(masters.map(({ state, slotCount }) => (state === "ok" ? slotCount : 0)));
  const ok = slotsServed === SLOT_COUNT;
  const members = `${counted(masters.length, "master")}, ${counted(nodes.length - masters.length, "replica")}`;
  const summary = `${members}, ${counted(keys, "key")}; ${slotsServed} of ${SLOT_COUNT} slots are served.`;
  conclude(flags, { ok, slotsServed, keys, nodes }, `${formatNodes(nodes)}\n\n${summary}`);
  return ok ? EXIT_OK : EXIT_FAILED;
}
