import { lowerAscii } from "../bytes/latin1.ts";
import { splitWords } from "../bytes/words.ts";
import { type Directive, InvalidValue } from "./directive.ts";
import { DIRECTIVES, type DirectiveName, type Settings } from "./directives.ts";

/** Every name, old ones too, and the directive that it stands for. */
export const DIRECTIVE_NAMES: ReadonlyMap<string, DirectiveName> = new Map(
  (Object.keys(DIRECTIVES) as DirectiveName[]).flatMap((name) =>
    [name, ...(directiveOf(name).aliases ?? [])].map((spelling) => [spelling, name] as const),
  ),
);

export function directiveOf(name: DirectiveName): Directive<unknown> {
  return DIRECTIVES[name];
}

export function findDirective(spelling: string): DirectiveName | undefined {
  return DIRECTIVE_NAMES.get(lowerAscii(spelling));
}

export function noEffectWarning(name: string, reason: string): string {
  return `The directive '${name}' has no effect: ${reason}.`;
}

export class RejectedChange extends Error {
  readonly directive: DirectiveName;

  constructor(directive: DirectiveName, reason: string) {
    super(reason);
    this.directive = directive;
  }
}

/** A line of a config file, or a `--name value` group. Words are byte strings, and the first is the name. */
export interface ConfigLine {
  readonly words: readonly string[];
  /** Such as "redis.conf, line 3". */
  readonly origin: string;
  /** The file that it is in, or "" for an option. */
  readonly source: string;
}

/** Puts changed settings into effect. Throwing InvalidValue undoes the change, and it is then called again. */
export type Applier = () => void | Promise<void>;

/** One node's settings. */
export class Config {
  /** The object stays the same, so a feature may keep it and read it at each use. */
  readonly settings = Object.fromEntries(
    Object.entries(DIRECTIVES).map(([name, { initial }]) => [name, initial]),
  ) as Settings;
  /** The absolute path of the file that the node started from. */
  file: string | undefined;
  /** Lines that are no settings, such as `user` and `sentinel`, for their features to read at start-up. */
  readonly statements: ConfigLine[] = [];
  /** For a statement's keyword, the words after it on each line that a rewrite puts in place of the file's own. */
  readonly statementSources = new Map<string, () => (readonly string[])[]>();
  /** The directives and keywords that included files mention. */
  readonly setByIncludes = new Set<string>();
  /** About directives that were accepted but are ignored. */
  readonly warnings = new Set<string>();
  readonly #appliers: { names: readonly DirectiveName[]; apply: Applier }[] = [];

  statementsOf(keyword: string): ConfigLine[] {
    return this.statements.filter(({ words }) => lowerAscii(words[0]) === keyword);
  }

  onChange(names: readonly DirectiveName[], apply: Applier): void {
    this.#appliers.push({ names, apply });
  }

  format(name: DirectiveName): string {
    return directiveOf(name).format(this.settings[name]);
  }

  /** Sets a value without applying it. Throws InvalidValue. */
  assign(name: DirectiveName, words: readonly string[]): void {
    const directive = directiveOf(name);
    // Several words may also come as one, quoted.
    const split = directive.multiWord && words.length === 1 && words[0] !== "" ? splitWords(words[0]) : words;
    if (!split || (!directive.multiWord && split.length !== 1)) throw new InvalidValue("wrong number of arguments");
    Object.assign(this.settings, { [name]: directive.parse(split, this.settings[name]) });
  }

  /**
   * Changes all of the settings or none, and throws RejectedChange. It yields the promise of each applier that is
   * asynchronous: the caller waits, and throws a failure back in.
   */
  *change(changes: readonly (readonly [DirectiveName, string])[]): Generator<Promise<void>, void> {
    const before = Object.fromEntries(changes.map(([name]) => [name, this.settings[name]]));
    const textsBefore = changes.map(([name]) => this.format(name));
    const applied: Applier[] = [];
    let current = changes[0][0];
    try {
      for (const [name, value] of changes) {
        current = name;
        this.assign(name, [value]);
      }
      const changed = changes
        .map(([name]) => name)
        .filter((name, at) => directiveOf(name).rereads || this.format(name) !== textsBefore[at]);
      for (const { names, apply } of this.#appliers) {
        const cause = changed.find((name) => names.includes(name));
        if (!cause) continue;
        current = cause;
        applied.push(apply);
        yield* waitFor(apply);
      }
    } catch (error) {
      Object.assign(this.settings, before);
      for (const apply of applied) yield* waitFor(apply);
      throw error instanceof InvalidValue ? new RejectedChange(current, error.message) : error;
    }
  }
}

function* waitFor(apply: Applier): Generator<Promise<void>, void> {
  const pending = apply();
  if (pending) yield pending;
}
