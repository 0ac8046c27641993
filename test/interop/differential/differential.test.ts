import { expect, test } from "bun:test";
import { lacks } from "../../support/peers.ts";
import { seededRandom } from "../../support/random.ts";
import { Generator } from "./generator.ts";
import { Pair } from "./pair.ts";

const COMMANDS = Number(process.env.RTS_DIFFERENTIAL_COMMANDS ?? 50_000);
const SEED = Number(process.env.RTS_DIFFERENTIAL_SEED ?? 1);
const ROUND_COMMANDS = 2500;
const BATCH_COMMANDS = 250;
const MAX_DIFFERENCES = 20;

/** Small limits, so that values keep crossing them. */
const LIMITS = {
  "list-max-listpack-size": [1, 2, 4, 9, -1, -2],
  "hash-max-listpack-entries": [0, 4, 512],
  "hash-max-listpack-value": [8, 64, 5000],
  "set-max-intset-entries": [0, 6, 512],
  "set-max-listpack-entries": [0, 6, 128],
  "set-max-listpack-value": [8, 64],
  "zset-max-listpack-entries": [0, 6, 128],
  "zset-max-listpack-value": [8, 64],
  "stream-node-max-entries": [2, 5, 100],
  "hll-sparse-max-bytes": [0, 100, 3000],
};

/** Starts from empty databases, so that a round's seed alone repeats it. Returns the number of commands sent. */
async function runRound(pair, seed) {
  const random = seededRandom(seed);
  const generator = new Generator(random);
  const limits = Object.entries(LIMITS).flatMap(([name, choices]) => [name, random.pick(choices)]);
  await pair.reset(2 + (seed % 2), limits);
  generator.shiftFocus();
  let sent = 0;
  while (sent < ROUND_COMMANDS && pair.differences.length === 0) {
    const batch = [];
    while (batch.length < BATCH_COMMANDS) batch.push(...generator.next());
    await pair.run(batch);
    sent += batch.length;
  }
  if (pair.differences.length === 0) await pair.compareContents();
  return sent;
}

test.skipIf(lacks("redis-8.0"))(
  `${COMMANDS} random commands get Redis's replies and events, and leave its data`,
  async () => {
    await using pair = new Pair();
    await pair.start();
    let differences = 0;
    for (let seed = SEED, sent = 0; sent < COMMANDS && differences < MAX_DIFFERENCES; seed++) {
      sent += await runRound(pair, seed);
      differences += pair.differences.length;
      for (const difference of pair.differences.splice(0)) console.error(`seed ${seed}: ${difference}`);
    }
    expect(differences).toBe(0);
  },
  60_000 + COMMANDS,
);
