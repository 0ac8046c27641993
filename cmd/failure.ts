import { AdminError, UsageError } from "../src/admin/errors.ts";
import { describeError, errorCode } from "../src/platform/errors.ts";
import { EXIT_FAILED, EXIT_OK, EXIT_USAGE } from "./exit-codes.ts";
import { colorsFor } from "./terminal/colors.ts";
import { harmless, note, OutputClosed, printJson, STDERR } from "./terminal/output.ts";

function messageOf(error: unknown): string {
  if (error instanceof AdminError) return error.message;
  if (!(error instanceof Error && errorCode(error) && "syscall" in error)) throw error;
  return "path" in error ? `${error.path}: ${describeError(error)}.` : `${describeError(error)}.`;
}

/** Prints why a subcommand failed and returns its exit code. Only a bug in rts is thrown on, with its stack. */
export function reportFailure(error: unknown, wantsJson: boolean): number {
  if (error instanceof OutputClosed) return EXIT_OK;
  const message = messageOf(error);
  note(`${colorsFor(STDERR).red("error:")} ${harmless(message)}`);
  if (wantsJson) printJson({ ok: false, error: message });
  return error instanceof UsageError ? EXIT_USAGE : EXIT_FAILED;
}
