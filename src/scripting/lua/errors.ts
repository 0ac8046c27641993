import type { Value } from "./values.ts";

const MAX_LABEL_BYTES = 60;

/** How messages show a chunk's name: "@file" and "=text" stand for themselves, and anything else is source code. */
export function chunkLabel(chunkName: string, maxBytes = MAX_LABEL_BYTES): string {
  const name = chunkName.slice(1);
  if (chunkName[0] === "=") return name.slice(0, maxBytes - 1);
  if (chunkName[0] === "@") return name.length > maxBytes - 8 ? `...${name.slice(8 - maxBytes)}` : name;
  const start = chunkName.slice(0, maxBytes - 17).split(/[\r\n]/)[0];
  return `[string "${start}${start === chunkName ? "" : "..."}"]`;
}

/** What an operand was called in the source. */
export interface Origin {
  readonly kind: "local" | "upvalue" | "global" | "field" | "method";
  readonly name: string;
}

/** An operation in the source, with all that an error there would have to say. */
export class Site {
  readonly chunkName: string;
  readonly line: number;
  readonly left: Origin | undefined;
  readonly right: Origin | undefined;

  constructor(chunkName: string, line: number, left?: Origin, right?: Origin) {
    this.chunkName = chunkName;
    this.line = line;
    this.left = left;
    this.right = right;
  }

  /** What goes before a message. */
  get position(): string {
    return this.line < 0 ? "" : `${chunkLabel(this.chunkName)}:${this.line}: `;
  }

  /** For a metamethod, which is not what the operands' names stand for. */
  get unnamed(): Site {
    return this.left === undefined ? this : new Site(this.chunkName, this.line);
  }

  error(message: string): LuaError {
    return new LuaError(this.position + message, this);
  }
}

/** Where calls come from when a library function makes them. */
export const NATIVE_SITE = new Site("=[C]", -1);

// None of these is an `Error`, whose stack trace would cost more than most scripts.

/** What `error` raises and `pcall` catches. */
export class LuaError {
  readonly value: Value;
  readonly site: Site;

  constructor(value: Value, site: Site) {
    this.value = value;
    this.site = site;
  }
}

/** Thrown by library code, which need not know where it was called from. It becomes a LuaError on its way up. */
export class Fault {
  readonly describe: (site: Site) => Value;

  constructor(describe: Fault["describe"]) {
    this.describe = describe;
  }
}

export function fault(message: string): Fault {
  return new Fault((site) => site.position + message);
}

/** With no position before it. */
export function bareFault(value: Value): Fault {
  return new Fault(() => value);
}

/** `position` counts from 1. */
export function argumentFault(position: number, problem: string): Fault {
  return new Fault(({ left, position: prefix }) => {
    const shown = left?.kind === "method" ? position - 1 : position;
    if (shown === 0 && position === 1) return `${prefix}calling '${left?.name}' on bad self (${problem})`;
    return `${prefix}bad argument #${shown} to '${left?.name ?? "?"}' (${problem})`;
  });
}

/** Ends the script. Nothing in Lua can catch it. */
export class Abort {
  readonly reason: string;

  constructor(reason: string) {
    this.reason = reason;
  }
}

export const READ_ONLY_MESSAGE = "Attempt to modify a readonly table";
export const STRING_TOO_LONG = fault("string length overflow");

/** `site` is that of the latest call. Whatever a script may not catch is thrown again. */
export function toLuaError(thrown: unknown, site: Site): LuaError {
  if (thrown instanceof LuaError) return thrown;
  if (thrown instanceof Fault) return new LuaError(thrown.describe(site), site);
  if (!(thrown instanceof RangeError)) throw thrown;
  return site.error(thrown.message.includes("stack") ? "stack overflow" : "not enough memory");
}
