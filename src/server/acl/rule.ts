import type { Settings } from "../../config/directives.ts";
import type { CommandTable } from "../command-table.ts";

/** What the meaning of a rule depends on. */
export interface RuleContext {
  readonly commands: CommandTable;
  readonly settings: Settings;
}

export class InvalidRule {
  readonly reason: string;
  /** The rule at fault, unless the fault is in no single one. */
  readonly rule: string | undefined;

  constructor(reason: string, rule?: string) {
    this.reason = reason;
    this.rule = rule;
  }
}

export const SYNTAX = new InvalidRule("Syntax error");

/** An ACL file has no quoting, so it could not hold such a word. */
export function hasSpaceOrNul(word: string): boolean {
  return /[ \t\n\v\f\r]/.test(word) || word.includes("\0");
}

export function checkPattern(pattern: string): string {
  if (hasSpaceOrNul(pattern)) throw SYNTAX;
  return pattern;
}

/** Joins the words of each selector, which may have come as several arguments: "(+get", "~a)". */
export function joinSelectors(words: readonly string[]): string[] {
  const rules: string[] = [];
  for (let at = 0; at < words.length; at++) {
    const start = at;
    while (words[start].startsWith("(") && !words[at].endsWith(")")) {
      if (++at === words.length) {
        throw new InvalidRule(`Unmatched parenthesis in acl selector starting at '${words[start]}'.`);
      }
    }
    rules.push(words.slice(start, at + 1).join(" "));
  }
  return rules;
}
