import { expect, test } from "bun:test";
import { measureScale } from "./measurements.ts";
import { scenarioOf, simulate } from "./simulate.ts";

const SEEDS_IN_BATCH = 100;
const BATCHES = 5;

async function violationsOf(seeds: number[]) {
  const found = [];
  for (const seed of seeds) {
    const { violation } = await simulate(seed);
    if (violation) found.push(`npm run sim -- --seed ${seed}: ${violation.message}`);
  }
  return found;
}

const range = (first: number, length: number) => Array.from({ length }, (_, at) => first + at);

test("one seed gives the same history twice, in every scenario", async () => {
  for (const seed of new Map(range(0, 50).map((seed) => [scenarioOf(seed), seed])).values()) {
    const { history } = await simulate(seed);
    expect((await simulate(seed + 50)).history).not.toEqual(history);
    expect((await simulate(seed)).history).toEqual(history);
  }
});

test.each(range(0, BATCHES).map((batch) => batch * SEEDS_IN_BATCH))(
  "no seed of the batch from %d breaks an invariant",
  async (first) => {
    expect(await violationsOf(range(first, SEEDS_IN_BATCH))).toEqual([]);
  },
);

test("an import goes on when its source is replaced by a replica", async () => {
  expect(await violationsOf([2753])).toEqual([]);
});

test("the cluster tools wait for a replica that is loading", async () => {
  expect(await violationsOf([4501, 5952, 8200, 9053])).toEqual([]);
});

test("a cluster of ten nodes converges, and fails over within two node timeouts", async () => {
  expect((await measureScale(10)).failoverSeconds).toBeWithin(15, 30);
});
