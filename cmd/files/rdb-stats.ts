import { contentsOf } from "../../src/admin/files/source.ts";
import {
  type BigKey,
  collectStats,
  type PrefixReport,
  type StatsReport,
  type Tally,
} from "../../src/admin/files/stats.ts";
import { showText } from "../../src/admin/files/text.ts";
import { counted, formatBytes, formatCount } from "../../src/admin/wording.ts";
import { toByteString } from "../../src/bytes/latin1.ts";
import { hostPlatform } from "../../src/platform/host.ts";
import { EXIT_OK } from "../exit-codes.ts";
import type { ReportFlags } from "../flags.ts";
import { conclude } from "../terminal/report.ts";
import { formatTable } from "../terminal/table.ts";
import { withInput } from "./input-file.ts";

interface StatsFlags extends ReportFlags {
  readonly top: number;
  readonly separator: string;
  readonly depth: number;
}

type Row = readonly [name: string, tally: Tally];

const BAR_WIDTH = 20;
const EXPIRY_LABELS: Readonly<Record<string, string>> = { none: "never", expired: "already", later: "later" };

function tallyTable(title: string, rows: readonly Row[], allKeys: number): string {
  return formatTable<Row>(
    [
      { title, cell: ([name]) => name },
      { title: "SIZE", cell: ([, { bytes }]) => formatBytes(bytes), isNumeric: true },
      { title: "ELEMENTS", cell: ([, { elements }]) => formatCount(elements), isNumeric: true },
      { title: "KEYS", cell: ([, { keys }]) => formatCount(keys), isNumeric: true },
      { title: "", cell: ([, { keys }]) => "█".repeat(Math.round((BAR_WIDTH * keys) / allKeys)) },
    ],
    rows,
  );
}

function prefixRows(prefixes: readonly PrefixReport[], indent = ""): Row[] {
  return prefixes.flatMap((node): Row[] => [
    [indent + showText(node.prefix), node],
    ...prefixRows(node.children, `${indent}  `),
  ]);
}

function formatStats({
  version,
  keys,
  bytes,
  referenceTimeMs,
  types,
  databases,
  expiry,
  ...lists
}: StatsReport): string {
  const time = new Date(referenceTimeMs).toISOString();
  const heading = `RDB version ${version}: ${counted(keys, "key")} in ${formatBytes(bytes)}, as of ${time}.`;
  if (keys === 0) return heading;
  const biggest = formatTable<BigKey>(
    [
      { title: "BIGGEST KEYS", cell: ({ key }) => showText(key) },
      { title: "SIZE", cell: ({ bytes }) => formatBytes(bytes), isNumeric: true },
      { title: "ELEMENTS", cell: ({ elements }) => formatCount(elements), isNumeric: true },
      { title: "TYPE", cell: ({ type }) => type },
      { title: "DB", cell: ({ db }) => String(db), isNumeric: true },
    ],
    lists.biggestKeys,
  );
  const expiryRows = Object.entries(expiry).map(
    ([name, tally]): Row => [EXPIRY_LABELS[name] ?? `within one ${name}`, tally],
  );
  return [
    heading,
    tallyTable("TYPE", Object.entries(types), keys),
    tallyTable("DATABASE", Object.entries(databases), keys),
    biggest,
    ...(lists.prefixes.length > 0 ? [tallyTable("PREFIX", prefixRows(lists.prefixes), keys)] : []),
    tallyTable("EXPIRES", expiryRows, keys),
  ].join("\n\n");
}

export async function stats(path: string, flags: StatsFlags): Promise<number> {
  const { disk, clock } = await hostPlatform();
  const options = { ...flags, separator: toByteString(flags.separator), nowMs: clock.nowMs() };
  const report = await withInput(disk, path, (file) => collectStats(contentsOf(file), options));
  conclude(flags, report, flags.json ? "" : formatStats(report));
  return EXIT_OK;
}
