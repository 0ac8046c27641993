import { join } from "node:path";

/** A file that `fixtures/make-data-files.ts` made. */
export function fixturePath(name) {
  return join(import.meta.dir, "../../fixtures", name);
}
