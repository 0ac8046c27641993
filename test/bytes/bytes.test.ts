import { expect, test } from "bun:test";
import fc from "fast-check";
import { countOnes, findBit } from "../../src/bytes/bits.ts";
import { Block } from "../../src/bytes/block.ts";
import { formatDouble, parseDouble } from "../../src/bytes/doubles.ts";
import { globMatches } from "../../src/bytes/glob.ts";
import { digitCount, getInt64, narrow, parseInt64, setInt64, writeInteger } from "../../src/bytes/integers.ts";
import { keySlot } from "../../src/bytes/key-slot.ts";
import { addLongDoubles, formatLongDouble, parseLongDouble } from "../../src/bytes/long-double.ts";
import { NameIndex } from "../../src/bytes/name-index.ts";
import { Hasher } from "../../src/bytes/siphash.ts";
import { quoteWord, splitWords } from "../../src/bytes/words.ts";
import { seededRandom } from "../support/random.ts";

const check = (...parts) => fc.assert(fc.property(...parts), { seed: 1, numRuns: 500 });

test("64-bit integers survive text and bytes", () => {
  const shifted = fc
    .tuple(fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n), fc.nat(63))
    .map(([value, bits]) => narrow(value >> BigInt(bits)));
  check(shifted, (value) => {
    const { bytes, view } = Block.ofSize(32);
    const length = writeInteger(bytes, 0, value);
    expect([bytes.toString("latin1", 0, length), parseInt64(bytes, 0, length)]).toEqual([`${value}`, value]);
    setInt64(view, 0, value);
    expect([view.getBigInt64(0, true), getInt64(view, 0)]).toEqual([BigInt(value), value]);
  });
  const { bytes } = Block.ofSize(32);
  for (const round of [...Array.from({ length: 16 }, (_, power) => 10 ** power), 9_007_199e9, 2 ** 53 - 2]) {
    for (const value of [round - 1, round, round + 1]) {
      expect([bytes.toString("latin1", 0, writeInteger(bytes, 0, value)), digitCount(value)]).toEqual([
        `${value}`,
        `${value}`.length,
      ]);
    }
  }
  for (const text of ["", "-", "-0", "01", "+1", " 1", "1.0", "9223372036854775808"]) {
    expect(parseInt64(Buffer.from(text), 0, text.length)).toBeUndefined();
  }
});

test("a formatted double reads back", () => {
  check(fc.double({ noNaN: true }), (value) => void expect(parseDouble(formatDouble(value))).toBe(value));
  expect(["1e400", "1e-400", " 1", "1 ", "nan", ""].map(parseDouble).every(Number.isNaN)).toBe(true);
});

test.each([
  ["0.1", "0.2", "0.3"],
  ["10.5", "-10.5", "0"],
  ["5.0e3", "2.0e2", "5200"],
  ["0x10", "1.5", "17.5"],
  ["18446744073709551615", "2", "18446744073709551616"],
])("%s + %s in long double is %s", (a, b, sum) => {
  expect(formatLongDouble(addLongDoubles(parseLongDouble(a), parseLongDouble(b)))).toBe(sum);
});

test("globs agree with regular expressions, and a hostile one ends", () => {
  const tokens = { a: "a", b: "b", "*": ".*", "?": ".", "[ab]": "[ab]", "[^a]": "[^a]", "[b-a]": "[ab]", "\\*": "\\*" };
  check(fc.array(fc.constantFrom(...Object.keys(tokens))), fc.stringMatching(/^[ab*c]{0,6}$/), (pattern, text) => {
    expect(globMatches(pattern.join(""), text)).toBe(
      new RegExp(`^${pattern.map((token) => tokens[token]).join("")}$`).test(text),
    );
  });
  expect(globMatches(`${"a*".repeat(5000)}b`, "a".repeat(10_000))).toBe(false);
});

test("quoted words split back into themselves", () => {
  const word = fc.uint8Array().map((bytes) => Buffer.from(bytes).toString("latin1"));
  check(fc.array(word), (words) => void expect(splitWords(words.map(quoteWord).join(" "))).toEqual(words));
});

test("bit counts and searches agree with a string of bits", () => {
  const bytes = fc.array(fc.oneof(fc.constantFrom(0, 0, 255, 255), fc.nat(255)), {
    minLength: 1,
    maxLength: 60,
    size: "max",
  });
  check(bytes, fc.nat(), fc.nat(), fc.nat(1), (values, a, b, bit) => {
    const bits = values.map((value) => value.toString(2).padStart(8, "0")).join("");
    const [first, last] = [a % bits.length, b % bits.length].sort((x, y) => x - y);
    const block = new Block(Uint8Array.of(7, ...values));
    expect(countOnes(block, 1, first, last)).toBe(bits.slice(first, last + 1).replaceAll("0", "").length);
    expect(findBit(block, 1, first, last, bit)).toBe(bits.slice(0, last + 1).indexOf(`${bit}`, first));
  });
});

test("only a key's first tag that is not empty decides its slot", () => {
  const slotOf = (key) => keySlot(Buffer.from(key));
  expect(["123456789", "a{123456789}b{c}"].map(slotOf)).toEqual([0x31c3, 0x31c3]);
  expect(slotOf("{}{a}")).not.toBe(slotOf("a"));
});

test("a hash depends on every byte, on the length and on the secret", () => {
  const [hasher, other] = [new Hasher(seededRandom(1)), new Hasher(seededRandom(2))];
  const hashes = new Set();
  for (let length = 0; length < 20; length++) {
    for (let changed = 0; changed <= length; changed++) {
      const block = new Block(new Uint8Array(length + 1).fill(1, changed, changed + 1));
      hashes.add(hasher.hash(block, 0, length)).add(other.hash(block, 0, length));
    }
  }
  expect(hashes.size).toBe(20 * 21);
});

test("a name is found in any case, and nothing else is", () => {
  const index = new NameIndex();
  for (const name of ["get", "getex", "zrandmember"]) index.add(name, name);
  const find = (text) => index.find(Block.ofText(`${text}\r\nzz`), 0, text.length);
  expect(["GeT", "GETEX", "zrandMember"].map(find)).toEqual(["get", "getex", "zrandmember"]);
  expect(["", "ge", "get\0", "\x07et", "zrandmembe", "zrandmembers"].map(find)).toEqual(Array(6).fill(undefined));
});
