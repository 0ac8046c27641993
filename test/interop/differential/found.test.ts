// Cases too rare for the short run to meet.
import { expect, test } from "bun:test";
import { lacks } from "../../support/peers.ts";
import { Pair } from "./pair.ts";

const CASES = [
  "SET text abc",
  "GETRANGE text -9223372036854775807 -9223372036854775808",
  "BITCOUNT text -9223372036854775807 -9223372036854775808",
  "SET text abc PXAT 1",
  "EXISTS text",
  "HGETEX hash EXAT 4102444800 FIELDS",
  "HSETEX hash FNX FIELDS a -1",
  "HSETEX hash FIELDS 9223372036854775806 a b",
  "ZADD scores -69582202984610760 a -69581836809374200 b -69581145658930440 c -69530287410826864 d",
  "ZADD scores -69529619495765344 e -69529418247116256 f",
];

test.skipIf(lacks("redis-8.0"))("rare cases get Redis's replies, events and digest", async () => {
  await using pair = new Pair();
  await pair.start();
  await pair.run(CASES.map((line) => line.split(" ")));
  await pair.compareContents();
  expect(pair.differences).toEqual([]);
});
