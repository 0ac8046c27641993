import { expect, test } from "bun:test";
import { lacks } from "../support/peers.ts";
import { seededRandom } from "../support/random.ts";
import { startServer } from "../support/servers.ts";
import { expectSameAsRedis, grammar } from "./beside-redis.ts";

function hyperLogLogCommand(random) {
  const { some, mostly } = grammar(random);
  const key = () => mostly(`h${random.below(5)}`, ["text", "none"]);
  const element = () => String.fromCharCode(...some(() => random.below(256), 20));
  return random.pick([
    ["PFADD", key(), some(element, 100)],
    ["PFADD", key(), some(element).slice(1)],
    ["PFCOUNT", some(key)],
    ["GET", key()],
    mostly(
      ["PFDEBUG", random.pick(["DECODE", "ENCODING"]), key()],
      [
        ["PFDEBUG", "TODENSE", key()],
        ["SET", "text", "x"],
      ],
    ),
    random.pick([
      ["PFMERGE", some(key)],
      ["DEL", key()],
      ["STRLEN", key()],
    ]),
  ]);
}

test.skipIf(lacks("redis-8.0")).each([300, 30_000])(
  "HyperLogLogs have Redis's bytes and estimates, sparse up to %d bytes",
  (limit) =>
    expectSameAsRedis({
      seed: limit,
      count: 2000,
      directives: { "hll-sparse-max-bytes": limit },
      generate: hyperLogLogCommand,
    }),
);

const SPARSE_HEADER = `HYLL\x01${"\0".repeat(10)}\x80`;

test.each([
  ["too few registers", "\x00"],
  ["a run that is cut short", "\x7f"],
  ["a run past the last register", "\x7f\xfe\x83"],
  ["lengths that add up to 2^32 more than they should", "\x7f\xff".repeat(2 ** 18 + 1)],
])("a sparse HyperLogLog with %s is refused, and left as it is", async (_, runs) => {
  await using server = await startServer();
  await server.call("SET", "h", SPARSE_HEADER + runs);
  for (const words of [
    ["PFCOUNT", "h"],
    ["PFCOUNT", "h", "h"],
    ["PFMERGE", "to", "h"],
    ["PFDEBUG", "TODENSE", "h"],
  ]) {
    expect((await server.call(...words)).error).toStartWith("INVALIDOBJ");
  }
  expect(await server.call("GET", "h")).toBe(SPARSE_HEADER + runs);
});

test("adding to damaged HyperLogLogs leaves their neighbours alone", async () => {
  await using server = await startServer();
  const random = seededRandom(1);
  const keys = Array.from({ length: 600 }, (_, i) => `h${i + 1000}`);
  const values = keys.map(
    () => SPARSE_HEADER + String.fromCharCode(...Array.from({ length: 11 }, () => random.below(256))),
  );
  await server.wire.pipeline(keys.map((key, i) => ["SET", key, values[i]]));
  const isEven = (_, i) => i % 2 === 0;
  const replies = await server.wire.pipeline(
    keys.filter((_, i) => i % 2 === 1).map((key) => ["PFADD", key, ...keys.slice(0, 20)]),
  );
  for (const reply of replies) expect(`${reply.error ?? reply}`).toMatch(/^([01]$|INVALIDOBJ)/);
  expect(await server.call("MGET", ...keys.filter(isEven))).toEqual(values.filter(isEven));
  expect(await server.call("PFSELFTEST")).toBe("OK");
});
