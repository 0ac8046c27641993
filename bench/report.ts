import { KINDS } from "./contender.ts";
import type { Sample } from "./load.ts";
import { pick, type Result, ratioOf } from "./results.ts";

const FIGURE = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const SIDE_FIGURES = [
  ["Throughput", "perSecond", "higher"],
  ["p50", "p50Ms", "lower"],
  ["p99", "p99Ms", "lower"],
  ["p99.9", "p999Ms", "lower"],
] as const satisfies readonly (readonly [string, keyof Sample, Result["better"]])[];

function row(cells: readonly string[]): string {
  return `| ${cells.join(" | ")} |`;
}

export function tableHeader({ samples }: Result): string {
  const titles = [
    "Case",
    "Unit",
    "rts",
    "Redis 8.0",
    "Valkey 8.1",
    "Ratio",
    ...(samples ? SIDE_FIGURES.map(([title]) => title) : []),
  ];
  return `${row(titles)}\n${row(titles.map(() => "---"))}`;
}

/** The columns after the three figures are all ratios to the better peer. */
export function tableRow(result: Result): string {
  const { name, unit, values, samples } = result;
  const figures = KINDS.map((kind) => (values[kind] === undefined ? "" : FIGURE.format(values[kind])));
  const sides = samples
    ? SIDE_FIGURES.map(([, figure, better]) => ({ better, values: pick(samples, (sample) => sample[figure]) }))
    : [];
  return row([
    name,
    unit,
    ...figures,
    ...[result, ...sides].map((each) => (Object.keys(each.values).length > 1 ? ratioOf(each).toFixed(2) : "")),
  ]);
}

/** An SVG bar for each result, against a line at the better peer. */
export function drawChart(results: readonly Result[]): string {
  const [labelWidth, barsWidth, rowHeight, top] = [290, 420, 20, 34];
  const unitWidth = barsWidth / Math.max(1, ...results.map(ratioOf));
  const height = top + rowHeight * results.length + 8;
  const bars = results.map((result, at) => {
    const [y, ratio] = [top + at * rowHeight, ratioOf(result)];
    const width = Math.round(ratio * unitWidth);
    return (
      `<text x="${labelWidth - 8}" y="${y + 12}" text-anchor="end">${result.name}</text>` +
      `<rect x="${labelWidth}" y="${y}" width="${width}" height="15" fill="${ratio >= 1 ? "#2a7f62" : "#b5523b"}"/>` +
      `<text x="${labelWidth + width + 6}" y="${y + 12}">${ratio.toFixed(2)}</text>`
    );
  });
  const peerX = Math.round(labelWidth + unitWidth);
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${labelWidth + barsWidth + 50}" height="${height}" font-family="sans-serif" font-size="12">`,
    `<rect width="100%" height="100%" fill="white"/>`,
    `<text x="8" y="18" font-weight="bold">Requests for each second of server CPU: rts as a multiple of the faster peer (the line)</text>`,
    ...bars,
    `<line x1="${peerX}" x2="${peerX}" y1="${top - 4}" y2="${height - 6}" stroke="black"/>`,
    "</svg>\n",
  ].join("\n");
}
