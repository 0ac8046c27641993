import type { KeyRecord } from "../keyspace/records.ts";
import { ADMIN, type CommandSpec, type Handler, LOADING, NO_SCRIPT, PROTECTED, STALE } from "./command.ts";
import { replyWithHelp } from "./command-table.ts";
import { subcommandSyntaxError } from "./refusals.ts";

export interface DebugAction {
  /** In lower case. */
  readonly name: string;
  /** As a command's, counting DEBUG and the name. */
  readonly arity: number;
  readonly syntax?: string;
  readonly summary: string;
  readonly run: Handler;
}

/** DEBUG, to which each feature adds its own actions. As in Redis, they are no subcommands to ACL or COMMAND. */
export class DebugActions {
  /** Further fields for DEBUG OBJECT, from features that know more about a value. */
  readonly objectFields: ((record: KeyRecord) => Record<string, string | number>)[] = [];
  readonly #actions = new Map<string, DebugAction>();

  add(actions: readonly DebugAction[]): void {
    for (const action of actions) this.#actions.set(action.name, action);
  }

  command(): CommandSpec {
    return {
      name: "debug",
      arity: -2,
      flags: ADMIN | NO_SCRIPT | LOADING | STALE | PROTECTED,
      syntax: "action [argument ...]",
      summary: "Actions for tests. DEBUG HELP lists them.",
      run: (client) => {
        const { args, reply } = client;
        if (args.is(1, "help")) {
          const entries = [...this.#actions.values()].map(
            ({ name, syntax = "", summary }) => [`${name.toUpperCase()} ${syntax}`, summary] as const,
          );
          replyWithHelp(reply, "debug", entries);
          return;
        }
        const action = this.#actions.get(args.lower(1));
        if (!action || (action.arity > 0 ? args.count !== action.arity : args.count < -action.arity)) {
          throw subcommandSyntaxError(args);
        }
        return action.run(client);
      },
    };
  }
}
