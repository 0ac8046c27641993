import { expect, test } from "bun:test";
import { capacityFor } from "../../src/structures/arena.ts";
import { NULL, offsetOf } from "../../src/structures/handle.ts";
import { newArena } from "../support/arena.ts";
import { seededRandom } from "../support/random.ts";

test("allocations of any size never overlap, and all memory comes back", () => {
  const arena = newArena();
  const random = seededRandom(1);
  const live = [];
  const bytesOf = ({ handle, size }) => arena.block(handle).bytes.subarray(offsetOf(handle), offsetOf(handle) + size);
  const release = (allocation) => {
    expect(bytesOf(allocation).equals(Buffer.alloc(allocation.size, allocation.stamp))).toBe(true);
    arena.free(allocation.handle);
  };
  for (let step = 0; step < 20_000; step++) {
    if (live.length > 0 && random.chance(0.45)) release(live.splice(random.below(live.length), 1)[0]);
    else {
      const size = step === 5000 ? 70e6 : 1 + random.below(random.pick([16, 300, 20_000, 200_000]));
      const allocation = { handle: arena.allocate(size), size, stamp: step & 255 };
      expect(allocation.handle).not.toBe(NULL);
      expect(arena.capacity(allocation.handle)).toBe(capacityFor(size));
      bytesOf(allocation).fill(allocation.stamp);
      live.push(allocation);
    }
    if (step % 1000 === 0) arena.trim(1 << 20);
  }
  expect(arena.usedBytes).toBe(live.reduce((sum, { size }) => sum + capacityFor(size), 0));
  live.forEach(release);
  arena.trim(Number.POSITIVE_INFINITY);
  expect([arena.usedBytes, arena.activeBytes, arena.dirtyBytes]).toEqual([0, 0, 0]);
});

test("compaction empties sparse slabs", () => {
  const arena = newArena();
  let kept = Array.from({ length: 200_000 }, () => arena.allocate(40)).filter((handle, index) => {
    if (index % 10 !== 0) arena.free(handle);
    return index % 10 === 0;
  });
  for (let pass = 0; pass < 2; pass++) kept = kept.map((handle) => arena.compact(handle));
  expect(arena.activeBytes).toBeLessThan(1.3 * arena.usedBytes);
});
