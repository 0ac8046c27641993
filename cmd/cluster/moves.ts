import { sum } from "../../src/admin/cluster/key-counts.ts";
import { SlotMover } from "../../src/admin/cluster/mover.ts";
import { type Move, planRebalance, planReshard } from "../../src/admin/cluster/moves.ts";
import { requireAcceptedPayloads } from "../../src/admin/cluster/payloads.ts";
import { applyRepairs, planResumption, surveySettled } from "../../src/admin/cluster/repair.ts";
import { describeRepair } from "../../src/admin/cluster/repair-plan.ts";
import type { ClusterSession } from "../../src/admin/cluster/session.ts";
import { describeSlots, toRanges } from "../../src/admin/cluster/slot-ranges.ts";
import {
  findLiveMaster,
  liveMasters,
  type Member,
  type Survey,
  waitForAgreement,
} from "../../src/admin/cluster/survey.ts";
import { UsageError } from "../../src/admin/errors.ts";
import { counted, formatCount } from "../../src/admin/wording.ts";
import { EXIT_FAILED, EXIT_OK } from "../exit-codes.ts";
import { note } from "../terminal/output.ts";
import { ProgressBar } from "../terminal/progress.ts";
import { confirm } from "../terminal/prompt.ts";
import { conclude, showPlan } from "../terminal/report.ts";
import { openSession } from "./common.ts";
import { carryOptions, type MoveFlags, repairReport } from "./fix.ts";

interface ReshardFlags extends MoveFlags {
  readonly from: readonly string[];
  readonly to: string;
  readonly slots: number;
}

interface RebalanceFlags extends MoveFlags {
  readonly weight?: readonly string[];
  readonly drain?: readonly string[];
  readonly useEmptyMasters?: boolean;
  readonly threshold: number;
}

function describeMove({ source, target, slots }: Move): string {
  return `Move ${describeSlots(slots)} from ${source.name} to ${target.name}`;
}

function moveReport({ source, target, slots }: Move): object {
  return { from: source.id, to: target.id, slotCount: slots.length, slots: toRanges(slots) };
}

async function runMoves(
  session: ClusterSession,
  mover: SlotMover,
  moves: readonly Move[],
  total: number,
): Promise<void> {
  using bar = new ProgressBar();
  const { process } = session.platform;
  let isStopping = false;
  for (const signal of ["SIGINT", "SIGTERM"] as const) {
    process.onSignal(signal, () => {
      if (isStopping) process.exit(EXIT_FAILED);
      isStopping = true;
      note("\nFinishing the slots in hand. Press Ctrl-C again to leave them open.");
      mover.stop();
    });
  }
  mover.onProgress = () => {
    const detail = `${formatCount(mover.slotsMoved)} of ${counted(total, "slot")}, ${counted(mover.keysMoved, "key")}`;
    bar.update(mover.slotsMoved, total, () => detail);
  };
  for (const move of moves) await mover.move(move);
}

/** Finishes what an earlier run left open, then makes the moves that `plan` asks for. */
async function moveSlots(text: string, flags: MoveFlags, plan: (survey: Survey) => Move[]): Promise<number> {
  const [session, start] = await openSession([text], flags);
  const survey = await surveySettled(session, start);
  const { repairs, repaired } = await planResumption(session, survey);
  const moves = plan(repaired);
  for (const move of moves) await requireAcceptedPayloads(session, move);
  const steps = [...repairs.map(describeRepair), ...moves.map(describeMove)];
  if (steps.length > 0) showPlan(flags, steps.join("\n"));
  const report = { repairs: repairs.map(repairReport), moves: moves.map(moveReport) };
  if (flags.dryRun || steps.length === 0) {
    const outcome = steps.length > 0 ? "Nothing was changed." : "The slots are balanced already.";
    conclude(flags, { ok: true, changed: false, ...report, slotsMoved: 0, keysMoved: 0 }, outcome);
    return EXIT_OK;
  }
  await confirm("Move these slots?", flags);
  if (repairs.length > 0)
    await applyRepairs(session, survey, new SlotMover(session, survey, carryOptions(flags)), repairs);
  const mover = new SlotMover(session, survey, carryOptions(flags));
  const total = sum(moves.map(({ slots }) => slots.length));
  await runMoves(session, mover, moves, total);
  await waitForAgreement(session, survey);
  const { slotsMoved, keysMoved } = mover;
  const ok = slotsMoved === total;
  const after = repairs.length > 0 ? ", after finishing the open slots" : "";
  const moved = `Moved ${counted(slotsMoved, "slot")} and ${counted(keysMoved, "key")}${after}.`;
  const outcome = ok ? moved : `${moved} Stopped with ${counted(total - slotsMoved, "slot")} to go; none is open.`;
  conclude(flags, { ok, changed: true, ...report, slotsMoved, keysMoved }, outcome);
  return ok ? EXIT_OK : EXIT_FAILED;
}

export function reshard(text: string, flags: ReshardFlags): Promise<number> {
  return moveSlots(text, flags, (survey) => {
    const target = findLiveMaster(survey, flags.to);
    const others = liveMasters(survey).filter((master) => master !== target);
    const sources = flags.from.flatMap((name) => (name === "all" ? others : findLiveMaster(survey, name)));
    return planReshard([...new Set(sources)], target, flags.slots);
  });
}

function weightsOf(survey: Survey, { weight = [], drain = [], useEmptyMasters }: RebalanceFlags): Map<Member, number> {
  const masters = liveMasters(survey).filter(({ slots }) => useEmptyMasters || slots.length > 0);
  const weights = new Map(masters.map((master) => [master, 1]));
  for (const pair of weight) {
    const match = /^(.+)=(\d+(?:\.\d+)?)$/.exec(pair);
    if (!match) throw new UsageError(`'${pair}' is not a weight. Give NODE=NUMBER, such as 127.0.0.1:7000=2.`);
    weights.set(findLiveMaster(survey, match[1]), Number(match[2]));
  }
  for (const name of drain) weights.set(findLiveMaster(survey, name), 0);
  return weights;
}

export function rebalance(text: string, flags: RebalanceFlags): Promise<number> {
  return moveSlots(text, flags, (survey) => planRebalance(weightsOf(survey, flags), flags.threshold / 100));
}
