import { afterAll, beforeAll, expect, test } from "bun:test";
import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { convertRdb } from "../../src/admin/files/convert.ts";
import { dumpRdb } from "../../src/admin/files/dump.ts";
import { salvageRdb } from "../../src/admin/files/salvage.ts";
import { verifyRdb } from "../../src/admin/files/verify.ts";
import { corpusFiles } from "../support/corpus.ts";
import { lacks } from "../support/peers.ts";
import { seededRandom } from "../support/random.ts";
import { RTS, runRts, startServer, temporaryFolder } from "../support/servers.ts";

const LATER_MS = 4_000_000_000_000;
const folder = temporaryFolder();
const at = (name) => join(folder.path, name);
const rdb = (...args) => runRts(["rdb", ...args], { cwd: folder.path });
const parseLines = (text) => text.split("\n").slice(0, -1).map(JSON.parse);
let saved: Buffer;
let digest: string;

async function collect(produce) {
  const chunks = [];
  const report = await produce((bytes) => chunks.push(Buffer.from(bytes)));
  return { report, bytes: Buffer.concat(chunks) };
}

async function keysIn(bytes) {
  return parseLines((await collect((sink) => dumpRdb([bytes], { format: "json", nowMs: 0 }, sink))).bytes.toString());
}

function salvage(bytes) {
  const file = {
    size: () => bytes.length,
    read: (into, from) => (from < bytes.length ? bytes.copy(into, 0, from) : 0),
  };
  return collect((sink) => salvageRdb(file, sink));
}

beforeAll(async () => {
  await using server = await startServer("rts", {}, { folder: folder.path });
  await server.wire.pipeline([
    ...Array.from({ length: 2000 }, (_, index) => ["SET", `user:${index}:name`, `name ${index}`]),
    ["SET", "bin\xff", 'caf\xc3\xa9 "quoted"\n', "PXAT", LATER_MS],
    ["RPUSH", "list", "=1+1", "a,b", -5],
    ["SADD", "set", ...Array.from({ length: 600 }, (_, index) => `member${1000 + index}`)],
    ["ZADD", "zset", 1.5, "a", "inf", "b"],
    ["HSET", "hash", "f", "v"],
    ["HPEXPIREAT", "hash", LATER_MS, "FIELDS", 1, "f"],
    ["SELECT", 3],
    ["XADD", "stream", "1-1", "f", "v"],
    ["XGROUP", "CREATE", "stream", "g", 0],
    ["XREADGROUP", "GROUP", "g", "c", "STREAMS", "stream", ">"],
    ["SAVE"],
  ]);
  digest = await server.call("DEBUG", "DIGEST");
  saved = readFileSync(at("dump.rdb"));
});
afterAll(() => folder[Symbol.dispose]());

test("dump writes the documented JSON, from gzip on standard input too", async () => {
  const { stdout } = await runRts(["rdb", "dump", "-"], { stdin: Bun.gzipSync(saved) });
  const keys = parseLines(stdout);
  const valueOfKey = (name) => keys.find(({ key }) => key === name).value;
  expect(keys).toHaveLength(2006);
  const binary = { db: 0, type: "string", key: { base64: "Ymlu/w==" }, value: 'café "quoted"\n' };
  expect(keys).toContainEqual({ ...binary, expiresAtMs: LATER_MS });
  expect(valueOfKey("zset").flat()).toEqual(["a", 1.5, "b", "inf"]);
  expect(valueOfKey("hash")).toEqual([["f", "v", LATER_MS]]);
  expect(valueOfKey("stream")).toMatchObject({
    entries: [{ id: "1-1", fields: [["f", "v"]] }],
    groups: [{ name: "g", consumers: [{ name: "c", pending: [{ id: "1-1", deliveries: 1 }] }] }],
  });
});

test("dump filters, keeps CSV inert, and ends quietly when its pipe closes", async () => {
  const count = async (...filter) => parseLines((await rdb("dump", "dump.rdb", ...filter)).stdout).length;
  expect(await Promise.all([count("--db", 3), count("--match", "user:1?:*"), count("--expiry", "set")])).toEqual([
    1, 10, 1,
  ]);
  const csv = await rdb("dump", "dump.rdb", "--format", "csv", "--type", "list");
  expect(csv.stdout.split("\n").slice(1, -1)).toEqual([
    "0,list,list,,0,,'=1+1,",
    '0,list,list,,1,,"a,b",',
    "0,list,list,,2,,-5,",
  ]);
  const piped = Bun.spawnSync(["bash", "-o", "pipefail", "-c", '"$0" rdb dump "$1" | head -c 1', RTS, at("dump.rdb")]);
  expect([piped.exitCode, piped.stderr.toString()]).toEqual([0, ""]);
});

test("dump's commands rebuild the data through cli --pipe", async () => {
  await using server = await startServer();
  const script = '"$0" rdb dump "$1" --format resp | "$0" cli -p "$2" --pipe';
  expect(
    await Bun.spawn(["sh", "-c", script, RTS, at("dump.rdb"), `${server.port}`], { stdout: "ignore" }).exited,
  ).toBe(0);
  expect(await server.call("DEBUG", "DIGEST")).toBe(digest);
});

test("verify lists every fault with its offset and key", async () => {
  expect(JSON.parse((await rdb("verify", "dump.rdb", "--json")).stdout)).toMatchObject({
    ok: true,
    version: 12,
    keys: 2006,
  });
  const damaged = saved.toString("latin1").replace("user:11:", "user:10:").replace("member1001", "member1000");
  writeFileSync(at("damaged.rdb"), damaged, "latin1");
  const { stdout, code } = await rdb("verify", "damaged.rdb", "--json");
  const { faults } = JSON.parse(stdout);
  expect(code).toBe(1);
  expect(faults.map(({ kind, key }) => `${kind} ${key}`).sort()).toEqual([
    "checksum null",
    "corrupt set",
    "corrupt user:10:name",
  ]);
  expect(faults.find(({ key }) => key === "user:10:name").offset).toBe(damaged.lastIndexOf("user:10:") - 2);
});

test("stats totals types, prefixes and expiry", async () => {
  const stats = JSON.parse((await rdb("stats", "dump.rdb", "--json")).stdout);
  expect(stats).toMatchObject({ keys: 2006, types: { set: { elements: 600 } }, expiry: { later: { keys: 1 } } });
  expect([stats.biggestKeys[0].key, stats.prefixes[0].prefix, stats.prefixes[0].keys]).toEqual(["set", "user:", 2000]);
});

test.skipIf(lacks("redis-7.0"))("convert names what does not fit, and writes what Redis 7.0 loads", async () => {
  const refused = await rdb("convert", "dump.rdb", "old.rdb", "--to", 10);
  expect([refused.code, existsSync(at("old.rdb"))]).toEqual([1, false]);
  expect(refused.stdout).toContain('key "hash"');
  expect((await rdb("convert", "dump.rdb", "dump.rdb", "--to", 10, "--overwrite")).code).toBe(2);
  expect((await rdb("convert", "dump.rdb", "old.rdb", "--to", 10, "--skip-unfit")).code).toBe(0);
  await using redis = await startServer("redis-7.0", { dbfilename: "old.rdb" }, { folder: folder.path });
  expect(await redis.wire.pipeline([["DBSIZE"], ["SCARD", "set"]])).toEqual([2004, 600]);
});

test("salvage keeps the keys on both sides of a hole, and always writes a sound file", async () => {
  expect((await salvage(saved)).report).toMatchObject({ keys: 2006, lossCount: 0, skipped: [] });
  // A server's key order changes from run to run, so the file to be damaged is made here.
  const string = (text) => String.fromCharCode(text.length) + text;
  const user = (index) => `\x00${string(`user:${index}:name`)}${string(`name ${index}`)}`;
  const members = Array.from({ length: 60 }, (_, index) => string(`member${index}`)).join("");
  const set = (index) => `\x02${string(`set:${index}`)}\x3c${members}`;
  const body = Array.from({ length: 2000 }, (_, index) => (index % 100 === 50 ? set : user)(index)).join("");
  const unsummed = Buffer.from(`REDIS0004${body}\xff`, "latin1");
  const sound = (await collect((sink) => convertRdb([unsummed], 12, sink))).bytes;
  const original = new Set((await keysIn(sound)).map((key) => JSON.stringify(key)));
  const random = seededRandom(1);
  for (let round = 0; round < 24; round++) {
    const start = round === 0 ? 0 : random.below(sound.length - 500);
    const damaged = Buffer.from(round % 3 === 2 ? sound.subarray(0, start) : sound);
    if (round % 3 === 0) damaged.fill(0, start, start + 200);
    else random.fill(damaged.subarray(start, start + 200));
    const { report, bytes } = await salvage(damaged);
    expect(await verifyRdb([bytes], 0)).toMatchObject({ ok: true, keys: report.keys });
    expect(report.lossCount).toBeGreaterThan(0);
    const intact = (await keysIn(bytes)).filter((key) => original.has(JSON.stringify(key))).length;
    expect(intact, JSON.stringify({ round, start, report })).toBeGreaterThan(
      damaged.toString("latin1").split(":name").length - 25,
    );
  }
});

const corpus = corpusFiles();

test.skipIf(corpus.length === 0)("every corpus file is counted, dumped and converted, or clearly refused", async () => {
  for (const { name, path, keys: count } of corpus) {
    const bytes = readFileSync(path);
    const report = await verifyRdb([bytes], 0);
    if (name.includes("redis_ent")) {
      expect(report).toMatchObject({ ok: false, faults: [{ kind: "unsupported" }] });
      continue;
    }
    expect(report, name).toMatchObject({ ok: true, keys: count });
    const keys = await keysIn(bytes);
    expect(keys).toHaveLength(count);
    const converted = await collect((sink) => convertRdb([bytes], 12, sink));
    expect(await keysIn(converted.bytes)).toEqual(keys.filter(({ type }) => type !== "module"));
  }
});
