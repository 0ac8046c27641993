import process from "node:process";
import { createInterface } from "node:readline";
import { AdminError, UsageError } from "../../src/admin/errors.ts";
import { isTerminal, STDERR, STDIN, write } from "./output.ts";

/** How long a script has to pipe in an answer. */
const PIPED_ANSWER_MS = 1000;

async function readAnswer(isInteractive: boolean): Promise<string | undefined> {
  const lines = createInterface({ input: process.stdin, terminal: false });
  const timer = isInteractive ? undefined : setTimeout(() => lines.close(), PIPED_ANSWER_MS);
  try {
    return await new Promise((resolve) => lines.once("line", resolve).once("close", () => resolve(undefined)));
  } finally {
    clearTimeout(timer);
    lines.close();
  }
}

/** Throws unless the user agrees. It never leaves a script waiting. */
export async function confirm(question: string, { yes }: { yes?: boolean }): Promise<void> {
  if (yes) return;
  const isInteractive = isTerminal(STDIN);
  if (isInteractive) write(STDERR, `${question} [y/N] `);
  const answer = await readAnswer(isInteractive);
  if (answer === undefined && !isInteractive) {
    throw new UsageError("Nothing was changed: there is no terminal to ask on. Add --yes to go ahead.");
  }
  if (!/^y(es)?$/i.test(answer?.trim() ?? "")) throw new AdminError("Cancelled. Nothing was changed.");
}
