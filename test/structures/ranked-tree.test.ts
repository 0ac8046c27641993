import { expect, test } from "bun:test";
import { Block } from "../../src/bytes/block.ts";
import { keepItem, RankedTree } from "../../src/structures/ranked-tree.ts";
import { newArena } from "../support/arena.ts";
import { seededRandom } from "../support/random.ts";

function setUp() {
  const arena = newArena();
  const trees = new RankedTree(arena);
  const tree = trees.create();
  const add = (key, name) => {
    const item = trees.cells.create(Block.ofText(name), 0, name.length, 0);
    trees.insert(tree, key, item);
    return item;
  };
  return { arena, trees, tree, add, free: (item) => arena.free(item) };
}

function countBelow(model, key, name) {
  let [low, high] = [0, model.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (model[middle].key < key || (model[middle].key === key && model[middle].name < name)) low = middle + 1;
    else high = middle;
  }
  return low;
}

test.each([
  ["distinct keys", (random) => random.fraction()],
  ["a few keys", (random) => random.below(3)],
  ["rising keys", (_, step) => step],
  ["falling keys", (_, step) => -step],
])("a ranked tree agrees with a sorted array: %s", (title, keyOf) => {
  const random = seededRandom(title.length);
  const { arena, trees, tree, add, free } = setUp();
  const model = [];
  for (let step = 0; step < 40_000; step++) {
    const rank = random.below(model.length);
    if (model.length === 0 || random.chance(step < 20_000 ? 0.85 : 0.3)) {
      const [key, name] = [keyOf(random, step), `${random.below(1000)}:${step}`.padEnd(random.chance(0.01) ? 300 : 0)];
      const below = countBelow(model, key, name);
      if (trees.countBelow(tree, key, Block.ofText(name), 0, name.length, true) !== below) expect.unreachable(name);
      model.splice(below, 0, { key, name, item: add(key, name) });
    } else if (random.chance(0.99)) {
      const [{ key, name, item }] = model.splice(rank, 1);
      const found = [trees.at(tree, rank), trees.find(tree, key, Block.ofText(name), 0, name.length)];
      expect([...found, trees.rankOf(tree, key, item)]).toEqual([item, item, rank]);
      trees.remove(tree, key, item);
      free(item);
    } else if (random.chance(0.5)) {
      trees.removeRange(tree, rank, model.splice(rank, random.below(100)).length, free, undefined);
    } else {
      trees.compactLeaf(tree, rank, (item) => {
        const entry = model.find((candidate) => candidate.item === item);
        entry.item = arena.clone(item);
        free(item);
        return entry.item;
      });
    }
    if (step % 2000 > 0) continue;
    const names = [];
    trees.walk(
      tree,
      trees.size(tree) - 1,
      trees.size(tree),
      -1,
      (item) => names.push(trees.cells.name(item)),
      undefined,
    );
    expect(names.reverse()).toEqual(model.map(({ name }) => name));
  }
  const itemBytes = model.reduce((sum, { item }) => sum + arena.capacity(item), 0);
  expect(trees.memoryBytes(tree) + itemBytes).toBe(arena.usedBytes);
  trees.destroy(tree, free, undefined);
  expect(arena.usedBytes).toBe(0);
});

test.each([1, -1])("items that arrive in order fill their nodes (direction %d)", (direction) => {
  const { trees, tree, add } = setUp();
  for (let i = 0; i < 50_000; i++) add(direction * i, "");
  expect(trees.memoryBytes(tree) / 50_000).toBeLessThan(13.5);
});

test("a tree that has lost most of its items gives its nodes back", () => {
  const { trees, tree, add } = setUp();
  for (let i = 0; i < 50_000; i++) add(i, "");
  for (let rank = 1; rank <= 1000; rank++) trees.removeRange(tree, rank, 49, keepItem, undefined);
  expect(trees.memoryBytes(tree) / trees.size(tree)).toBeLessThan(40);
});
