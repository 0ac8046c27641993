import { expect, test } from "bun:test";
import { Block } from "../../src/bytes/block.ts";
import { Element } from "../../src/structures/element.ts";
import { checkIntset, Intsets } from "../../src/structures/intset.ts";
import { FIRST_ENTRY, Listpacks } from "../../src/structures/listpack.ts";
import { checkListpack, NOT_FOUND } from "../../src/structures/listpack-format.ts";
import { newArena } from "../support/arena.ts";
import { lacks } from "../support/peers.ts";
import { seededRandom } from "../support/random.ts";
import { startServer } from "../support/servers.ts";

/** Both sides of each point at which an entry's form changes. */
const INTEGERS = [7n, 12n, 15n, 23n, 31n, 53n, 63n]
  .flatMap((bits) => [2n ** bits - 1n, 2n ** bits, -(2n ** bits), -(2n ** bits) - 1n])
  .concat(0n, -1n)
  .map(String);
const STRINGS = [0, 1, 63, 64, 125, 126, 4095, 4096, 16377, 16378, 16379].map((length) => "s".repeat(length));
const TEXTS = [...INTEGERS, ...STRINGS, "-0", "01", "+1", "\xff\0"];

const element = (text) => new Element().setText(text);
const check = (bytes) => checkListpack(Block.ofText(bytes), 0, bytes.length);

function entries(packs, pack) {
  const texts = [];
  const entry = new Element();
  for (let at = FIRST_ENTRY; at < packs.end(pack); texts.push(entry.text())) at = packs.read(pack, at, entry);
  return texts;
}

function bytesOfListpack(texts) {
  const packs = new Listpacks(newArena());
  const pack = texts.reduce((sofar, text) => packs.append(sofar, element(text)), packs.create());
  return packs.readRaw(pack, new Element()).text();
}

test("a listpack agrees with an array", () => {
  const { below, pick, chance } = seededRandom(1);
  const arena = newArena();
  const packs = new Listpacks(arena);
  const model = [];
  let pack = packs.create();
  for (let step = 0; step < 3000; step++) {
    const text = pick(TEXTS);
    const index = below(model.length);
    if (model.length === 0 || chance(model.length < 40 ? 0.6 : 0.2)) {
      pack = packs.insert(pack, packs.seek(pack, index), element(text));
      model.splice(index, 0, text);
    } else if (chance(0.5)) {
      pack = packs.replace(pack, packs.seek(pack, index), element(text));
      model[index] = text;
    } else {
      pack = packs.remove(pack, packs.seek(pack, index), model.splice(index, below(4)).length);
    }
    const found = model.indexOf(text);
    expect(packs.find(pack, element(text))).toBe(found < 0 ? NOT_FOUND : packs.seek(pack, found));
    if (step % 50 > 0) continue;
    expect(entries(packs, pack)).toEqual(model);
    expect(check(packs.readRaw(pack, new Element()).text())).toBe(model.length);
  }
  arena.free(pack);
  expect(arena.usedBytes).toBe(0);
});

test("a listpack counts more entries than its header can say", () => {
  const packs = new Listpacks(newArena());
  let pack = packs.create();
  for (let i = 0; i < 70_000; i++) pack = packs.append(pack, new Element().setInteger(i));
  expect(packs.count(pack)).toBe(70_000);
  expect(packs.integer(pack, packs.seek(pack, 69_999))).toBe(69_999);
  pack = packs.remove(pack, FIRST_ENTRY, 10_000);
  expect(packs.count(pack)).toBe(60_000);
  expect(packs.integer(pack, packs.seek(pack, 59_999))).toBe(69_999);
});

test("a listpack that is cut short or miscounted fails the check", () => {
  const bytes = bytesOfListpack(["a", "300", "bcd"]);
  const changed = (at, byte) => bytes.slice(0, at) + String.fromCharCode(byte) + bytes.slice(at + 1);
  expect(check(bytes)).toBe(3);
  for (let length = 0; length < bytes.length; length++) expect(check(bytes.slice(0, length))).toBeUndefined();
  for (const bad of [changed(4, 2), changed(6, 0xbf), changed(6, 0xf5), changed(8, 1), changed(bytes.length - 1, 0)]) {
    expect(check(bad)).toBeUndefined();
  }
});

test("an intset agrees with a sorted array as it widens", () => {
  const { below, pick, chance } = seededRandom(2);
  const arena = newArena();
  const intsets = new Intsets(arena);
  const model = new Set();
  let set = intsets.create();
  for (let step = 0; step < 2000; step++) {
    const value = element(chance(step / 20_000) ? pick(INTEGERS) : String(below(200) - 100)).integer ?? 0;
    const index = intsets.search(set, value);
    expect(index >= 0).toBe(model.has(value));
    set = index >= 0 ? intsets.remove(set, index) : intsets.insert(set, ~index, value);
    if (!model.delete(value)) model.add(value);
  }
  const members = Array.from({ length: intsets.count(set) }, (_, index) => intsets.member(set, index));
  expect(members).toEqual([...model].sort((a, b) => (a < b ? -1 : 1)));
  const { block, start, length } = intsets.readRaw(set, new Element());
  expect(checkIntset(block, start, length)).toBe(model.size);
  expect(checkIntset(block, start, length - 1)).toBeUndefined();
  arena.free(set);
  expect(arena.usedBytes).toBe(0);
});

test.skipIf(lacks("redis-8.0"))("a listpack has the bytes that Redis gives it", async () => {
  await using redis = await startServer("redis-8.0", { rdbcompression: "no", "set-max-listpack-value": 100_000 });
  await redis.call("SADD", "set", "first", ...TEXTS);
  expect((await redis.call("DUMP", "set")).includes(bytesOfListpack(["first", ...TEXTS]))).toBe(true);
});
