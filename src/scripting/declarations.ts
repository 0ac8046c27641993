import type { Args } from "../resp/args.ts";
import {
  ALLOW_BUSY,
  type CommandSpec,
  type Handler,
  MAY_REPLICATE,
  NO_MANDATORY_KEYS,
  NO_SCRIPT,
  READONLY,
  SKIP_MONITOR,
  STALE,
} from "../server/command.ts";
import { ACCESS, countedKeys, RO, RW, UPDATE } from "../server/key-spec.ts";
import { commandFlagsFor } from "./flags.ts";
import type { Runnable } from "./run.ts";
import type { Runner } from "./runner.ts";

const CALL_FLAGS = NO_SCRIPT | STALE | SKIP_MONITOR | NO_MANDATORY_KEYS;

interface CallDeclaration {
  readonly name: string;
  /** What the first argument is. */
  readonly subject: string;
  readonly summary: string;
  /** The flags of the script that the arguments name, if there is one. */
  readonly scriptFlags: (args: Args) => number | undefined;
  readonly run: Handler;
}

/** EVAL, EVALSHA or FCALL, and its read-only form. */
export function callCommands({ name, subject, summary, scriptFlags, run }: CallDeclaration): CommandSpec[] {
  const shared = {
    arity: -3,
    syntax: `${subject} numkeys [key ...] [arg ...]`,
    flagsOfCall({ command, args }) {
      const flags = scriptFlags(args);
      return flags === undefined ? command.flags : commandFlagsFor(command.flags, flags);
    },
    run,
  } satisfies Partial<CommandSpec>;
  return [
    { ...shared, name, flags: CALL_FLAGS | MAY_REPLICATE, keys: countedKeys(2, RW | ACCESS | UPDATE), summary },
    {
      ...shared,
      name: `${name}_ro`,
      flags: CALL_FLAGS | READONLY,
      keys: countedKeys(2, RO | ACCESS),
      summary: `${name.toUpperCase()} for code that only reads.`,
    },
  ];
}

export function killCommand(kind: Runnable["kind"], runner: Runner): CommandSpec {
  return {
    name: `${kind}|kill`,
    arity: 2,
    flags: NO_SCRIPT | ALLOW_BUSY,
    tips: "request_policy:all_shards response_policy:one_succeeded",
    summary: `Ends the running ${kind}, unless it has written.`,
    run: (client) => runner.kill(client, kind),
  };
}

/** Whether SCRIPT FLUSH or FUNCTION FLUSH has SYNC, ASYNC or nothing after it. The collector frees the memory anyway. */
export function hasFlushMode(args: Args): boolean {
  return args.count === 2 || (args.count === 3 && (args.is(2, "sync") || args.is(2, "async")));
}
