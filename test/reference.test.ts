import { expect, test } from "bun:test";
import { readFileSync } from "node:fs";
import { referencePages } from "../scripts/reference.ts";

test("the reference pages are current: if not, run `bun scripts/reference.ts`", async () => {
  for (const [path, text] of await referencePages()) expect(readFileSync(path, "utf8")).toBe(text);
});
