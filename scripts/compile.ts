import { spawnSync } from "node:child_process";
import { renameSync } from "node:fs";

const FLAGS = [
  "--compile",
  "--format=esm",
  "--bytecode",
  "--minify-syntax",
  // Without it, every subcommand's built-in modules are loaded at start-up, whichever one runs.
  "--splitting",
  // Undone by `releaseJit`.
  "--compile-jit-policy=32",
  // A server must not take settings from whatever folder it is started in.
  "--no-compile-autoload-dotenv",
  "--no-compile-autoload-bunfig",
];

/** The file is replaced in one step, so a server can start from it meanwhile. */
export function compile(outfile: string, extraFlags: readonly string[] = []): void {
  const partial = `${outfile}.${process.pid}`;
  const command = ["build", ...FLAGS, ...extraFlags, "cmd/rts.ts", "--outfile", partial];
  const { status } = spawnSync(process.execPath, command, { stdio: "inherit" });
  if (status !== 0) process.exit(status ?? 1);
  renameSync(partial, outfile);
}
