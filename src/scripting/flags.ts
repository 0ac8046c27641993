import { splitWords } from "../bytes/words.ts";
import { ReplyError } from "../resp/reply-error.ts";
import { DENY_OOM, MAY_REPLICATE, STALE, WRITE } from "../server/command.ts";
import type { ScriptTraits } from "../server/hooks.ts";

export const ScriptFlag = {
  NoWrites: 1 << 0,
  AllowOom: 1 << 1,
  AllowStale: 1 << 2,
  NoCluster: 1 << 3,
  AllowCrossSlot: 1 << 4,
  /** A script with no `#!` line. It says nothing of what it will do, so it is judged one command at a time. */
  Undeclared: 1 << 5,
} as const;

/** In the order of their bits. */
const FLAG_NAMES = ["no-writes", "allow-oom", "allow-stale", "no-cluster", "allow-cross-slot-keys"];

export function flagNamed(name: string): number | undefined {
  return FLAG_NAMES.includes(name) ? 1 << FLAG_NAMES.indexOf(name) : undefined;
}

export function flagNames(flags: number): string[] {
  return FLAG_NAMES.filter((_, bit) => (flags & (1 << bit)) !== 0);
}

export function traitsOf(flags: number): ScriptTraits {
  return {
    refusesCluster: (flags & ScriptFlag.NoCluster) !== 0,
    mayCrossSlots: (flags & (ScriptFlag.AllowCrossSlot | ScriptFlag.Undeclared)) !== 0,
  };
}

/** The flags by which the guards judge a command that runs such a script. */
export function commandFlagsFor(commandFlags: number, flags: number): number {
  if ((flags & ScriptFlag.Undeclared) !== 0) return commandFlags & ~STALE;
  return (
    (commandFlags & ~(STALE | MAY_REPLICATE)) |
    ((flags & ScriptFlag.NoWrites) === 0 ? WRITE : 0) |
    ((flags & (ScriptFlag.NoWrites | ScriptFlag.AllowOom)) === 0 ? DENY_OOM : 0) |
    ((flags & ScriptFlag.AllowStale) !== 0 ? STALE : 0)
  );
}

/** The words of the `#!` line, and the code after it, whose line numbers stay. Undefined if the line does not end. */
export function splitShebang(source: string): { words: string[] | undefined; code: string } | undefined {
  const end = source.indexOf("\n");
  return end < 0 ? undefined : { words: splitWords(source.slice(0, end)), code: source.slice(end) };
}

/** Of a script for EVAL. */
export function readScriptHeader(source: string): { flags: number; code: string } {
  if (!source.startsWith("#!")) return { flags: ScriptFlag.Undeclared, code: source };
  const shebang = splitShebang(source);
  if (!shebang) throw new ReplyError("ERR Invalid script shebang");
  if (!shebang.words) throw new ReplyError("ERR Invalid engine in script shebang");
  const [engine, ...options] = shebang.words;
  if (engine !== "#!lua") throw new ReplyError(`ERR Unexpected engine in script shebang: ${engine}`);
  let flags = 0;
  for (const option of options) {
    if (!option.startsWith("flags=")) throw new ReplyError(`ERR Unknown lua shebang option: ${option}`);
    for (const name of option === "flags=" ? [] : option.slice("flags=".length).split(",")) {
      const flag = flagNamed(name);
      if (flag === undefined) throw new ReplyError(`ERR Unexpected flag in script shebang: ${name}`);
      flags |= flag;
    }
  }
  return { flags, code: shebang.code };
}
