import { afterAll, beforeAll, expect, test } from "bun:test";
import { seededRandom } from "../support/random.ts";
import { startServer, type TestServer } from "../support/servers.ts";
import { FAR_FUTURE_MS, runAll, snapshotsDone } from "./sample-data.ts";

const DATABASES = 3;
const KEYS = 120;
const HUGE = { s: ["SETRANGE", "s:0", 1_500_000, "x"], l: ["RPUSH"], t: ["SADD"], z: ["ZADD"], h: ["HSET"] };

function hugeValues() {
  const numbers = Array.from({ length: 9000 }, (_, n) => n);
  const pairs = numbers.flatMap((n) => [n, n]);
  return Object.entries(HUGE).map(([type, words]) =>
    type === "s" ? words : [...words, `${type}:0`, ...("zh".includes(type) ? pairs : numbers)],
  );
}

/** A key's first letter is its type, and key 0 of a type may be huge. Nothing expires within the test unless `expires`. */
function randomWrite(random, expires) {
  const key = (type = random.pick([..."sltzhx"])) => `${type}:${random.chance(0.03) ? 0 : random.below(KEYS)}`;
  const word = () => random.pick([random.below(50), `w${random.below(1000)}`, "long".repeat(20 + random.below(3))]);
  const time = () => (expires && random.chance(0.5) ? Date.now() + random.below(5) : FAR_FUTURE_MS + random.below(9));
  const type = random.pick([..."sltzh"]);
  return random.pick([
    () => ["SET", key("s"), word()],
    () => ["APPEND", key("s"), word()],
    () => ["RPUSH", key("l"), word(), word()],
    () => ["LMOVE", key("l"), key("l"), "LEFT", "RIGHT"],
    () => ["SADD", key("t"), word(), word()],
    () => ["SPOP", key("t")],
    () => ["ZADD", key("z"), random.below(9) / 4, word()],
    () => ["ZPOPMIN", key("z")],
    () => ["HSET", key("h"), random.below(4), word()],
    () => ["HPEXPIREAT", key("h"), time(), "FIELDS", 1, random.below(4)],
    () => ["XADD", key("x"), "MAXLEN", 3, "*", "f", word()],
    () => ["PEXPIREAT", key(), time()],
    () => ["PERSIST", key()],
    () => ["UNLINK", key()],
    () => ["RENAME", key(type), key(type)],
    () => ["MOVE", key(), random.below(DATABASES)],
    () => ["SELECT", random.below(DATABASES)],
  ])();
}

function randomBatch(random) {
  const write = () => randomWrite(random, true);
  const rare = [["FLUSHDB"], ["FLUSHDB", "ASYNC"], ["SWAPDB", random.below(DATABASES), random.below(DATABASES)]];
  return Array.from({ length: 20 }, () => {
    if (random.chance(0.01)) return [random.pick(rare)];
    if (random.chance(0.1)) return [["MULTI"], write(), write(), ["EXEC"]];
    // The script does not declare its keys, so it cannot wait for them.
    return [random.chance(0.15) ? ["EVAL", "return redis.pcall(unpack(ARGV))", 0, ...write()] : write()];
  }).flat();
}

let server: TestServer;
beforeAll(async () => {
  server = await startServer("rts", { hz: 100 });
});
afterAll(() => server.stop());

// FLUSHALL calls a BGSAVE off, so it is tried against the other kind of snapshot, a rewrite, which with the AOF off
// leaves a base and nothing more.
const KINDS = [
  { start: "BGSAVE", load: ["DEBUG", "RELOAD", "NOSAVE"], preamble: "yes" },
  { start: "BGREWRITEAOF", load: ["DEBUG", "LOADAOF"], preamble: "yes" },
  { start: "BGREWRITEAOF", load: ["DEBUG", "LOADAOF"], preamble: "no" },
];

test.each(Array.from({ length: 6 }, (_, seed) => seed))(
  "a snapshot is the data at its first instant: seed %i",
  async (seed) => {
    const { wire } = server;
    const random = seededRandom(seed);
    const { start, load, preamble } = KINDS[seed % KINDS.length];
    const setDelay = (microseconds) => wire.call("CONFIG", "SET", "rdb-key-save-delay", microseconds);
    await runAll(wire, [
      ["FLUSHALL"],
      ["CONFIG", "SET", "aof-use-rdb-preamble", preamble],
      ...(seed % 2 ? hugeValues() : []),
    ]);
    await wire.pipeline(Array.from({ length: 2500 }, () => randomWrite(random, false)));

    // A snapshot that is given up leaves its marks behind.
    await setDelay(1000);
    for (let left = random.below(10); left > 0; left--)
      await runAll(wire, [["BGSAVE"], ["DEBUG", "RELOAD", "NOFLUSH", "MERGE"]]);

    await setDelay(300);
    const [digest, started] = await wire.pipeline([["DEBUG", "DIGEST"], [start]]);
    expect(started).toEndWith("started");
    for (let round = 0; round < 25; round++) {
      await wire.pipeline(randomBatch(random));
      if (start !== "BGSAVE" && random.chance(0.04)) await wire.call("FLUSHALL", random.pick(["SYNC", "ASYNC"]));
    }
    await setDelay(0);
    await snapshotsDone(wire);
    expect(await wire.call("DEBUG", "DIGEST")).not.toBe(digest);
    expect(await wire.pipeline([load, ["DEBUG", "DIGEST"]])).toEqual(["OK", digest]);
    expect(server.log()).not.toContain("Internal error");
  },
);
