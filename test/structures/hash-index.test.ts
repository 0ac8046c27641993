import { expect, test } from "bun:test";
import { NULL } from "../../src/structures/handle.ts";
import { END_OF_TABLE, HashIndex } from "../../src/structures/hash-index.ts";
import { newArena } from "../support/arena.ts";
import { seededRandom } from "../support/random.ts";

function setUp(seed) {
  const arena = newArena();
  const index = new HashIndex(arena);
  const table = index.create();
  const random = seededRandom(seed);
  const model = [];
  let nextValue = 1;
  const add = () => {
    const hash = model.length > 0 && random.chance(0.02) ? random.pick(model).hash : random.below(2 ** 32) | 0;
    const isNew = index.find(table, hash) === NULL;
    if (index.insert(table, hash, nextValue) !== isNew) throw new Error(`misjudged ${hash} with seed ${seed}`);
    model.push({ hash, value: nextValue++ });
  };
  const remove = (at = random.below(model.length)) => {
    const { hash, value } = model[at];
    const slot = index.findValue(table, hash, value);
    if (slot === NULL) throw new Error(`lost ${value} with seed ${seed}`);
    index.remove(table, slot);
    model[at] = model.at(-1);
    model.pop();
    return value;
  };
  return { arena, index, table, random, model, add, remove };
}

test.each([1, 2, 3])("agrees with a model while it grows and shrinks (seed %d)", (seed) => {
  const { arena, index, table, random, model, add, remove } = setUp(seed);
  for (const target of [10, 0, 700, 50_000, 100, 20_000, 0]) {
    while (model.length !== target) {
      if (model.length === 0 || random.chance(model.length < target ? 0.8 : 0.2)) add();
      else remove();
    }
    const seen = [];
    index.visitAll(table, (value, hash) => seen.push({ hash, value }));
    expect(seen).toEqual(model.toSorted((a, b) => (a.hash >>> 0) - (b.hash >>> 0) || a.value - b.value));
    expect(index.size(table)).toBe(target);
    expect(index.memoryBytes(table)).toBe(arena.usedBytes);
    expect(arena.usedBytes).toBeLessThan(1000 + 60 * target);
  }
  index.destroy(table);
  expect(arena.usedBytes).toBe(0);
});

test("a scan returns each lasting entry once, however the table is reshaped", () => {
  const { index, table, model, add, remove } = setUp(4);
  for (let i = 0; i < 5000; i++) add();
  const lasting = new Set(model.map(({ value }) => value));
  const found = [];
  for (let cursor = 0, step = 0; cursor !== END_OF_TABLE; step++) {
    cursor = index.scan(table, cursor, 100, found);
    for (let i = 0; i < 1000; i++) {
      if (step % 20 < 10) add();
      else lasting.delete(remove());
    }
  }
  const values = found.filter((value, at) => at % 2 === 1 && lasting.has(value));
  expect(values.toSorted()).toEqual([...lasting].toSorted());
});
