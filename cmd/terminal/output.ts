import { writeSync } from "node:fs";
import process from "node:process";
import { hexEscape } from "../../src/bytes/words.ts";
import { errorCode } from "../../src/platform/errors.ts";
import { stall } from "../../src/platform/portable/clock.ts";

export const STDIN = 0;
export const STDOUT = 1;
export const STDERR = 2;

/** Whoever read the output has left, as `head` does. That is no failure. */
export class OutputClosed extends Error {}

export function isTerminal(descriptor: number): boolean {
  return process.getBuiltinModule("node:tty").isatty(descriptor);
}

/** Blocks until all is written, so that a slow reader holds the producer back and nothing is lost at exit. */
export function write(descriptor: number, data: Uint8Array | string): void {
  const bytes = typeof data === "string" ? Buffer.from(data) : data;
  for (let written = 0; written < bytes.length; ) {
    try {
      written += writeSync(descriptor, bytes, written);
    } catch (error) {
      if (errorCode(error) === "EAGAIN") stall(1);
      else throw errorCode(error) === "EPIPE" ? new OutputClosed() : error;
    }
  }
}

/** A report that nobody reads must not stop an operation half way, nor change its exit code. */
function writeLine(descriptor: number, line: string): void {
  try {
    write(descriptor, `${line}\n`);
  } catch (error) {
    if (!(error instanceof OutputClosed)) throw error;
  }
}

/** A result. */
export function print(line = ""): void {
  writeLine(STDOUT, line);
}

export function printJson(report: object): void {
  print(JSON.stringify(report, null, 2));
}

/** Progress, or anything else that is not a result. */
export function note(line: string): void {
  writeLine(STDERR, line);
}

/** Keeps text from a file or a server from steering the terminal. */
export function harmless(text: string): string {
  return text.replace(/[^\P{Cc}\n]/gu, hexEscape);
}
