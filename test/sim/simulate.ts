import { varyNetwork } from "./faults.ts";
import { World } from "./platform/world.ts";
import { clusterByHand, clusterFailures, reshardWithCrashes } from "./scenarios/cluster.ts";
import { oneNode } from "./scenarios/one-node.ts";
import { replication } from "./scenarios/replication.ts";
import { sentinel } from "./scenarios/sentinel.ts";

/** A seed's remainder by 50 picks its scenario. The cheap ones get the most. */
const SHARES = [
  [clusterFailures, 2],
  [clusterByHand, 2],
  [reshardWithCrashes, 1],
  [sentinel, 1],
  [replication, 8],
  [oneNode, 36],
];
const SCENARIO_BY_REMAINDER = SHARES.flatMap(([scenario, share]) => Array(share).fill(scenario));

/** What a node logs when it finds itself or its master at fault. */
const ALARM = /CRITICAL|\b(Type|Range|Reference)Error\b|is a bug in rts|used after it was closed/;

/** The collector takes the spare regions for a large heap, and would let garbage grow to match. */
const WORLDS_BETWEEN_COLLECTIONS = 200;
let worldCount = 0;

export function scenarioOf(seed: number) {
  return SCENARIO_BY_REMAINDER[seed % SCENARIO_BY_REMAINDER.length];
}

/** Runs `main` in a new world, with an operator's platform to send commands from. */
export async function inWorld(seed: number, main) {
  if (++worldCount % WORLDS_BETWEEN_COLLECTIONS === 0) Bun.gc(true);
  using world = new World(seed);
  const operator = world.addMachine().boot();
  const { history } = world;
  try {
    const result = await world.scheduler.run(() => main(world, operator));
    const alarm = history.find((line) => ALARM.test(line));
    return { history, result, violation: alarm && new Error(alarm) };
  } catch (violation) {
    return { history, violation };
  }
}

export function simulate(seed: number) {
  return inWorld(seed, (world, operator) => {
    varyNetwork(world);
    return scenarioOf(seed)(world, operator);
  });
}
