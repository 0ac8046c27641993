import { expect, test } from "bun:test";
import fc from "fast-check";
import { findProblems, findWarnings } from "../../src/admin/cluster/check.ts";
import { planLayout } from "../../src/admin/cluster/layout.ts";
import { planRebalance, planReshard } from "../../src/admin/cluster/moves.ts";
import { planRepairs } from "../../src/admin/cluster/repair-plan.ts";
import { slotsBetween, toRanges } from "../../src/admin/cluster/slot-ranges.ts";
import { memberOf } from "../../src/admin/cluster/survey.ts";
import { parseView } from "../../src/admin/cluster/view.ts";
import { parseEndpoint } from "../../src/admin/endpoint.ts";

/** Masters a, b, ... as each would describe the cluster. `own` replaces what a node says of its own slots. */
function surveyOf(slots, own = {}, hosts = {}) {
  return Object.keys(slots).map((me) => {
    const lines = Object.entries(slots).map(([id, ranges], index) => {
      const [flags, claimed] = id === me ? ["myself,master", own[id] ?? ranges] : ["master", ranges];
      return `${id} ${hosts[id] ?? "127.0.0.1"}:700${index}@1700${index} ${flags} - 0 0 ${index} connected ${claimed}`;
    });
    const view = parseView(lines.sort((x, y) => x.includes("myself") - y.includes("myself")).join("\n"));
    return memberOf(view, view.myself.address);
  });
}

const HALVES = { a: "0-8191", b: "8192-16383" };
const keys = (counts) => new Map(Object.entries(counts).map(([id, slots]) => [id, new Map(slots)]));
const outline = (repairs) => repairs.map((r) => `${r.action} ${r.source.id}>${r.target.id} ${toRanges(r.slots)}`);

test.each([
  ["7000", { address: { host: "127.0.0.1", port: 7000 } }],
  ["db.example:7000@17000", { address: { host: "db.example", port: 7000 } }],
  ["[::1]:7000", { address: { host: "::1", port: 7000 } }],
  ["::1:7000", { address: { host: "::1", port: 7000 } }],
  ["redis://:p%40ss@[::1]", { address: { host: "::1", port: 6379 }, password: "p@ss", usesTls: false }],
  [
    "rediss://me:pw@db:1/2",
    { address: { host: "db", port: 1 }, user: "me", password: "pw", usesTls: true, database: 2 },
  ],
])("the address %s is understood", (text, endpoint) => {
  expect(parseEndpoint(text)).toEqual(endpoint);
});

test.each(["db", "db:0", "db:70000", "http://db:1", "redis://me:secret@db:x"])("%s is no address", (text) => {
  expect(() => parseEndpoint(text)).toThrow(/^(?!.*secret).*is not an address/);
});

test("a layout covers every slot and keeps a shard's copies apart when there are hosts enough", () => {
  const sizes = [fc.integer({ min: 1, max: 3 }), fc.integer({ min: 0, max: 3 }), fc.integer({ min: 1, max: 3 })];
  const property = fc.property(...sizes, (replicas, spareHosts, mastersPerHost) => {
    const perHost = mastersPerHost * (replicas + 1);
    const nodes = Array.from({ length: (replicas + 1 + spareHosts) * perHost }, (_, i) => ({
      host: `${Math.floor(i / perHost)}`,
    }));
    const shards = planLayout(nodes, replicas, ({ host }) => host);
    expect(shards.flatMap(({ slots }) => slotsBetween(...slots)).every((slot, index) => slot === index)).toBe(true);
    expect(shards.at(-1).slots[1]).toBe(16383);
    for (const shard of shards) {
      expect(new Set([shard.master, ...shard.replicas].map(({ host }) => host)).size).toBe(replicas + 1);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 60 });
});

test("a reshard takes exactly the slots asked for, in proportion", () => {
  const [a, b, c] = surveyOf({ a: "0-2999", b: "3000-3999", c: "4000-16383" });
  expect(planReshard([a, b], c, 101).map(({ slots }) => toRanges(slots))).toEqual([[[0, 75]], [[3000, 3024]]]);
  expect(() => planReshard([a, b], c, 4001)).toThrow("only 4,000 slots");
});

test("a rebalance gives each master its share", () => {
  const survey = surveyOf({ a: "0-9999", b: "10000-16000", c: "16001-16383", d: "" });
  const anyWeights = fc.array(fc.nat(5), { minLength: 4, maxLength: 4 }).filter((weights) => weights.some(Boolean));
  const property = fc.property(anyWeights, (weights) => {
    const moves = planRebalance(new Map(survey.map((master, index) => [master, weights[index]])), 0);
    for (const [index, master] of survey.entries()) {
      const change = (move) => move.slots.length * ((move.target === master) - (move.source === master));
      const owned = moves.reduce((count, move) => count + change(move), master.slots.length);
      expect(Math.abs(owned - (16384 * weights[index]) / weights.reduce((x, y) => x + y))).toBeLessThan(1);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 30 });
});

test.each([
  ["nothing", {}, {}, []],
  ["a move in flight", { a: "0-8191 [5->-b]", b: "8192-16383 [5-<-a]" }, {}, ["finish a>b 5,5"]],
  ["a move that never began", { b: "8192-16383 [5-<-a]" }, {}, ["close b>b 5,5"]],
  ["a target that failed over", { a: "0-8191 [5->-x]" }, { b: [[5, 1]] }, ["finish a>b 5,5"]],
  ["a source that failed over", { b: "8192-16383 [5-<-x]" }, { b: [[5, 1]] }, ["finish a>b 5,5"]],
  ["stray keys", {}, { b: [[5, 1]] }, ["gather b>a 5,5"]],
  ["a dropped slot", { a: "1-8191" }, {}, ["assign a>a 0,0"]],
  ["a dropped slot whose keys are elsewhere", { a: "1-8191" }, { b: [[0, 1]] }, ["assign b>b 0,0"]],
  ["two owners", { a: "0-8192" }, {}, ["yield a>b 8192,8192", "assign b>b 8192,8192"]],
])("repairs for %s", (_, own, foreign, expected) => {
  expect(outline(planRepairs(surveyOf(HALVES, own), keys(foreign)))).toEqual(expected);
});

test("addresses that others cannot dial are problems, and imbalance is a warning", () => {
  const codes = (findings) => findings.map(({ code, node }) => `${code} ${node}`);
  expect(codes(findProblems(surveyOf(HALVES, {}, { a: "0.0.0.0" })))).toEqual(["invalid-address a"]);
  expect(codes(findProblems(surveyOf(HALVES, {}, { a: "192.0.2.1" })))).toEqual(["invalid-address b"]);
  expect(codes(findWarnings(surveyOf({ a: "0-16383", b: "" })))).toEqual(["no-replica a", "imbalance undefined"]);
});
