import { spawn } from "node:child_process";
import { readFileSync, writeSync } from "node:fs";
import os from "node:os";
import process from "node:process";
import type { Child, ChildExit, Process, SpawnOptions } from "../process.ts";

function spawnChild([program, ...args]: readonly string[], options: SpawnOptions = {}): Child {
  const env = { ...process.env, ...options.environment };
  const child = spawn(program, args, { stdio: "ignore", detached: options.detached, env });
  if (options.detached) child.unref();
  const exited = new Promise<ChildExit>((resolve, reject) => {
    child.on("error", reject).on("exit", (code, signal) => resolve({ code, signal }));
  });
  return { pid: child.pid ?? -1, exited, kill: (signal) => void child.kill(signal) };
}

export function createProcess(
  runtime: Pick<Process, "runtime" | "selfCommand" | "raiseFileLimit" | "sendDatagram">,
): Process {
  return {
    ...runtime,
    pid: process.pid,
    system: `${os.type()} ${os.release()} ${os.machine()}`,
    environment: (name) => process.env[name],
    folder: () => process.cwd(),
    changeFolder: (path) => process.chdir(path),
    cpuSeconds() {
      const { user, system } = process.cpuUsage();
      return { user: user / 1e6, system: system / 1e6 };
    },
    readInput: () => readFileSync(0),
    writeOutput(bytes) {
      try {
        writeSync(1, bytes);
      } catch {
        // A closed or full output must not stop a server.
      }
    },
    onSignal(signal, handler) {
      process.on(signal, handler);
      return () => void process.off(signal, handler);
    },
    spawn: spawnChild,
    exit: (code) => process.exit(code),
  };
}
