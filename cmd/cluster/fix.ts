import { findProblems } from "../../src/admin/cluster/check.ts";
import type { CarryOptions } from "../../src/admin/cluster/key-carrier.ts";
import { countForeignKeys } from "../../src/admin/cluster/key-counts.ts";
import { SlotMover } from "../../src/admin/cluster/mover.ts";
import { applyRepairs, surveySettled } from "../../src/admin/cluster/repair.ts";
import { describeRepair, planRepairs, type Repair } from "../../src/admin/cluster/repair-plan.ts";
import { toRanges } from "../../src/admin/cluster/slot-ranges.ts";
import { surveyCluster } from "../../src/admin/cluster/survey.ts";
import { counted } from "../../src/admin/wording.ts";
import { EXIT_FAILED, EXIT_OK } from "../exit-codes.ts";
import { confirm } from "../terminal/prompt.ts";
import { conclude, showPlan } from "../terminal/report.ts";
import { openSession, type ToolFlags } from "./common.ts";
import { formatProblems } from "./reports.ts";

export interface MoveFlags extends ToolFlags {
  readonly dryRun?: boolean;
  readonly replace?: boolean;
  readonly pipeline: number;
  readonly migrateTimeout: number;
}

export function carryOptions({ pipeline, migrateTimeout, replace = false }: MoveFlags): CarryOptions {
  return { keysAtOnce: pipeline, migrateTimeoutMs: Math.ceil(migrateTimeout * 1000), replace };
}

export function repairReport({ action, source, target, slots }: Repair): object {
  return { action, from: source === target ? null : source.id, to: target.id, slots: toRanges(slots) };
}

export async function fix(text: string, flags: MoveFlags & { abandonUnreachable?: boolean }): Promise<number> {
  const [session, start] = await openSession([text], flags);
  let survey = await surveySettled(session, start);
  const repairs = planRepairs(survey, await countForeignKeys(session, survey), flags.abandonUnreachable);
  const mover = new SlotMover(session, survey, carryOptions(flags));
  const changed = repairs.length > 0 && !flags.dryRun;
  if (repairs.length > 0) showPlan(flags, repairs.map(describeRepair).join("\n"));
  if (changed) {
    await confirm("Make these repairs?", flags);
    await applyRepairs(session, survey, mover, repairs);
    survey = await surveyCluster(session, start);
  }
  // A dead node that owns nothing harms no key, and is not this tool's to mend.
  const problems = findProblems(survey).filter(({ code }) => code !== "unreachable");
  const ok = problems.length === 0 && (changed || repairs.length === 0);
  const { keysMoved } = mover;
  const made = `Made ${counted(repairs.length, "repair")} and moved ${counted(keysMoved, "key")}.`;
  const outcome = changed ? made : ok ? "No slot needs repair." : "Nothing was changed.";
  const report = { ok, changed, repairs: repairs.map(repairReport), keysMoved, problems };
  conclude(flags, report, [outcome, ...formatProblems(flags.dryRun ? [] : problems)].join("\n"));
  return ok ? EXIT_OK : EXIT_FAILED;
}
