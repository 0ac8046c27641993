import { test } from "bun:test";
import { lacks } from "../support/peers.ts";
import { expectSameAsRedis, grammar } from "./beside-redis.ts";

function geoCommand(random) {
  const { maybe, some, mostly, spoil } = grammar(random);
  const key = () => mostly("places", ["none", "text"]);
  const member = () => `p${random.below(120)}`;
  const near = (degrees, spread) => degrees + (random.fraction() - 0.5) * spread;
  const position = () =>
    mostly(
      random.pick([
        [near(0, 360), near(0, 170)],
        [near(13, 0.1), near(38, 0.1)],
        [near(179, 2), near(-83, 4)],
        [near(-179, 2), near(70, 9)],
      ]),
      [
        [181, 0],
        [0, 86],
        ["inf", 1e30],
      ],
    );
  const unit = () => random.pick(["m", "KM", "km", "ft", "mi"]);
  const size = () => mostly(random.fraction() * 10 ** random.below(6), [0, -1, 1e12]);
  const centre = () =>
    random.pick([
      ["FROMMEMBER", member()],
      ["FROMLONLAT", position()],
    ]);
  const shape = () =>
    random.pick([
      ["BYRADIUS", size(), unit()],
      ["BYBOX", size(), size(), unit()],
    ]);
  const order = () => [maybe([random.pick(["ASC", "DESC"])]), maybe(["COUNT", random.below(6), maybe(["ANY"])])];
  const details = () => ["WITHDIST", "WITHHASH", "WITHCOORD"].map((option) => maybe([option]));
  const store = () => maybe([random.pick(["STORE", "STOREDIST"]), "found"]);
  const kinds = [
    () => [
      "GEOADD",
      key(),
      ["NX", "XX", "CH"].map((option) => maybe([option], 0.1)),
      some(() => [position(), member()]),
    ],
    () => [random.pick(["GEOPOS", "GEOHASH"]), key(), some(member)],
    () => ["GEODIST", key(), member(), member(), maybe([unit()])],
    () => [random.pick(["GEORADIUS", "GEORADIUS_RO"]), key(), position(), size(), unit(), order(), details(), store()],
    () => [
      random.pick(["GEORADIUSBYMEMBER", "GEORADIUSBYMEMBER_RO"]),
      key(),
      member(),
      size(),
      unit(),
      order(),
      details(),
      store(),
    ],
    () => ["GEOSEARCH", key(), centre(), shape(), order(), details()],
    () => ["GEOSEARCHSTORE", "found", key(), centre(), shape(), order(), maybe(["STOREDIST"])],
  ];
  const unspoiled = [
    ["ZRANGE", "found", 0, -1, "WITHSCORES"],
    ["SET", "text", "x"],
    ["GEOADD", "edges", 180, 85.05112878, "a", -180, -85.05112878, "b"],
    [random.pick(["GEOPOS", "GEOHASH", "ZMSCORE"]), "edges", "a", "b"],
  ];
  return random.chance(0.2) ? random.pick(unspoiled) : spoil(random.pick(kinds)());
}

test.skipIf(lacks("redis-8.0")).each([0, 128])("geo commands give Redis's digits, packed up to %d members", (limit) =>
  expectSameAsRedis({
    seed: limit,
    count: 4000,
    directives: { "zset-max-listpack-entries": limit },
    generate: geoCommand,
  }),
);
