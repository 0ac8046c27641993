import type { Args } from "../resp/args.ts";
import { ReplyError } from "../resp/reply-error.ts";
import { OutOfMemory } from "../structures/regions.ts";
import { type Client, MUST_OBEY } from "./client.ts";
import type { CommandTable } from "./command-table.ts";

const QUOTED_BYTES = 128;

export function unknownCommand(table: CommandTable, args: Args): ReplyError {
  if (table.findTopLevel(args)) {
    return new ReplyError(
      `ERR unknown subcommand '${args.text(1, QUOTED_BYTES)}'. Try ${args.text(0).toUpperCase()} HELP.`,
    );
  }
  let quoted = "";
  for (let index = 1; index < args.count && quoted.length < QUOTED_BYTES; index++) {
    quoted += `'${args.text(index, QUOTED_BYTES - quoted.length)}' `;
  }
  return new ReplyError(`ERR unknown command '${args.text(0, QUOTED_BYTES)}', with args beginning with: ${quoted}`);
}

/** For a subcommand that exists, but not with these arguments. */
export function subcommandSyntaxError(args: Args): ReplyError {
  const name = args.text(1, QUOTED_BYTES);
  return new ReplyError(
    `ERR unknown subcommand or wrong number of arguments for '${name}'. Try ${args.text(0).toUpperCase()} HELP.`,
  );
}

/** Applies one of the `enable-...` directives. */
export function isEnabledFor(client: Client, setting: "no" | "yes" | "local"): boolean {
  return setting === "yes" || client.has(MUST_OBEY) || (setting === "local" && client.session?.isLocal === true);
}

export function protectedCommand(client: Client): ReplyError | undefined {
  const name = client.command.name === "debug" ? "debug" : "module";
  const directive = `enable-${name}-command` as const;
  if (isEnabledFor(client, client.server.settings[directive])) return undefined;
  return new ReplyError(
    `ERR ${name.toUpperCase()} command not allowed. Set the ${directive} option to "yes", or to "local" for ` +
      "connections from this machine, and restart the server.",
  );
}

/** Replaces whatever a handler had replied with the error that it threw. */
export function replyWithFailure(client: Client, error: unknown, replyLength: number): void {
  client.reply.truncate(replyLength);
  if (error instanceof ReplyError) {
    client.fail(error.message);
  } else if (error instanceof OutOfMemory) {
    client.fail(`OOM ${error.message}`);
  } else {
    const trace = error instanceof Error ? `${error.stack}` : String(error);
    client.server.log.warning(`Internal error in '${client.command.name}', which is a bug in rts:`);
    for (const line of trace.split("\n")) client.server.log.warning(line);
    client.fail(`ERR internal error in '${client.command.name}', see the server's log`);
  }
}
