import { expect, test } from "bun:test";
import { formatDouble } from "../../src/bytes/doubles.ts";
import { lacks } from "../support/peers.ts";
import { SCALE, seededRandom } from "../support/random.ts";
import { startServer } from "../support/servers.ts";

test.each([
  [133.2604345679283, "133.26043456792831"],
  [0.1, "0.1"],
  [-0, "-0"],
  [1e-7, "1e-7"],
  [0.000001, "0.000001"],
  [2 ** 62, "4611686018427387904"],
  [-1.5e300, "-1.5e+300"],
  [5e-324, "5e-324"],
  [-Infinity, "-inf"],
])("%p is printed as %s", (value, text) => expect(formatDouble(value)).toBe(text));

test.skipIf(lacks("redis-8.0"))("doubles are printed with Redis's digits", async () => {
  await using redis = await startServer("redis-8.0", { "zset-max-listpack-entries": 0 });
  const random = seededRandom(1);
  const kinds = [
    () => random.fraction() * 1000 + random.fraction() / 2 ** 24,
    () => random.below(1e9) / 10 ** random.below(16),
    () => (random.fraction() - 0.5) * 10 ** (random.below(580) - 290),
    () => random.below(1e4) * 10 ** random.below(30),
    () => 2 ** (random.below(2046) - 1022),
  ];
  for (let round = 0; round < 30 * SCALE; round++) {
    const values = Array.from({ length: 1000 }, () => random.pick(kinds)());
    await redis.call("ZADD", "z", ...values.flatMap((value, i) => [value, i]));
    expect(values.map(formatDouble)).toEqual(await redis.call("ZMSCORE", "z", ...values.keys()));
  }
});
