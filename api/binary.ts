import { type ChildProcessByStdio, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync } from "node:fs";
import process from "node:process";
import type { Readable } from "node:stream";
import { fileURLToPath } from "node:url";

/** This file runs from api/ in a checkout, and from dist/api/ once it is built. */
const LAUNCHER = ["../scripts/launcher", "../../scripts/launcher"]
  .map((path) => fileURLToPath(new URL(path, import.meta.url)))
  .find(existsSync);

export interface Run {
  readonly child: ChildProcessByStdio<null, Readable, Readable>;
  /** Rejects with what it wrote to standard error, unless it exits with 0. */
  readonly finished: Promise<void>;
}

/** The process is killed if this one exits first. */
export function runRts(args: readonly string[]): Run {
  const child = spawn(LAUNCHER ?? "rts", args, { stdio: ["ignore", "pipe", "pipe"] });
  const kill = (): void => void child.kill("SIGKILL");
  let errors = "";
  child.stderr.on("data", (text: Buffer) => {
    errors += text;
  });
  process.setMaxListeners(process.getMaxListeners() + 1).on("exit", kill);
  const finished = once(child, "close")
    .then(([code, signal]) => {
      if (code !== 0) throw new Error(`rts ${args[0]} failed: ${errors.trim() || (signal ?? `exit code ${code}`)}`);
    })
    .finally(() => process.off("exit", kill).setMaxListeners(process.getMaxListeners() - 1));
  finished.catch(() => {});
  return { child, finished };
}
