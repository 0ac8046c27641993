import { expect, test } from "bun:test";
import { fuzz, TARGETS } from "./fuzz.ts";

const INPUTS = 3000;

test.each(Object.keys(TARGETS))("%s: every damaged input is accepted or refused, and some of each", async (name) => {
  expect(await fuzz(name, INPUTS)).toBeWithin(INPUTS / 100, INPUTS - INPUTS / 100);
});
