import { expect, test } from "bun:test";
import { Hasher } from "../../src/bytes/siphash.ts";
import { Element } from "../../src/structures/element.ts";
import { HashIndex } from "../../src/structures/hash-index.ts";
import { DOWNWARDS, NO_RANK, UPWARDS } from "../../src/structures/sorted-set/form.ts";
import { PackedSortedSets } from "../../src/structures/sorted-set/packed.ts";
import { TreeSortedSets } from "../../src/structures/sorted-set/tree.ts";
import { finish } from "../../src/structures/steps.ts";
import { newArena } from "../support/arena.ts";
import { seededRandom } from "../support/random.ts";

const FORMS = {
  packed(arena) {
    const form = new PackedSortedSets(arena);
    return { form, empty: form.listpacks.create(), free: (set) => arena.free(set), names: 100 };
  },
  tree(arena, random) {
    const form = new TreeSortedSets(arena, new HashIndex(arena), new Hasher(random));
    return { form, empty: form.create(), free: (set) => finish(form.free(set)), names: 600 };
  },
};

function contents(form, set, direction) {
  const pairs = [];
  const first = direction === UPWARDS ? 0 : form.size(set) - 1;
  form.walk(
    set,
    first,
    form.size(set),
    direction,
    ({ member, score }) => pairs.push([member.text(), score]),
    undefined,
  );
  return direction === UPWARDS ? pairs : pairs.reverse();
}

test.each(Object.keys(FORMS))("a %s sorted set agrees with a plain model", (kind) => {
  const random = seededRandom(kind.length);
  const arena = newArena();
  const { form, empty, free, names } = FORMS[kind](arena, random);
  let set = empty;
  const model = [];
  for (let step = 0; step < 15_000; step++) {
    const number = random.below(names);
    const name = [`${number}`, `m${number}`, `\xff${number}`.padEnd(280, "x")][number % 3];
    const member = new Element().setText(name);
    const score = random.pick([random.below(5), random.fraction() * 10, 1e300, -Infinity, 2 ** 60, -2.5]);
    const rank = model.findIndex(([other]) => other === name);
    expect([form.rank(set, member), form.countBelowScore(set, score, true), form.seek(set, member)]).toEqual([
      rank < 0 ? NO_RANK : rank,
      model.filter(([, other]) => other <= score).length,
      model[rank]?.[1] ?? NaN,
    ]);
    if (rank >= 0 && random.chance(0.01)) {
      set = form.removeRange(set, rank, model.splice(rank, 20).length);
    } else if (rank >= 0 && (model.splice(rank, 1)[0][1] === score || random.chance(0.3))) {
      set = form.removeSought(set);
    } else {
      set = rank < 0 ? form.insertSought(set, member, score) : form.rescoreSought(set, member, score);
      model.splice(model.filter(([n, s]) => s < score || (s === score && n < name)).length, 0, [name, score]);
    }
    if (step % 500 > 0) continue;
    form.compact?.(set, random.below(model.length));
    expect(contents(form, set, random.pick([UPWARDS, DOWNWARDS]))).toEqual(model);
  }
  expect(form.memoryBytes(set, 0)).toBe(arena.usedBytes);
  const copy = form.copy(set);
  free(set);
  expect(contents(form, copy, UPWARDS)).toEqual(model);
  free(copy);
  expect(arena.usedBytes).toBe(0);
});
