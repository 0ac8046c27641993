import { ClusterSession } from "../../src/admin/cluster/session.ts";
import { formatRanges } from "../../src/admin/cluster/slot-ranges.ts";
import type { NodeStatus } from "../../src/admin/cluster/status.ts";
import { parseEndpoint } from "../../src/admin/endpoint.ts";
import { formatBytes, formatCount } from "../../src/admin/wording.ts";
import { hostPlatform } from "../../src/platform/host.ts";
import type { Address } from "../../src/platform/net.ts";
import { resolveAccess } from "../access.ts";
import type { ChangeFlags, ConnectionFlags } from "../flags.ts";
import { colorsFor } from "../terminal/colors.ts";
import { harmless, note, STDOUT } from "../terminal/output.ts";
import { formatTable } from "../terminal/table.ts";

export type ToolFlags = ConnectionFlags & ChangeFlags;

const SHORT_ID_LENGTH = 8;

export async function openSession(
  texts: readonly string[],
  flags: ConnectionFlags,
): Promise<[ClusterSession, ...Address[]]> {
  const endpoints = texts.map(parseEndpoint);
  const platform = await hostPlatform();
  const session = new ClusterSession(platform, await resolveAccess(platform, flags, endpoints), note);
  return [session, ...endpoints.map(({ address }) => address)];
}

export function formatNodes(nodes: readonly NodeStatus[]): string {
  const { green, red } = colorsFor(STDOUT);
  const figure = (value: number | null, format: (value: number) => string): string =>
    value === null ? "-" : format(value);
  return formatTable<NodeStatus>(
    [
      { title: "NODE", cell: ({ address, role }) => (role === "replica" ? "  " : "") + harmless(address) },
      { title: "ID", cell: ({ id }) => harmless(id.slice(0, SHORT_ID_LENGTH)) },
      { title: "ROLE", cell: ({ role }) => role },
      { title: "STATE", cell: ({ state }) => (state === "ok" ? green : red)(state) },
      { title: "KEYS", cell: ({ keys }) => figure(keys, formatCount), isNumeric: true },
      { title: "MEMORY", cell: ({ memoryBytes }) => figure(memoryBytes, formatBytes), isNumeric: true },
      { title: "LAG", cell: ({ lagBytes }) => figure(lagBytes, formatBytes), isNumeric: true },
      {
        title: "SLOTS",
        cell: ({ role, slotCount }) => (role === "master" ? formatCount(slotCount) : ""),
        isNumeric: true,
      },
      { title: "RANGES", cell: ({ slots }) => formatRanges(slots) },
    ],
    nodes,
  );
}
