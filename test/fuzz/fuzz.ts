// npm run fuzz -- [--inputs N] [--first N] [target ...]. An input depends on its number alone, so --first replays one.
import { parseArgs } from "node:util";
import { World } from "../sim/platform/world.ts";
import { seededRandom } from "../support/random.ts";
import { COMMAND_TARGETS } from "./commands.ts";
import { FORMAT_TARGETS } from "./formats.ts";
import { mutate } from "./mutate.ts";

export const TARGETS = { ...FORMAT_TARGETS, ...COMMAND_TARGETS };

const MAX_RESIDENT_BYTES = 2 ** 30;
/** For one round. It is far above what any needs, so that only a hang or a blow-up reaches it. */
const MAX_CPU_SECONDS = 20;
const ROUND_INPUTS = 500;

function inputOf({ samples, spared: [from, to] = [0, 0] }, number) {
  const random = seededRandom(number);
  if (to === 0) return mutate(samples, random);
  const sample = random.pick(samples);
  const rest = mutate([Buffer.concat([sample.subarray(0, from), sample.subarray(to)])], random);
  return Buffer.concat([rest.subarray(0, from), sample.subarray(from, to), rest.subarray(from)]);
}

/** Returns how many inputs were accepted. Throws at the first that ends in anything but the parser's own refusal. */
export async function fuzz(name, inputs, first = 0) {
  using world = new World(1);
  const baseBytes = process.memoryUsage.rss();
  let [accepted, roundStart] = [0, process.cpuUsage()];
  const run = async () => {
    const target = await TARGETS[name](world);
    for (let number = first; number < first + inputs; number++) {
      const input = inputOf(target, number);
      try {
        await target.attempt(input);
        accepted++;
      } catch (error) {
        if (!(error instanceof target.refusal)) {
          throw new Error(`${name}, input ${number}: ${JSON.stringify(input.toString("latin1", 0, 400))}`, {
            cause: error,
          });
        }
      }
      if (number % ROUND_INPUTS > 0) continue;
      await world.scheduler.sleep(0);
      if (process.memoryUsage.rss() - baseBytes > MAX_RESIDENT_BYTES)
        throw new Error(`${name}: too much memory by input ${number}`);
      if (process.cpuUsage(roundStart).user > MAX_CPU_SECONDS * 1e6)
        throw new Error(`${name}: too much time by input ${number}`);
      roundStart = process.cpuUsage();
    }
  };
  await world.scheduler.run(run, Number.POSITIVE_INFINITY);
  return accepted;
}

if (import.meta.main) {
  const options = { inputs: { type: "string", default: "1000000" }, first: { type: "string", default: "0" } } as const;
  const { values, positionals } = parseArgs({ options, allowPositionals: true });
  for (const name of positionals.length > 0 ? positionals : Object.keys(TARGETS)) {
    console.log(
      `${name}: ${values.inputs} inputs, ${await fuzz(name, Number(values.inputs), Number(values.first))} accepted`,
    );
  }
}
