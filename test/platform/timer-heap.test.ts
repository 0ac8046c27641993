import { expect, test } from "bun:test";
import { TimerHeap } from "../../src/platform/timer-heap.ts";
import { seededRandom } from "../support/random.ts";

test("timers run by due time and then by age, and cancelled ones never", () => {
  const [heap, random, ran] = [new TimerHeap(), seededRandom(1), []];
  const timers = Array.from({ length: 2000 }, (_, id) => {
    const dueMs = random.below(100);
    return { id, dueMs, timer: heap.add(dueMs, () => ran.push(id)), isCancelled: random.chance(0.4) };
  });
  for (const { timer, isCancelled } of timers) if (isCancelled) timer.cancel();
  while (Number.isFinite(heap.nextDueMs)) heap.runNext();
  const kept = timers.filter(({ isCancelled }) => !isCancelled);
  expect(ran).toEqual(kept.sort((a, b) => a.dueMs - b.dueMs).map(({ id }) => id));
});
