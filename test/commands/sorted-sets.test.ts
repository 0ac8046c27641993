import { expect, test } from "bun:test";
import { lacks } from "../support/peers.ts";
import { startServer } from "../support/servers.ts";
import { waitForBlocked } from "../support/wait.ts";
import { expectSameAsRedis, expectSameOnReplica, grammar } from "./beside-redis.ts";

const ODD_FLOATS = [
  "inf",
  "-inf",
  "+inf",
  "nan",
  "",
  "1e400",
  "1e-400",
  "0x10",
  " 1",
  "1 ",
  "+3",
  "1.",
  ".5",
  "-0",
  "1e3",
  "infinity",
  "4e-320",
  "1\0x",
];

function sortedSetCommand(random) {
  const { maybe, some, mostly, spoil } = grammar(random);
  const key = () => mostly(`z${random.below(4)}`, ["text", "none", "plain"]);
  const member = () => mostly(random.pick(["m", ""]) + random.below(40), ["", "\xff", "long".repeat(20)]);
  const anyDouble = () => (random.fraction() - 0.5) * 10 ** (random.below(50) - 25);
  const score = () => mostly(random.pick([random.below(10), random.below(100) / 8, anyDouble()]), ODD_FLOATS);
  const bound = () => random.pick(["", "", "("]) + random.pick([score(), score(), "-inf", "+inf"]);
  const name = () => mostly(random.pick(["[", "("]) + member(), ["-", "+", "m", "", "+a"]);
  const rank = () => mostly(random.below(40) - 20, ["9223372036854775807", "-9223372036854775808"]);
  const limit = () => maybe(["LIMIT", random.below(6), random.below(6) - 2]);
  const scores = () => maybe(["WITHSCORES"], 0.6);
  const range = () => [
    ...random.pick([
      [key(), rank(), rank()],
      [key(), bound(), bound(), "BYSCORE"],
      ["lex", name(), name(), "BYLEX"],
    ]),
    maybe(["REV"]),
    limit(),
  ];
  const keys = some(key);
  const weighing = () => [
    maybe(["WEIGHTS", keys.map(() => mostly(random.below(5) - 1, ["inf", "x"]))]),
    maybe(["AGGREGATE", random.pick(["MIN", "MAX", "SUM"])]),
  ];
  const options = () => ["NX", "XX", "GT", "LT", "CH", "INCR"].map((option) => maybe([option], 0.15));
  const kinds = [
    () => ["ZADD", key(), some(() => [score(), member()], 12)],
    () => ["ZADD", key(), options(), some(() => [score(), member()], 2)],
    () => ["ZINCRBY", key(), score(), member()],
    () => ["ZREM", key(), some(member)],
    () => [random.pick(["ZSCORE", "ZMSCORE"]), key(), member()],
    () => [random.pick(["ZRANK", "ZREVRANK"]), key(), member(), maybe(["WITHSCORE"])],
    () => ["ZRANGE", range(), scores()],
    () => ["ZRANGESTORE", `z${random.below(8)}`, range()],
    () => ["ZREVRANGE", key(), rank(), rank(), scores()],
    () => [random.pick(["ZRANGEBYSCORE", "ZREVRANGEBYSCORE"]), key(), bound(), bound(), scores(), limit()],
    () => [random.pick(["ZRANGEBYLEX", "ZREVRANGEBYLEX"]), "lex", name(), name(), limit()],
    () => [random.pick(["ZCOUNT", "ZCOUNT", "ZREMRANGEBYSCORE"]), key(), bound(), bound()],
    () => [random.pick(["ZLEXCOUNT", "ZREMRANGEBYLEX"]), "lex", name(), name()],
    () => ["ZREMRANGEBYRANK", key(), rank(), rank()],
    () => [random.pick(["ZPOPMIN", "ZPOPMAX"]), key(), maybe([random.below(5) - 1])],
    () => ["ZMPOP", keys.length, keys, random.pick(["MIN", "MAX"]), maybe(["COUNT", random.below(4)])],
    () => [random.pick(["ZUNION", "ZINTER", "ZDIFF"]), keys.length, keys, weighing(), scores()],
    () => [
      random.pick(["ZUNIONSTORE", "ZINTERSTORE", "ZDIFFSTORE"]),
      `z${random.below(8)}`,
      keys.length,
      keys,
      weighing(),
    ],
    () => ["ZINTERCARD", keys.length, keys, maybe(["LIMIT", random.below(5) - 1])],
    () => ["ZCARD", key()],
  ];
  const unspoiled = [
    ["ZADD", "lex", some(() => [0, member()], 8)],
    ["OBJECT", "ENCODING", `z${random.below(8)}`],
    ["COPY", `z${random.below(4)}`, `z${random.below(8)}`, "REPLACE"],
    ["ZRANDMEMBER", key(), random.pick([0, 1000, "9223372036854775807", "-9223372036854775808"]), scores()],
    ["SET", "text", "x"],
    ["SADD", "plain", member()],
  ];
  return random.chance(0.15) ? random.pick(unspoiled) : spoil(random.pick(kinds)());
}

test.skipIf(lacks("redis-8.0")).each([0, 16, 128])(
  "sorted sets answer as Redis does, packed up to %d members",
  (limit) =>
    expectSameAsRedis({
      seed: limit,
      count: 4000,
      directives: { "zset-max-listpack-entries": limit },
      generate: sortedSetCommand,
    }),
);

test.skipIf(lacks("redis-8.0"))("what sorted set commands pass on gives a Redis replica the same members", () =>
  expectSameOnReplica({
    seed: 1,
    count: 2000,
    generate: (random) =>
      random.chance(0.9)
        ? sortedSetCommand(random)
        : random.pick([
            ["GEOADD", "z0", "CH", random.fraction(), 5, "place"],
            ["BZPOPMAX", "z1", "z2", "lex", 0.001],
            ["BZMPOP", 0.001, 1, "z3", "MIN", "COUNT", 2],
          ]),
    checks: ["z0", "z1", "z2", "z3", "z4", "lex"].map((key) => ["ZRANGE", key, 0, -1, "WITHSCORES"]),
  }),
);

test("blocked pops are served in order of arrival, and time out", async () => {
  await using server = await startServer();
  const [first, second] = [await server.connect(), await server.connect()];
  const one = first.call("BZPOPMAX", "other", "z", 0);
  await waitForBlocked(server, 1);
  const two = second.call("BZMPOP", 0, 1, "z", "MIN", "COUNT", 5);
  await waitForBlocked(server, 2);
  await server.call("ZADD", "z", 1, "a", 2, "b", 3, "c");
  expect(await one).toEqual(["z", "c", "3"]);
  expect(await two).toEqual([
    "z",
    [
      ["a", "1"],
      ["b", "2"],
    ],
  ]);
  expect(await server.call("BZPOPMIN", "z", 0.01)).toBeNull();
});

test("ZSCAN finds every member that stays while the set grows, and ZRANDMEMBER picks distinct ones", async () => {
  await using server = await startServer();
  const names = Array.from({ length: 2000 }, (_, i) => `m${i}`);
  await server.call("ZADD", "z", ...names.flatMap((name, i) => [i, name]));
  for (const count of [10, 1500]) expect(new Set(await server.call("ZRANDMEMBER", "z", count)).size).toBe(count);
  expect(await server.call("ZRANDMEMBER", "z", -3000)).toHaveLength(3000);
  const seen = new Set();
  let cursor = "0";
  do {
    const [next, items] = await server.call("ZSCAN", "z", cursor, "MATCH", "m*", "COUNT", 100);
    for (let i = 0; i < items.length; i += 2) seen.add(`${items[i]} ${items[i + 1]}`);
    await server.call("ZADD", "z", ...Array.from({ length: 50 }, (_, i) => [0, `new ${next} ${i}`]).flat());
    cursor = next;
  } while (cursor !== "0");
  expect(seen).toEqual(new Set(names.map((name, i) => `${name} ${i}`)));
});
