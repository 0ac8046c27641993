import { expect, test } from "bun:test";
import { Config } from "../../src/config/config.ts";
import { Keyspace } from "../../src/keyspace/keyspace.ts";
import { createClock } from "../../src/platform/portable/clock.ts";
import { portableMemory } from "../../src/platform/portable/memory.ts";
import { Element } from "../../src/structures/element.ts";
import { KEEP_DEADLINE, NO_DEADLINE } from "../../src/structures/fields.ts";
import { NOT_FOUND } from "../../src/structures/listpack-format.ts";
import { seededRandom } from "../support/random.ts";

const STEPS = 6000;
const element = (text) => new Element().setText(text);

function setUp(seed, settings) {
  const random = seededRandom(seed);
  const platform = { clock: createClock(setImmediate), memory: portableMemory, random };
  const keyspace = new Keyspace(platform, { ...new Config().settings, ...settings });
  const word = (kinds, longShare = 0.02) => {
    const number = random.below(kinds);
    if (random.chance(longShare)) return `${number}`.padEnd(random.pick([126, 127, 254, 255, 5000]), "x");
    return number % 2 === 0 ? `${number}` : `word${number}`;
  };
  /** Goes on with a compacted copy, so that copying, compacting and freeing are tested all along. */
  const renew = (record) => {
    const type = keyspace.valueType(record);
    const copy = keyspace.records.createDraft(keyspace.records.encoding(record), type.copy(record));
    keyspace.freeRecord(record, false);
    for (let cursor = type.compact(copy, 0); cursor !== 0; ) cursor = type.compact(copy, cursor);
    expect(type.memoryBytes(copy, 0) + keyspace.arena.capacity(copy)).toBe(keyspace.arena.usedBytes);
    return copy;
  };
  const expectNothingLeft = (record) => {
    keyspace.freeRecord(record, false);
    expect(keyspace.arena.usedBytes).toBe(0);
  };
  return { ...random, keyspace, word, renew, expectNothingLeft };
}

function scanAll(type, record, read) {
  const found = [];
  let cursor = 0;
  do cursor = type.scan(record, cursor, 50, (place) => found.push(read(place)));
  while (cursor !== 0);
  return found.sort();
}

test.each([1, 2, 7, 128, -1])("a list agrees with an array when list-max-listpack-size is %d", (fill) => {
  const { keyspace, below, chance, word, renew, expectNothingLeft } = setUp(fill, { "list-max-listpack-size": fill });
  const { lists } = keyspace;
  const model = [];
  let list = lists.create();
  for (let step = 0; step < STEPS; step++) {
    const [text, index, atHead] = [word(30), below(model.length), chance(0.5)];
    const grows = model.length === 0 || chance(step % 2000 < 1200 ? 0.9 : 0.15);
    lists.reserve(list, Number(grows), grows ? text.length : 0);
    if (grows && chance(0.7)) {
      lists.push(list, atHead, element(text));
      model.splice(atHead ? 0 : model.length, 0, text);
    } else if (grows) {
      lists.insert(list, index, element(text));
      model.splice(index, 0, text);
    } else if (chance(0.3)) {
      lists.replace(list, index, element(text));
      model[index] = text;
    } else if (chance(0.6)) {
      expect(lists.peek(list, atHead, new Element()).text()).toBe(atHead ? model.shift() : model.pop());
      lists.pop(list, atHead);
    } else if (chance(0.5)) {
      lists.removeRange(list, index, model.splice(index, below(20)).length);
    } else {
      const limit = 1 + below(8);
      const removed = lists.removeMatching(list, element(text), limit, !atHead);
      expect(removed).toBe(Math.min(limit, model.filter((other) => other === text).length));
      for (let i = 0; i < removed; i++) model.splice(atHead ? model.indexOf(text) : model.lastIndexOf(text), 1);
    }
    expect(lists.length(list)).toBe(model.length);
    if (index < model.length) expect(lists.read(list, index, new Element()).text()).toBe(model[index]);
    if (step % 200 > 0) continue;
    list = renew(list);
    const seen = [];
    lists.walk(list, atHead ? 0 : model.length - 1, model.length, atHead ? 1 : -1, (item) => seen.push(item.text()));
    expect(atHead ? seen : seen.reverse()).toEqual(model);
  }
  expectNothingLeft(list);
});

test.each([
  ["intset", 200, (word, kinds) => word(kinds, 0).replace("word", "-")],
  ["listpack", 100, (word, kinds) => word(kinds, 0)],
  ["hashtable", 4000, (word, kinds) => word(kinds)],
])("a set that ends as a %s agrees with a Set", (encoding, kinds, draw) => {
  const { keyspace, chance, word, renew, expectNothingLeft } = setUp(kinds, {});
  const { sets } = keyspace;
  const model = new Set();
  let set = sets.create(0);
  for (let step = 0; step < STEPS; step++) {
    const text = draw(word, kinds);
    expect(sets.has(set, element(text))).toBe(model.has(text));
    if (model.size === 0 || chance(step < STEPS / 2 ? 0.9 : 0.2)) {
      expect(sets.add(set, element(text))).toBe(!model.has(text));
      model.add(text);
    } else if (chance(0.5)) {
      expect(sets.remove(set, element(text))).toBe(model.delete(text));
    } else {
      expect(model.delete(sets.pop(set, new Element()).text())).toBe(true);
    }
    if (step % 500 > 0) continue;
    set = renew(set);
    expect(scanAll(sets, set, (place) => sets.read(set, place, new Element()).text())).toEqual([...model].sort());
  }
  expect(sets.encodingName(set)).toBe(encoding);
  expectNothingLeft(set);
});

test.each([
  ["listpack", 100, false],
  ["listpackex", 100, true],
  ["hashtable", 3000, false],
  ["hashtable", 3000, true],
])("a hash that ends as a %s agrees with a Map (%d names, deadlines: %p)", (encoding, kinds, hasDeadlines) => {
  const settings = { "hash-max-listpack-value": 10_000 };
  const { keyspace, below, chance, pick, word, renew, expectNothingLeft } = setUp(kinds, settings);
  const { hashes } = keyspace;
  const model = new Map();
  let hash = hashes.create();
  const read = (place) => [
    hashes.read(hash, place, new Element()).text(),
    hashes.readValue(hash, place, new Element()).text(),
    hashes.deadline(hash, place),
  ];
  for (let step = 0; step < STEPS; step++) {
    const [name, value] = [word(kinds), word(1000, 0.1)];
    const deadline = hasDeadlines && step > 50 && chance(0.7) ? 2 ** 40 + below(500) : NO_DEADLINE;
    const old = model.get(name);
    const place = hashes.find(hash, element(name));
    expect(place === NOT_FOUND ? undefined : read(place)).toEqual(old);
    if (chance(0.25)) {
      expect(hashes.remove(hash, element(name))).toBe(model.delete(name));
    } else if (old && hasDeadlines && chance(0.5)) {
      hashes.setDeadline(hash, element(name), deadline);
      old[2] = deadline;
    } else {
      const given = pick([deadline, deadline, KEEP_DEADLINE]);
      expect(hashes.set(hash, element(name), element(value), given)).toBe(!old);
      model.set(name, [name, value, given === KEEP_DEADLINE ? (old?.[2] ?? NO_DEADLINE) : given]);
    }
    if (step % 300 > 0) continue;
    hash = renew(hash);
    expect(scanAll(hashes, hash, read)).toEqual([...model.values()].sort());
  }
  const deadlines = [...model.values()].map((field) => field[2]).filter((deadline) => deadline !== NO_DEADLINE);
  for (const deadline of deadlines.sort()) {
    expect(hashes.earliestDeadline(hash)).toBe(deadline);
    hashes.remove(hash, hashes.read(hash, hashes.earliest(hash), new Element()));
  }
  expect(hashes.earliest(hash)).toBe(NOT_FOUND);
  expect(hashes.encodingName(hash)).toBe(encoding);
  expectNothingLeft(hash);
});
