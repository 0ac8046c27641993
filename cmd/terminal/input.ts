import { readSync } from "node:fs";
import { errorCode } from "../../src/platform/errors.ts";
import { stall } from "../../src/platform/portable/clock.ts";
import { STDIN } from "./output.ts";

/** Blocks until there is something to read. Returns 0 at the end. */
export function readStandardInput(into: Uint8Array): number {
  for (;;) {
    try {
      return readSync(STDIN, into, 0, into.length, null);
    } catch (error) {
      if (errorCode(error) !== "EAGAIN") throw error;
      stall(1);
    }
  }
}
