import { type CreationPlan, createCluster, planCreation } from "../../src/admin/cluster/create.ts";
import { formatRanges } from "../../src/admin/cluster/slot-ranges.ts";
import { describeNodes } from "../../src/admin/cluster/status.ts";
import { resurvey } from "../../src/admin/cluster/survey.ts";
import { SLOT_COUNT } from "../../src/bytes/key-slot.ts";
import { EXIT_OK } from "../exit-codes.ts";
import { note } from "../terminal/output.ts";
import { confirm } from "../terminal/prompt.ts";
import { conclude, showPlan } from "../terminal/report.ts";
import { formatTable } from "../terminal/table.ts";
import { openSession, type ToolFlags } from "./common.ts";

type CreateFlags = ToolFlags & { readonly replicas: number; readonly dryRun?: boolean };

const FEWEST_MASTERS_FOR_FAILOVER = 3;

function showLayout(flags: CreateFlags, { shards }: CreationPlan): void {
  const table = formatTable(
    [
      { title: "MASTER", cell: ({ master }) => master.name },
      { title: "SLOTS", cell: ({ slots }) => formatRanges([slots]) },
      { title: "REPLICAS", cell: ({ replicas }) => replicas.map(({ name }) => name).join(" ") || "-" },
    ],
    shards,
  );
  showPlan(flags, table);
  if (shards.length < FEWEST_MASTERS_FOR_FAILOVER) {
    note("warning: with fewer than three masters, no majority is left to replace one that fails.");
  }
  if (shards.some(({ master, replicas }) => replicas.some(({ address }) => address.host === master.address.host))) {
    note("warning: some replicas are on the same host as their master.");
  }
}

export async function create(texts: readonly string[], flags: CreateFlags): Promise<number> {
  const [session, ...addresses] = await openSession(texts, flags);
  const plan = await planCreation(session, addresses, flags.replicas);
  const changed = plan.shards.length > 0;
  if (changed) showLayout(flags, plan);
  if (flags.dryRun) {
    const shards = plan.shards.map(({ master, replicas, slots }) => ({
      master: master.name,
      replicas: replicas.map(({ name }) => name),
      slots: [slots],
    }));
    conclude(flags, { ok: true, changed: false, shards }, "Nothing was changed.");
    return EXIT_OK;
  }
  if (changed) await confirm("Create this cluster?", flags);
  await createCluster(session, plan);
  const nodes = await describeNodes(session, await resurvey(session, plan.nodes));
  const outcome = changed ? "The cluster is ready" : "These nodes already form this cluster, and nothing was changed";
  conclude(flags, { ok: true, changed, nodes }, `${outcome}: all ${SLOT_COUNT} slots are covered.`);
  return EXIT_OK;
}
