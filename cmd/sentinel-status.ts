import { parseEndpoint } from "../src/admin/endpoint.ts";
import { Link } from "../src/admin/link.ts";
import { describeSentinel, type InstanceStatus, type MasterStatus } from "../src/admin/sentinel-status.ts";
import { formatBytes } from "../src/admin/wording.ts";
import { hostPlatform } from "../src/platform/host.ts";
import { resolveAccess } from "./access.ts";
import { EXIT_FAILED, EXIT_OK } from "./exit-codes.ts";
import type { ConnectionFlags, ReportFlags } from "./flags.ts";
import { colorsFor } from "./terminal/colors.ts";
import { harmless, STDOUT } from "./terminal/output.ts";
import { conclude } from "./terminal/report.ts";
import { formatTable } from "./terminal/table.ts";

type StatusFlags = ConnectionFlags & ReportFlags & { readonly masterUser?: string; readonly masterPassword?: string };
type Row = InstanceStatus & { readonly role: string; readonly lagBytes?: number | null };

function formatMaster(master: MasterStatus, asked: string): string {
  const { green, red } = colorsFor(STDOUT);
  const rows: Row[] = [
    { ...master, role: "master" },
    ...master.replicas.map((replica) => ({ ...replica, role: "replica" })),
    { address: asked, state: "ok", role: "sentinel" },
    ...master.sentinels.map((sentinel) => ({ ...sentinel, role: "sentinel" })),
  ];
  const table = formatTable<Row>(
    [
      { title: "ROLE", cell: ({ role }) => role },
      { title: "ADDRESS", cell: ({ address }) => harmless(address) },
      { title: "STATE", cell: ({ state }) => (state === "ok" ? green : red)(state) },
      {
        title: "LAG",
        cell: ({ lagBytes }) => (typeof lagBytes === "number" ? formatBytes(lagBytes) : "-"),
        isNumeric: true,
      },
    ],
    rows,
  );
  const hasCandidate = master.replicas.some(
    ({ state, priority }) => priority > 0 && ["ok", "link-down"].includes(state),
  );
  const warning = hasCandidate ? "" : "\nwarning: no replica could be promoted.";
  const verdict = `${master.canFailOver ? green("ok:") : red("problem:")} ${harmless(master.verdict.replace(/^\w+ /, ""))}`;
  return `${harmless(master.name)} (quorum ${master.quorum})\n${table}${warning}\n${verdict}`;
}

export async function sentinelStatus(text: string, flags: StatusFlags): Promise<number> {
  const platform = await hostPlatform();
  const endpoint = parseEndpoint(text);
  const access = await resolveAccess(platform, flags, [endpoint]);
  const masterAccess = { ...access, user: flags.masterUser, password: flags.masterPassword };
  const sentinel = new Link(platform, endpoint.address, access);
  const report = await describeSentinel(sentinel, (master) => new Link(platform, master, masterAccess));
  const sections = report.masters.map((master) => formatMaster(master, sentinel.name));
  if (sections.length === 0) sections.push(`${sentinel.name} watches no master.`);
  if (report.tilt) sections.push("problem: the sentinel is in TILT mode, and starts no failover until that ends.");
  conclude(flags, report, sections.join("\n\n"));
  return report.ok ? EXIT_OK : EXIT_FAILED;
}
