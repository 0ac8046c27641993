import { NATIVE_SITE } from "../errors.ts";
import type { Interpreter } from "../interpreter.ts";
import { isTrue, lessThan } from "../operators.ts";
import type { Table } from "../table.ts";
import { CHECKPOINT, Frame, type LuaFunction, type Outcome, type Steps, type Value } from "../values.ts";
import { writable } from "./arguments.ts";

const INVALID_ORDER = "invalid order function for sorting";

/**
 * Quicksort on the median of three, with the smaller part first. It is not stable, so it makes the very comparisons and
 * swaps that Lua 5.1 makes: equal elements then end up where they do on Redis.
 */
export function* sort(lua: Interpreter, table: Table, order: LuaFunction | null): Steps {
  const { site } = lua;
  const compare = (a: Value, b: Value): Outcome => {
    lua.site = NATIVE_SITE;
    return order === null ? lessThan(lua, a, b, NATIVE_SITE) : order.run(a, b);
  };
  const swap = (i: number, j: number): void => {
    const value = writable(table).get(i);
    table.set(i, table.get(j));
    table.set(j, value);
  };
  /** Returns whether it had to swap them. */
  function* putInOrder(lower: number, upper: number): Steps<boolean> {
    const outcome = compare(table.get(upper), table.get(lower));
    const isReversed = isTrue(outcome instanceof Frame ? yield outcome : outcome);
    if (isReversed) swap(lower, upper);
    return isReversed;
  }

  const ranges = [[1, table.length]];
  for (let range = ranges.pop(); range !== undefined; range = ranges.pop()) {
    const [low, high] = range;
    if (low >= high) continue;
    yield* putInOrder(low, high);
    if (high - low === 1) continue;
    const middle = (low + high) >>> 1;
    if (!(yield* putInOrder(low, middle))) yield* putInOrder(middle, high);
    if (high - low === 2) continue;
    const pivot = table.get(middle);
    swap(middle, high - 1);
    let i = low;
    let j = high - 1;
    for (let isRising = true; ; ) {
      const outcome = isRising ? compare(table.get(++i), pivot) : compare(pivot, table.get(--j));
      if (isTrue(outcome instanceof Frame ? yield outcome : outcome)) {
        if (isRising ? i > high : j < low) throw site.error(INVALID_ORDER);
        continue;
      }
      if (!isRising && j < i) break;
      if (!isRising) swap(i, j);
      isRising = !isRising;
    }
    swap(high - 1, i);
    if (i - low < high - i) ranges.push([i + 1, high], [low, i - 1]);
    else ranges.push([low, i - 1], [i + 1, high]);
    lua.fuel -= high - low;
    if (lua.fuel < 0) yield CHECKPOINT;
  }
  return undefined;
}
