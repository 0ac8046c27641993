import { expect, test } from "bun:test";
import { RepeatSieve } from "../../src/admin/files/repeat-sieve.ts";
import { verifyRdb, verifyRereadableRdb } from "../../src/admin/files/verify.ts";
import { portableMemory } from "../../src/platform/portable/memory.ts";
import { Span } from "../../src/rdb/span.ts";

function rdbOf(names) {
  const keys = names.map((name) => `\0${String.fromCharCode(name.length)}${name}\x01v`);
  return Buffer.from(`REDIS0012\xfe\0${keys.join("")}\xff${"\0".repeat(8)}`, "latin1");
}

test("a sound file is read once, and a repeat is named however far apart its copies are", async () => {
  const names = Array.from({ length: 300_000 }, (_, index) => `key:${index}`);
  for (const repeats of [[], ["key:0"], ["key:299999"]]) {
    const bytes = rdbOf([...names, ...repeats]);
    let readings = 0;
    const report = await verifyRereadableRdb(
      () => {
        readings++;
        return [bytes];
      },
      0,
      portableMemory,
    );
    expect(report.faults.map(({ key }) => key)).toEqual(repeats);
    expect(report).toEqual(await verifyRdb([bytes], 0));
    expect(readings).toBe(1 + repeats.length);
  }
});

test("one name many times over is a repeat", () => {
  const sieve = new RepeatSieve(portableMemory);
  const name = new Span().setText("same");
  for (let count = 0; count < 3000; count++) sieve.add(name, 0);
  expect(sieve.mayHaveRepeats()).toBe(true);
});

test("names differ by their length and their scope", () => {
  const sieve = new RepeatSieve(portableMemory);
  for (let length = 0; length < 20; length++) {
    for (let scope = 0; scope < 16; scope++) sieve.add(new Span().setText("\0".repeat(length)), scope);
  }
  expect(sieve.mayHaveRepeats()).toBe(false);
  sieve.add(new Span().setText(""), 3);
  expect(sieve.mayHaveRepeats()).toBe(true);
});
