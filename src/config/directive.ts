import * as z from "zod/mini";
import { INT32_MAX, INT64_MAX, type Int64, parseInt64Text, UINT64_MAX } from "../bytes/integers.ts";
import { fromByteString, lowerAscii, toByteString } from "../bytes/latin1.ts";
import { MAX_PORT } from "../platform/net.ts";

/** A value that a directive cannot take. The message is the reason alone. */
export class InvalidValue extends Error {}

export interface Traits {
  /** Older names. */
  readonly aliases?: readonly string[];
  /** Set only at start-up. */
  readonly immutable?: boolean;
  /** CONFIG SET needs `enable-protected-configs`. */
  readonly protected?: boolean;
  /** Kept out of logs, MONITOR and SLOWLOG. */
  readonly sensitive?: boolean;
  /** CONFIG GET shows it only when asked by its exact name. */
  readonly hidden?: boolean;
  /** Its value is several words, which CONFIG SET takes as one argument. */
  readonly multiWord?: boolean;
  /** CONFIG REWRITE starts a new line after this many words. */
  readonly wordsPerLine?: number;
  /** It names a file, which CONFIG SET reads again even if the name stays the same. */
  readonly rereads?: boolean;
  /** Why it is accepted but changes nothing here. */
  readonly noEffect?: string;
}

/** Words in, and text out, are byte strings. */
export interface Directive<T> extends Traits {
  readonly initial: T;
  /** What it takes, for the reference page. */
  readonly accepts: string;
  /** Throws InvalidValue. Unless the directive is `multiWord`, there is exactly one word. */
  parse(words: readonly string[], current: T): T;
  format(value: T): string;
}

const UNIT_BYTES: Readonly<Record<string, bigint>> = {
  "": 1n,
  b: 1n,
  k: 1000n,
  kb: 1024n,
  m: 1000n ** 2n,
  mb: 1024n ** 2n,
  g: 1000n ** 3n,
  gb: 1024n ** 3n,
};

function validate<T>(schema: z.ZodMiniType<T>, value: unknown): T {
  const result = schema.safeParse(value);
  if (!result.success) throw new InvalidValue(result.error.issues[0].message);
  return result.data;
}

/** A size such as "64mb". */
export function parseBytes(text: string): bigint | undefined {
  const match = /^(\d{1,20})([kmg]?b?)$/.exec(lowerAscii(text));
  return match ? BigInt(match[1]) * UNIT_BYTES[match[2]] : undefined;
}

/** Values beyond 2^53 are rounded, so the largest one would otherwise print as just out of range. */
export function formatWhole(value: number, max: Int64 = INT64_MAX): string {
  return String(BigInt(value) > max ? max : BigInt(value));
}

function describeRange(unit: string, min: number, max: Int64): string {
  if (max < INT32_MAX) return `${unit}, ${min} to ${max}`;
  return min === 0 || min <= -INT32_MAX ? unit : `${unit}, at least ${min}`;
}

function whole(parse: (text: string) => Int64 | undefined, malformed: string, min: number, max: Int64) {
  const outOfRange = `argument must be between ${min} and ${max} inclusive`;
  return {
    parse([word]: readonly string[]): number {
      const value = parse(word);
      const schema = z.bigint(malformed).check(z.gte(BigInt(min), outOfRange), z.lte(BigInt(max), outOfRange));
      return Number(validate(schema, value === undefined ? value : BigInt(value)));
    },
    format: (value: number): string => formatWhole(value, max),
  };
}

export function integer(initial: number, min = 0, max: Int64 = INT64_MAX, traits?: Traits): Directive<number> {
  return {
    initial,
    accepts: describeRange("number", min, max),
    ...whole(parseInt64Text, "argument couldn't be parsed into an integer", min, max),
    ...traits,
  };
}

export function size(initial: number, min = 0, max: Int64 = INT64_MAX, traits?: Traits): Directive<number> {
  return {
    initial,
    accepts: describeRange("bytes", min, max),
    ...whole(parseBytes, "argument must be a memory value", min, max),
    ...traits,
  };
}

export function unsignedSize(initial: number, traits?: Traits): Directive<number> {
  return size(initial, 0, UINT64_MAX, traits);
}

export function port(initial: number, traits?: Traits): Directive<number> {
  return integer(initial, 0, MAX_PORT, traits);
}

export function flag(initial: boolean, traits?: Traits): Directive<boolean> {
  return {
    initial,
    accepts: "yes, no",
    parse: ([word]) => validate(z.enum(["yes", "no"], "argument must be 'yes' or 'no'"), lowerAscii(word)) === "yes",
    format: (value) => (value ? "yes" : "no"),
    ...traits,
  };
}

export function choice<const T extends string>(
  initial: NoInfer<T>,
  choices: readonly T[],
  traits?: Traits,
): Directive<T> {
  const message = `argument(s) must be one of the following: ${choices.join(", ")}`;
  return {
    initial,
    accepts: choices.join(", "),
    parse: ([word]) => validate(z.enum(choices, message), lowerAscii(word)) as T,
    format: (value) => value,
    ...traits,
  };
}

interface TextRule {
  readonly pattern?: RegExp;
  readonly otherwise?: string;
  readonly maxLength?: readonly [bytes: number, otherwise: string];
}

/** Held as a byte string. */
export function text(
  initial: string,
  { pattern, otherwise, maxLength, ...traits }: Traits & TextRule = {},
): Directive<string> {
  const checks = [...(maxLength ? [z.maxLength(...maxLength)] : []), ...(pattern ? [z.regex(pattern, otherwise)] : [])];
  return {
    initial,
    accepts: "text",
    parse: ([word]) => (checks.length > 0 ? validate(z.string().check(...checks), word) : word),
    format: (value) => value,
    ...traits,
  };
}

/** Held as Unicode text, which is what the platform takes. */
export function path(initial: string, traits?: Traits & TextRule): Directive<string> {
  const asBytes = text(initial, traits);
  return {
    ...asBytes,
    accepts: "path",
    parse: (words) => fromByteString(asBytes.parse(words, "")),
    format: toByteString,
  };
}
