import { expect, test } from "bun:test";
import { Args } from "../../src/resp/args.ts";
import { Element } from "../../src/structures/element.ts";
import { finish } from "../../src/structures/steps.ts";
import { addDelta, compareIds, idAfter, MAX_ID, MIN_ID } from "../../src/structures/stream/id.ts";
import { fieldSpansOf } from "../../src/structures/stream/nodes.ts";
import { StreamStore } from "../../src/structures/stream/stream.ts";
import { newArena } from "../support/arena.ts";
import { seededRandom } from "../support/random.ts";

const LIMITS = { "stream-node-max-bytes": 400, "stream-node-max-entries": 7 };

function entriesOf(cursor) {
  const entries = [];
  while (cursor.next()) {
    const fields = [];
    cursor.writeFields({
      bulk: (block, start, length) => fields.push(block.text(start, length)),
      bulkInteger: (value) => fields.push(`${value}`),
    });
    entries.push({ id: cursor.id, fields });
  }
  return entries;
}

const nameOf = (text) => new Element().setText(text);

test.each([0, 1_700_000_000_000, Number.MAX_SAFE_INTEGER - 500, 2n ** 63n - 500n, 2n ** 64n - 100_000n])(
  "a stream agrees with a plain model, from the id %p on",
  (firstMs) => {
    const random = seededRandom(Number(BigInt(firstMs) % 1009n));
    const arena = newArena();
    const store = new StreamStore(arena);
    const stream = store.create();
    const model = [];
    let id = { ms: firstMs, sequence: 0 };
    for (let step = 0; step < 5000; step++) {
      const index = random.below(model.length);
      if (model.length === 0 || random.chance(0.7)) {
        const sequence = random.pick([0, 0, 4094, 2n ** 63n, 2n ** 64n - 2n]);
        id = random.chance(0.6) ? idAfter(id) : { ms: addDelta(id.ms, 1 + random.below(3)), sequence };
        const fields = random.pick([
          ["a", `${step}`],
          ["a", "x".repeat(random.below(200))],
          ["1", "", "b", "-7"],
        ]);
        store.append(stream, id, fieldSpansOf(Args.of(fields), 0, fields.length), LIMITS);
        model.push({ id, fields });
      } else if (random.chance(0.8)) {
        const [gone] = model.splice(index, 1);
        expect([store.delete(stream, gone.id), store.delete(stream, gone.id)]).toEqual([true, false]);
      } else if (random.chance(0.3)) {
        const count = Math.min(random.below(20), index);
        const bound = random.chance(0.5) ? { excess: count } : { excess: Infinity, minId: model[count].id };
        expect(store.trim(stream, { ...bound, isApproximate: false, limit: 0 })).toBe(model.splice(0, count).length);
      } else {
        const part = model.slice(index, index + 30);
        store.entries.compact(store.nodeTree(stream), random.below(store.nodeCount(stream)));
        expect(entriesOf(store.cursor(stream, part[0].id, part.at(-1).id))).toEqual(part);
        expect(entriesOf(store.cursor(stream, part[0].id, part.at(-1).id, true))).toEqual(part.reverse());
      }
      expect(store.history(stream)).toMatchObject({
        length: model.length,
        lastId: id,
        firstId: model[0]?.id ?? MIN_ID,
      });
    }
    expect(store.memoryBytes(stream, 0)).toBe(arena.usedBytes);
    const copy = store.copy(stream);
    finish(store.freeInSteps(stream));
    expect(entriesOf(store.cursor(copy, MIN_ID, MAX_ID))).toEqual(model);
    finish(store.freeInSteps(copy));
    expect(arena.usedBytes).toBe(0);
  },
);

test("pending entries agree with a plain model", () => {
  const random = seededRandom(1);
  const arena = newArena();
  const store = new StreamStore(arena);
  const { groups } = store;
  const stream = store.create();
  const group = groups.add(store.groupTree(stream), nameOf("group"), MIN_ID, 0);
  const model = new Map();
  for (let step = 0; step < 20_000; step++) {
    const number = random.below(6000);
    const id = { ms: number % 3, sequence: number };
    const owner = `consumer ${random.below(5)}`;
    const consumer = groups.findConsumer(group, nameOf(owner)) || groups.addConsumer(group, nameOf(owner), step);
    const pending = groups.findPending(group, id);
    expect(pending && groups.deliveryMs(pending)).toBe(model.get(number)?.timeMs ?? 0);
    if (random.chance(0.0005)) {
      groups.removeConsumer(group, consumer);
      for (const [other, entry] of model) if (entry.owner === owner) model.delete(other);
    } else if (pending && random.chance(0.5)) {
      groups.removePending(group, pending);
      model.delete(number);
    } else {
      groups.assign(pending || groups.addPending(group, id, step, 1), consumer);
      model.set(number, { id, owner, timeMs: model.get(number)?.timeMs ?? step });
    }
  }
  expect(store.memoryBytes(stream, 0)).toBe(arena.usedBytes);
  const copy = store.copy(stream);
  finish(store.freeInSteps(stream));
  const [copied] = groups.list(store.groupTree(copy));
  const expected = [...model.values()].sort((a, b) => compareIds(a.id, b.id));
  const pendingOf = (holder) =>
    Array.from({ length: groups.pendingCount(holder) }, (_, rank) => groups.pendingAt(holder, rank)).map((entry) => ({
      id: groups.pendingId(entry),
      owner: store.trees.cells.name(groups.owner(entry)),
      timeMs: groups.deliveryMs(entry),
    }));
  expect(pendingOf(copied)).toEqual(expected);
  expect(groups.consumers(copied).flatMap(pendingOf)).toEqual(
    expected.toSorted((a, b) => a.owner.localeCompare(b.owner)),
  );
  finish(store.freeInSteps(copy));
  expect(arena.usedBytes).toBe(0);
});
