import { cpus } from "node:os";
import { Argument, Command } from "@commander-js/extra-typings";
import { ON_CLIENT_CORE, run } from "./contender.ts";
import { drawChart, tableHeader, tableRow } from "./report.ts";
import { geometricMean, type Result, ratioOf, type Scenario } from "./results.ts";
import { failover, reshard } from "./scenarios/availability.ts";
import { commandLine } from "./scenarios/command-line.ts";
import { latency } from "./scenarios/latency.ts";
import { eviction, memory } from "./scenarios/memory.ts";
import { persistence } from "./scenarios/persistence.ts";
import { largeCollections, manyKeys } from "./scenarios/scale.ts";
import { soak } from "./scenarios/soak.ts";
import { commands, modes, scripts, strings } from "./scenarios/speed.ts";

const QUICK: Record<string, Scenario> = { strings, commands, modes, scripts, memory, "command-line": commandLine };
const SLOW: Record<string, Scenario> = {
  persistence,
  eviction,
  latency,
  "many-keys": manyKeys,
  "large-collections": largeCollections,
  reshard,
  failover,
  soak,
};
const SCENARIOS = { ...QUICK, ...SLOW };

const program = new Command("npm run bench --")
  .description("Measures dist/rts beside Redis 8.0 and Valkey 8.1, which it finds through RTS_PEERS or PATH.")
  .addArgument(new Argument("[scenarios...]").choices(["all", ...Object.keys(SCENARIOS)]).default(Object.keys(QUICK)))
  .option("--rounds <count>", "rounds for each median", Number, 3)
  .option("--speed-rounds <count>", "the same for requests a second", Number, 11)
  .option("--seconds <seconds>", "length of one of those", Number, 0.2)
  .option("--json <file>", "also write the results as JSON")
  .option("--chart <file>", "also draw the speed results as SVG")
  .parse();
const [names] = program.processedArgs;
const options = program.opts();

await run([ON_CLIENT_CORE[0], "-a", "-p", ...ON_CLIENT_CORE.slice(1), process.pid]);
console.log(`${cpus()[0].model}, ${cpus().length} cores. Ratios are rts to the better peer.`);
const everything: Result[] = [];
for (const name of names.includes("all") ? Object.keys(SCENARIOS) : names) {
  const results: Result[] = [];
  console.log(`\n### ${name}\n`);
  for await (const result of SCENARIOS[name](options)) {
    if (results.push(result) === 1) console.log(tableHeader(result));
    console.log(tableRow(result));
  }
  if (name === "commands") console.log(`\nGeometric mean: ${geometricMean(results.map(ratioOf)).toFixed(2)}`);
  everything.push(...results);
}
if (options.json) await Bun.write(options.json, JSON.stringify(everything, null, 2));
if (options.chart) await Bun.write(options.chart, drawChart(everything.filter(({ samples }) => samples)));
