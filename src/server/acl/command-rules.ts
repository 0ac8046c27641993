import type { Args } from "../../resp/args.ts";
import type { Command } from "../command.ts";
import type { CommandTable } from "../command-table.ts";
import { CATEGORIES } from "./categories.ts";
import { checkPattern, InvalidRule, SYNTAX } from "./rule.ts";

const UNKNOWN_NAME = new InvalidRule("Unknown command or category name in ACL");
const ALIASES: ReadonlyMap<string, string> = new Map([
  ["allcommands", "+@all"],
  ["nocommands", "-@all"],
]);

/** `subject` is "@category", "command", "container|subcommand" or, to allow only, "command|first-argument". */
function checkSubject(subject: string, isAllowed: boolean, table: CommandTable): void {
  const declared = (name: string): Command | undefined => table.all().find((command) => command.name === name);
  if (subject.startsWith("@") ? CATEGORIES.includes(subject.slice(1)) : declared(subject)) return;
  const bar = subject.lastIndexOf("|");
  const command = isAllowed && bar > 0 ? declared(subject.slice(0, bar)) : undefined;
  if (command?.parent) throw new InvalidRule("Allowing first-arg of a subcommand is not supported");
  if (!command || command.subcommands) throw UNKNOWN_NAME;
  if (checkPattern(subject.slice(bar + 1)) === "") throw SYNTAX;
}

/** The "+" and "-" rules of a selector. The last one that covers a command decides. */
export class CommandRules {
  #allowsOthers = false;
  /** Whether each subject is allowed, oldest first. */
  #rules = new Map<string, boolean>();
  /** What the rules come to for a command: yes, no, or only with one of these first arguments. */
  readonly #verdicts = new Map<Command, boolean | readonly string[]>();

  get allowsEverything(): boolean {
    return this.#allowsOthers && [...this.#rules.values()].every(Boolean);
  }

  copy(): CommandRules {
    const copy = new CommandRules();
    copy.#allowsOthers = this.#allowsOthers;
    copy.#rules = new Map(this.#rules);
    return copy;
  }

  /** `word` is in lower case. Throws InvalidRule. */
  apply(word: string, table: CommandTable): void {
    const rule = ALIASES.get(word) ?? word;
    if (rule[0] !== "+" && rule[0] !== "-") throw SYNTAX;
    const isAllowed = rule[0] === "+";
    const subject = rule.slice(1);
    this.#verdicts.clear();
    if (subject === "@all") {
      this.#allowsOthers = isAllowed;
      this.#rules.clear();
      return;
    }
    checkSubject(subject, isAllowed, table);
    for (const earlier of this.#rules.keys()) {
      if (earlier === subject || earlier.startsWith(`${subject}|`)) this.#rules.delete(earlier);
    }
    this.#rules.set(subject, isAllowed);
  }

  allows(command: Command, args: Args): boolean {
    let verdict = this.#verdicts.get(command);
    if (verdict === undefined) {
      verdict = this.#judge(command);
      this.#verdicts.set(command, verdict);
    }
    return typeof verdict === "boolean" ? verdict : verdict.some((first) => args.is(1, first));
  }

  describe(): string {
    const rules = [["@all", this.#allowsOthers] as const, ...this.#rules];
    return rules.map(([subject, isAllowed]) => (isAllowed ? "+" : "-") + subject).join(" ");
  }

  #judge({ name, parent, categories, subcommands }: Command): boolean | string[] {
    const subjects = [name, parent?.name, ...categories.map((category) => `@${category}`)];
    let isAllowed = this.#allowsOthers;
    let firstArguments: string[] = [];
    for (const [subject, allows] of this.#rules) {
      if (subjects.includes(subject)) [isAllowed, firstArguments] = [allows, []];
      else if (!subcommands && subject.startsWith(`${name}|`)) firstArguments.push(subject.slice(name.length + 1));
    }
    return isAllowed || (firstArguments.length > 0 && firstArguments);
  }
}
