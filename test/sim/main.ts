import { Command } from "@commander-js/extra-typings";
import { measureLoss, measureScale } from "./measurements.ts";
import { scenarioOf, simulate } from "./simulate.ts";

async function replay(seed: number) {
  const { history, violation } = await simulate(seed);
  console.log(history.join("\n"));
  console.log(`Seed ${seed}, ${scenarioOf(seed).name}:`, violation ?? "no violation");
  return violation ? 1 : 0;
}

async function runSeeds(first: number, last: number, only: string | undefined) {
  const tally = {};
  let violations = 0;
  for (let seed = first; seed <= last; seed++) {
    const { name } = scenarioOf(seed);
    if (only && !name.match(only)) continue;
    const before = process.cpuUsage();
    const { violation } = await simulate(seed);
    const { user, system } = process.cpuUsage(before);
    tally[name] ??= { seeds: 0, violations: 0, cpuMs: 0 };
    tally[name].seeds++;
    tally[name].cpuMs += Math.round((user + system) / 1000);
    if (!violation) continue;
    tally[name].violations++;
    violations++;
    console.log(`Seed ${seed}, ${name}: ${violation.message}`);
  }
  console.table(tally);
  return violations > 0 ? 1 : 0;
}

const program = new Command("npm run sim --")
  .description("Runs rts on a simulated platform, under faults. Exits with 1 if an invariant is broken.")
  .option("--seed <n>", "replay one seed and print its history")
  .option("--seeds <a..b>", "run a range of seeds")
  .option("--only <pattern>", "with --seeds: skip the scenarios whose names do not match")
  .option("--nodes <n>", "measure how a cluster of this even size, 6 or more, converges and fails over")
  .option("--loss", "measure the writes that an automatic failover loses")
  .parse();

function numbersOf(text: string, pattern: RegExp) {
  return (pattern.exec(text) ?? program.error(`'${text}' is not valid here. See --help.`)).slice(1).map(Number);
}

const { seed, seeds, only, nodes, loss } = program.opts();
if (seed) process.exitCode = await replay(...numbersOf(seed, /^(\d+)$/));
else if (seeds) process.exitCode = await runSeeds(...numbersOf(seeds, /^(\d+)\.\.(\d+)$/), only);
else if (nodes) console.table([await measureScale(...numbersOf(nodes, /^([68]|[1-9]\d*[02468])$/))]);
else if (loss) console.table(await measureLoss());
else program.help();
