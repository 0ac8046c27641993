import { expect, test } from "bun:test";
import { lacks } from "../support/peers.ts";
import { startServer } from "../support/servers.ts";
import { waitForBlocked } from "../support/wait.ts";
import { expectSameAsRedis, expectSameOnReplica, grammar } from "./beside-redis.ts";

const MAX = "18446744073709551615";
const ODD_IDS = ["-", "+", "0", "0-0", "1-", "-1", "5-x", "007-+1", "", "(", "(-", "18446744073709551616", `3-${MAX}`];

/** Ids rise slowly from `base`, so that commands keep meeting entries. No id comes from the clock. */
function streamCommands(base) {
  let step = 0;
  return (random) => {
    const { maybe, some, mostly, spoil } = grammar(random);
    const now = base + BigInt(step++ >> 4);
    const key = () => mostly(`s${random.below(2)}`, ["text", "none"]);
    const group = () => mostly(`g${random.below(2)}`, ["streams"]);
    const consumer = () => `c${random.below(4)}`;
    const id = () => mostly(`${now - BigInt(random.below(12))}${random.pick(["", "-0", "-1", "-2"])}`, ODD_IDS);
    const edge = () => random.pick(["-", "+", id(), id(), `(${id()}`, `(${MAX}-${MAX}`]);
    const count = () => maybe(["COUNT", random.below(6) - 1], 0.6);
    const fields = () =>
      random.pick([
        ["f", random.below(9000)],
        ["f", "v".repeat(random.below(99))],
        ["1", "", "f", "x"],
      ]);
    const threshold = () =>
      random.pick([
        ["MAXLEN", random.below(30) - 1],
        ["MINID", id()],
      ]);
    const trimming = () => [
      threshold().toSpliced(1, 0, maybe([random.pick(["~", "~", "="])], 0.7)),
      maybe(["LIMIT", random.below(9) - 1]),
    ];
    const entriesRead = () => maybe(["ENTRIESREAD", random.below(30) - 2], 0.2);
    const idle = () => random.pick([0, 0, 0, -1, 9_000_000_000_000]);
    const keys = some(key, 2);
    const starts = (usual) => [
      "STREAMS",
      keys,
      keys.map(() => random.pick([usual, usual, id(), mostly("+", [">", "$"])])),
    ];
    const add = () => [
      "XADD",
      key(),
      maybe(["NOMKSTREAM"], 0.1),
      maybe(trimming(), 0.1),
      mostly(`${now}-*`, [id()]),
      fields(),
    ];
    const readGroup = () => ["XREADGROUP", "GROUP", group(), consumer(), count(), maybe(["NOACK"], 0.1), starts(">")];
    const kinds = [
      () => ["XTRIM", key(), trimming()],
      () => ["XDEL", key(), some(id, 5)],
      () => [random.pick(["XRANGE", "XREVRANGE"]), key(), edge(), edge(), count()],
      () => ["XREAD", count(), starts("$")],
      () => ["XSETID", key(), id(), maybe(["ENTRIESADDED", random.below(500) - 1]), maybe(["MAXDELETEDID", id()])],
      () => ["XGROUP", "CREATE", key(), group(), random.pick(["$", "0", id()]), maybe(["MKSTREAM"]), entriesRead()],
      () => ["XGROUP", "SETID", key(), group(), random.pick(["$", "0", id()]), entriesRead()],
      () => ["XGROUP", random.pick(["CREATECONSUMER", "DELCONSUMER"]), key(), group(), consumer()],
      () =>
        mostly(
          ["XLEN", key()],
          [
            ["XGROUP", "DESTROY", key(), group()],
            ["DEL", key()],
            ["COPY", "s0", "s1", "REPLACE"],
          ],
        ),
      () => ["XACK", key(), group(), some(id)],
      () => [
        "XPENDING",
        key(),
        group(),
        maybe([maybe(["IDLE", idle()]), edge(), edge(), random.below(9) - 1, maybe([consumer()])], 0.7),
      ],
      () => [
        "XCLAIM",
        key(),
        group(),
        consumer(),
        idle(),
        some(id, 5),
        ["FORCE", "JUSTID", ["RETRYCOUNT", 7], ["TIME", 5], ["LASTID", id()]].map((option) => maybe([option])),
      ],
      () => ["XAUTOCLAIM", key(), group(), consumer(), idle(), edge(), count(), maybe(["JUSTID"])],
      () => ["XINFO", "STREAM", key(), maybe(["FULL", count()], 0.6)],
      () => ["XINFO", "GROUPS", key()],
      () => ["XINFO", "CONSUMERS", key(), group()],
    ];
    if (step === 1) return ["SET", "text", "x"];
    return spoil(random.pick([add, add, readGroup, ...some(() => random.pick(kinds), 6)])());
  };
}

/** Times differ, and so does the shape of the index. */
function maskTimes(reply, [name]) {
  if (name === "XPENDING") return reply.replace(/(c\d|junk)\r\n:\d+\r\n:/g, "$1 idle ");
  return reply.replace(/(radix-tree-nodes|idle|inactive)\r\n:\d+/g, "$1").replace(/:\d{13}\r\n/g, "time ");
}

test.skipIf(lacks("redis-8.0")).each([12n, 2n ** 53n - 200n, 2n ** 64n - 1_000_000n])(
  "streams answer as Redis does, from the id %p on",
  (base) =>
    expectSameAsRedis({
      seed: Number(base % 1009n),
      count: 4000,
      directives: { "stream-node-max-entries": 4, "stream-node-max-bytes": 200 },
      generate: streamCommands(base),
      mask: maskTimes,
    }),
);

test.skipIf(lacks("redis-8.0"))(
  "what stream commands pass on gives a Redis replica the same entries and groups",
  () => {
    const generate = streamCommands(12n);
    // As in Redis, reading a consumer's history counts a delivery on the master alone.
    const readsHistory = (words) =>
      words[0] === "XREADGROUP" && words.slice(words.lastIndexOf("STREAMS")).some((word) => /^\d/.test(word));
    return expectSameOnReplica({
      seed: 1,
      count: 4000,
      directives: { "stream-node-max-entries": 4 },
      generate: (random) => [generate(random)].map((words) => (readsHistory(words) ? ["PING"] : words)),
      checks: ["s0", "s1"].map((key) => ["XINFO", "STREAM", key, "FULL", "COUNT", 0]),
      mask: (reply) => reply.replace(/(radix-tree-nodes|seen-time|active-time)\r\n:-?\d+/g, "$1"),
    });
  },
);

test("blocked readers get what is added after they began to wait, and learn that their group has gone", async () => {
  await using server = await startServer();
  const [reader, first, second] = [await server.connect(), await server.connect(), await server.connect()];
  await server.call("XADD", "s", "1-1", "old", "entry");
  await server.call("XGROUP", "CREATE", "s", "g", "$");
  const replies = [];
  for (const wire of [reader, first, second]) {
    const group = ["XREADGROUP", "GROUP", "g", "c", "BLOCK", 0, "STREAMS", "s", ">"];
    replies.push(wire.call(...(wire === reader ? ["XREAD", "BLOCK", 0, "STREAMS", "s", "$"] : group)));
    await waitForBlocked(server, replies.length);
  }
  await server.call("XADD", "s", "2-1", "new", "entry");
  await server.call("XGROUP", "DESTROY", "s", "g");
  const served = [["s", [["2-1", ["new", "entry"]]]]];
  expect(await Promise.all(replies)).toMatchObject([served, served, { error: expect.stringMatching(/^NOGROUP/) }]);
});

test("the last possible id ends a stream", async () => {
  await using server = await startServer();
  await server.call("XADD", "s", `18446744073709551614-${MAX}`, "f", "v");
  expect(await server.call("XADD", "s", "*", "f", "v")).toBe(`${MAX}-0`);
  await server.call("XADD", "s", `${MAX}-${MAX}`, "f", "v");
  expect((await server.call("XADD", "s", "*", "f", "v")).error).toContain("exhausted the last possible ID");
});
