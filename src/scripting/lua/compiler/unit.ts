import { type Origin, Site } from "../errors.ts";
import type { Variable } from "../syntax/tree.ts";
import type { Table } from "../table.ts";
import type { Value } from "../values.ts";

const MAX_INLINE_INTEGER = 9;

/** A value in generated code, and what is known of it. Using `code` twice has no effect. */
export interface Operand {
  readonly code: string;
  readonly type?: "number" | "boolean" | "string";
  readonly constant?: Value;
  /** It is a Lua function that needs no frame, and this is the longest chain of such calls that it starts. */
  readonly plainDepth?: number;
}

export interface Environment {
  /** Read-only, so that the compiler may resolve `redis.call` or `math.floor` once and for all. */
  readonly globals: Table;
  /** Those under which the chunk also runs, as a function library does while it loads. */
  readonly otherGlobals?: Table;
  /** Whether code from other chunks may hand it values. */
  readonly isShared?: boolean;
}

/**
 * What the functions of one chunk share. The generated code holds no text of the script: variables are numbered, and
 * names, strings and most numbers are passed in as data. So scripts that differ only in those have the same code.
 */
export class Unit {
  readonly environment: Environment;
  /** Whether any operator may end up calling a Lua function. */
  readonly mayMeetMetamethods: boolean;
  readonly constants: Value[] = [];
  readonly sites: Site[] = [];
  readonly functions: string[] = [];
  /** For variables that keep their first value. */
  readonly known = new Map<Variable, Operand>();
  readonly #chunkName: string;
  readonly #constantIndexes = new Map<Value, number>();

  constructor(chunkName: string, environment: Environment, mayMeetMetamethods: boolean) {
    this.#chunkName = chunkName;
    this.environment = environment;
    this.mayMeetMetamethods = mayMeetMetamethods;
  }

  constant(value: Value): Operand {
    if (value === null) return { code: "null", constant: value };
    if (typeof value === "boolean") return { code: String(value), type: "boolean", constant: value };
    if (typeof value === "number" && Number.isInteger(value) && Math.abs(value) <= MAX_INLINE_INTEGER) {
      const code = value < 0 || Object.is(value, -0) ? `(-${-value})` : String(value);
      return { code, type: "number", constant: value };
    }
    let index = this.#constantIndexes.get(value);
    if (index === undefined) {
      index = this.constants.push(value) - 1;
      this.#constantIndexes.set(value, index);
    }
    const type = typeof value;
    return { code: `k${index}`, type: type === "string" || type === "number" ? type : undefined, constant: value };
  }

  site(line: number, left?: Origin, right?: Origin): string {
    return `sites[${this.sites.push(new Site(this.#chunkName, line, left, right)) - 1}]`;
  }
}
