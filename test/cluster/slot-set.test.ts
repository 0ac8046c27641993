import { expect, test } from "bun:test";
import { SLOT_BITMAP_BYTES, SlotSet } from "../../src/cluster/slot-set.ts";
import { seededRandom } from "../support/random.ts";

test("a set of slots agrees with a plain set, and with its bitmap", () => {
  const random = seededRandom(7);
  const set = new SlotSet();
  const model = new Set<number>();
  for (let round = 0; round < 200; round++) {
    const first = random.pick([0, 31, 16_352, 16_383, random.below(16_384)]);
    const end = Math.min(first + random.pick([1, 2, 8, 33, 700]), 16_384);
    const isMember = random.chance(0.6);
    for (let slot = first; slot < end; slot++) {
      set.set(slot, isMember);
      model[isMember ? "add" : "delete"](slot);
    }
    const expected = new Uint8Array(SLOT_BITMAP_BYTES);
    for (const slot of model) expected[slot >> 3] |= 1 << (slot & 7);
    const bitmap = new Uint8Array(SLOT_BITMAP_BYTES);
    set.writeBitmap(bitmap, 0);
    const decoded = SlotSet.fromBitmap(new DataView(bitmap.buffer), 0);
    expect(Buffer.compare(bitmap, expected)).toBe(0);
    expect([set.size, decoded.size, decoded.equals(set)]).toEqual([model.size, model.size, true]);
  }
  expect(set.toArray()).toEqual([...model].sort((a, b) => a - b));
});

test("a scattered set's cached forms follow its changes", () => {
  const set = new SlotSet();
  for (let slot = 0; slot < 400; slot += 2) set.set(slot, true);
  const throughBus = (previous?) => {
    const bitmap = new Uint8Array(2048);
    set.writeBitmap(bitmap, 0);
    return SlotSet.fromBitmap(new DataView(bitmap.buffer), 0, previous);
  };
  const first = throughBus();
  expect([throughBus(first) === first, first.equals(set), set.describe().slice(0, 5)]).toEqual([true, true, "0 2 4"]);
  set.set(0, false);
  set.set(3, true);
  expect([throughBus(first).toArray(), first.equals(set), set.describe().slice(0, 5)]).toEqual([
    set.toArray(),
    false,
    "2-4 6",
  ]);
});

test.each([1, 3])("a set in steps of %d names the slots that another lacks, and spells its ranges", (step) => {
  const [set, other] = [new SlotSet(), new SlotSet()];
  for (let slot = 16_383; slot > 15_000; slot -= step) {
    set.set(slot, true);
    other.set(slot, slot !== 16_383 && slot !== 16_080);
  }
  other.set(5, true);
  expect([set.without(other), other.without(set), new SlotSet().describe()]).toEqual([[16_080, 16_383], [5], ""]);
  expect(other.describe()).toBe(
    other
      .ranges()
      .map(([a, b]) => (a === b ? a : `${a}-${b}`))
      .join(" "),
  );
});
