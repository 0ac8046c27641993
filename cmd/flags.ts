// What the subcommands' declarations share. All of it loads for `--help`, so it imports nothing heavy.
import process from "node:process";
import { type Command, InvalidArgumentError, Option, type OptionValues } from "@commander-js/extra-typings";
import { releaseJit } from "../src/platform/jit.ts";

export interface ReportFlags {
  readonly json?: boolean;
}

export interface ChangeFlags extends ReportFlags {
  readonly yes?: boolean;
}

export interface ConnectionFlags {
  readonly user?: string;
  readonly password?: string;
  readonly timeout: number;
  readonly tls?: boolean;
  readonly cacert?: string;
  readonly cert?: string;
  readonly key?: string;
  readonly sni?: string;
  readonly insecure?: boolean;
}

export function wholeNumber(least: number, most = Number.MAX_SAFE_INTEGER): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text);
    const range = most === Number.MAX_SAFE_INTEGER ? `of ${least} or more` : `from ${least} to ${most}`;
    throw new InvalidArgumentError(`Give a whole number ${range}.`);
  };
}

export function decimal(text: string): number {
  if (/^\d+(\.\d+)?$/.test(text)) return Number(text);
  throw new InvalidArgumentError("Give a number, such as 2 or 0.5.");
}

export function seconds(text: string): number {
  if (decimal(text) > 0) return Number(text);
  throw new InvalidArgumentError("Give a number of seconds above zero.");
}

/** For a flag that may be repeated, or given a list with commas. */
export function list(text: string, earlier: string[] = []): string[] {
  return [...earlier, ...text.split(",")];
}

export const jsonOption = () => new Option("--json", "print the report as JSON");
export const yesOption = () => new Option("-y, --yes", "go ahead without asking");

export function examples(...lines: string[]): string {
  return `\n${lines.length > 1 ? "Examples" : "Example"}:\n${lines.map((line) => `  ${line}`).join("\n")}`;
}

export function withConnectionFlags<Args extends unknown[], Flags extends OptionValues, Globals extends OptionValues>(
  command: Command<Args, Flags, Globals>,
) {
  return command
    .optionsGroup("Connection:")
    .option("--user <name>", "ACL user (or RTS_USER)")
    .option("-a, --password <password>", "password (or RTS_PASSWORD, or REDISCLI_AUTH)")
    .option("--timeout <seconds>", "how long a server may stay silent", seconds, 5)
    .option("--tls", "connect with TLS")
    .option("--cacert <file>", "certificates of the authorities to trust")
    .option("--cert <file>", "client certificate")
    .option("--key <file>", "private key of the client certificate")
    .option("--sni <name>", "server name to send")
    .option("--insecure", "accept any server certificate")
    .optionsGroup("Options:");
}

/** Runs a subcommand's code, which returns the exit code, and ends the process. */
export async function perform({ json = false }: ReportFlags, run: () => Promise<number>): Promise<never> {
  releaseJit();
  try {
    process.exit(await run());
  } catch (error) {
    process.exit((await import("./failure.ts")).reportFailure(error, json));
  }
}
