import process from "node:process";
import { Console } from "../../src/admin/console/console.ts";
import { formatRaw } from "../../src/admin/console/reply-formats.ts";
import { scanKeys } from "../../src/admin/console/scan.ts";
import { DEFAULT_HOST, DEFAULT_PORT, type Endpoint, parseEndpoint } from "../../src/admin/endpoint.ts";
import { UsageError } from "../../src/admin/errors.ts";
import { decodeLatin1, toByteString } from "../../src/bytes/latin1.ts";
import { splitWords } from "../../src/bytes/words.ts";
import { hostPlatform } from "../../src/platform/host.ts";
import { formatAddress } from "../../src/platform/net.ts";
import { resolveAccess } from "../access.ts";
import { EXIT_FAILED, EXIT_OK } from "../exit-codes.ts";
import { reportFailure } from "../failure.ts";
import type { ConnectionFlags, ReportFlags } from "../flags.ts";
import { isTerminal, note, STDIN, STDOUT } from "../terminal/output.ts";
import { execute, printReply, type Style } from "./execute.ts";
import { PipeLoader } from "./pipe.ts";

interface CliFlags extends ConnectionFlags, ReportFlags {
  readonly host?: string;
  readonly port?: number;
  readonly socket?: string;
  readonly url?: string;
  readonly db?: number;
  readonly resp3?: boolean;
  readonly stdin?: boolean;
  readonly raw?: boolean;
  readonly pipe?: boolean;
  readonly scan?: boolean;
  readonly pattern: string;
  readonly count: number;
}

function endpointOf({ url, socket, host = DEFAULT_HOST, port = DEFAULT_PORT }: CliFlags): Endpoint {
  if (url !== undefined) return parseEndpoint(url);
  return { address: socket ? { host: socket, port: 0 } : { host, port } };
}

/** As byte strings, so that input need not be UTF-8. */
async function* inputLines(): AsyncGenerator<string> {
  let partial = "";
  for await (const chunk of process.stdin) {
    const lines = decodeLatin1(chunk).split("\n");
    lines[0] = partial + lines[0];
    partial = lines.pop() ?? "";
    yield* lines;
  }
  yield partial;
}

async function runScript(console: Console, style: Style): Promise<boolean> {
  let succeeded = true;
  let number = 0;
  for await (const line of inputLines()) {
    number++;
    const words = splitWords(line);
    if (!words) throw new UsageError(`Line ${number} has unbalanced quotes. It and the lines after it were not sent.`);
    if (words.length > 0 && !(await execute(console, words, style))) succeeded = false;
  }
  return succeeded;
}

async function listKeys(console: Console, { pattern, count }: CliFlags, style: Style): Promise<void> {
  for await (const keys of scanKeys(console, toByteString(pattern), count)) {
    if (style === "raw" && keys.length > 0) printReply(formatRaw(keys), style);
    else for (const key of keys) printReply(key, style);
  }
}

export async function cli(texts: readonly string[], flags: CliFlags): Promise<number> {
  if (texts.length > 0 && (flags.pipe || flags.scan)) throw new UsageError("--pipe and --scan take no command.");
  const platform = await hostPlatform();
  const endpoint = endpointOf(flags);
  const style = flags.json ? "json" : (flags.raw ?? !isTerminal(STDOUT)) ? "raw" : "people";
  const loader = flags.pipe ? new PipeLoader(platform) : undefined;
  const console = new Console(platform, endpoint.address, await resolveAccess(platform, flags, [endpoint]), {
    database: flags.db ?? endpoint.database ?? 0,
    protocol: flags.resp3 ? 3 : 2,
    onRedirect: (to) => style === "people" && note(`-> Redirected to ${formatAddress(to)}`),
    onPush(reply) {
      try {
        if (loader) loader.receive(reply);
        else printReply(reply, style);
      } catch (error) {
        process.exit(reportFailure(error, false));
      }
    },
  });
  let succeeded = true;
  if (loader) {
    succeeded = await loader.load(console, flags);
  } else if (flags.scan) {
    await listKeys(console, flags, style);
  } else if (texts.length > 0) {
    const last = flags.stdin ? [decodeLatin1(Buffer.concat(await Array.fromAsync(process.stdin)))] : [];
    succeeded = await execute(console, [...texts.map(toByteString), ...last], style);
  } else if (isTerminal(STDIN)) {
    await (await import("./prompt.ts")).interact(platform, console, style);
  } else {
    succeeded = await runScript(console, style);
  }
  return succeeded ? EXIT_OK : EXIT_FAILED;
}
