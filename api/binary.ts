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

const running = new Set<Run["child"]>();

function killAll(): void {
  for (const child of running) child.kill("SIGKILL");
}

export interface Run {
  readonly child: ChildProcessByStdio<null, Readable, Readable>;
  /** Rejects with what it wrote to standard error, unless it exits with 0. */
  readonly finished: Promise<void>;
}

/** The process is killed if this one exits first. */
export function runRts(args: readonly string[]): Run {
  const child = spawn(LAUNCHER ?? "rts", args, { stdio: ["ignore", "pipe", "pipe"] });
  let errors = "";
  child.stderr.on("data", (text: Buffer) => {
    errors += text;
  });
  if (running.add(child).size === 1) process.on("exit", killAll);
  const finished = once(child, "close")
    .then(([code, signal]) => {
      if (code !== 0) throw new Error(`rts ${args[0]} failed: ${errors.trim() || (signal ?? `exit code ${code}`)}`);
    })
    .finally(() => running.delete(child) && running.size === 0 && process.off("exit", killAll));
  finished.catch(() => {});
  return { child, finished };
}
