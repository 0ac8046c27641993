import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { RdbFault } from "../../src/rdb/fault.ts";
import { RdbReader } from "../../src/rdb/reader.ts";
import { ElementVisitor } from "../../src/rdb/visitor.ts";
import { corpusFiles } from "../support/corpus.ts";
import { fixturePath } from "../support/fixtures.ts";
import { seededRandom } from "../support/random.ts";

class Recorder extends ElementVisitor {
  keys = new Map();
  #items = [];

  beginKey() {
    this.#items = [];
  }
  string(value) {
    this.#items.push(value.text());
  }
  element(value) {
    this.#items.push(value.text());
  }
  member(name, score) {
    this.#items.push([name.text(), score]);
  }
  field(name, value, expiryMs) {
    this.#items.push([name.text(), value.text(), expiryMs]);
  }
  streamEntry(id, words) {
    this.#items.push([id, words]);
  }
  streamState(state) {
    this.#items.push(state);
  }
  endKey({ dbId, key, expiryMs }) {
    this.keys.set(`${dbId} ${key.text()}`, [expiryMs, this.#items]);
  }
}

function read(bytes, chunkBytes = bytes.length, visitor = new Recorder()) {
  const reader = new RdbReader(visitor);
  for (let at = 0; at < bytes.length; at += chunkBytes) reader.push(bytes.subarray(at, at + chunkBytes));
  reader.end();
  return visitor.keys;
}

function faultOf(action) {
  try {
    action();
  } catch (error) {
    if (error instanceof RdbFault) return error;
    throw error;
  }
}

const fixture = (version) => readFileSync(fixturePath(`rdb/version-${version}.rdb`));

test.each([9, 10, 12, 80])("version %i reads alike from chunks of any size", (version) => {
  const whole = read(fixture(version));
  expect(whole.get("5 elsewhere")).toEqual([-1, ["value"]]);
  for (const chunkBytes of [1, 13]) expect(read(fixture(version), chunkBytes)).toEqual(whole);
});

test("a file that is cut anywhere is a fault at that offset", () => {
  const bytes = fixture(12);
  for (let length = 0; length < bytes.length; length += 7) {
    expect(faultOf(() => read(bytes.subarray(0, length)))).toMatchObject({ kind: "truncated", offset: length });
  }
});

test("a string above 1 GiB, which a raised proto-max-bulk-len lets in, is waited for", () => {
  const bytes = Buffer.from("REDIS0004\0\x01k\x80\x60\0\0\0v", "latin1");
  expect(faultOf(() => read(bytes))).toMatchObject({ kind: "truncated" });
});

test.each([9, 12])("damage to version %i is a fault, and never another error", (version) => {
  const random = seededRandom(version);
  for (let round = 0; round < 1000; round++) {
    const bytes = fixture(version);
    bytes[9 + random.below(bytes.length - 9)] ^= 1 + random.below(255);
    expect(faultOf(() => read(bytes))).toBeDefined();
  }
});

test("a visitor that takes damaged keys gets the keys after them", () => {
  const unordered = "\x0b\x03bad\x0c\x02\0\0\0\x02\0\0\0\x05\0\x04\0";
  const bytes = Buffer.from(`REDIS0004${unordered}\0\x04good\x01v\xff`, "latin1");
  const faults = [];
  const visitor = Object.assign(new Recorder(), { damagedKey: (_, fault) => faults.push(fault.message) });
  expect([...read(bytes, 5, visitor).keys()]).toEqual(["0 good"]);
  expect(faults).toEqual(['intset integrity check failed (at offset 9, in key "bad")']);
});

const corpus = corpusFiles();
test.skipIf(corpus.length === 0)("the corpus has the keys that its index states, but for Redis Enterprise's", () => {
  const refused = [];
  for (const { name, path, keys } of corpus) {
    const fault = faultOf(() => expect([name, read(readFileSync(path), 1000).size]).toEqual([name, keys]));
    if (fault) refused.push([name, fault.kind]);
  }
  expect(refused).toEqual([["librdb/redis_ent_opcode_ram_lru.rdb", "unsupported"]]);
});
