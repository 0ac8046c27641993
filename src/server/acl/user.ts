import { lowerAscii } from "../../bytes/latin1.ts";
import { hashPassword, matchesAnyHash } from "../../bytes/secrets.ts";
import type { Args } from "../../resp/args.ts";
import type { Value } from "../../resp/writer.ts";
import type { Command } from "../command.ts";
import { hasSpaceOrNul, InvalidRule, joinSelectors, type RuleContext } from "./rule.ts";
import { DENIAL_REASONS, type Denial, Selector } from "./selector.ts";

function checkHash(hash: string): string {
  if (/^[0-9a-f]{64}$/.test(hash)) return hash;
  throw new InvalidRule(
    "The password hash must be exactly 64 characters and contain only lowercase hexadecimal characters",
  );
}

function isCloser(a: Denial, b: Denial): boolean {
  return (DENIAL_REASONS.indexOf(a.reason) - DENIAL_REASONS.indexOf(b.reason) || a.index - b.index) > 0;
}

/** A name with its passwords and rights. It never changes: `with` makes its successor, so bad rules change nothing. */
export class User {
  readonly name: string;
  readonly #context: RuleContext;
  #isEnabled = false;
  #needsPassword = true;
  /** Kept for the sake of Redis's files. Every payload is checked here. */
  #sanitizesPayloads = true;
  #hashes = new Set<string>();
  /** The first holds the rules that are in no parentheses. */
  #selectors: Selector[];

  /** A user who is off and may do nothing. Throws InvalidRule. */
  constructor(name: string, context: RuleContext) {
    if (hasSpaceOrNul(name)) throw new InvalidRule("Usernames can't contain spaces or null characters");
    this.name = name;
    this.#context = context;
    this.#selectors = [new Selector(context)];
  }

  get needsPassword(): boolean {
    return this.#needsPassword;
  }

  get isOpen(): boolean {
    return this.#isEnabled && !this.#needsPassword;
  }

  get isUnrestricted(): boolean {
    return this.#selectors.some((selector) => selector.isUnrestricted);
  }

  /** Throws InvalidRule. */
  with(words: readonly string[]): User {
    const user = new User(this.name, this.#context);
    user.#isEnabled = this.#isEnabled;
    user.#needsPassword = this.#needsPassword;
    user.#sanitizesPayloads = this.#sanitizesPayloads;
    user.#hashes = new Set(this.#hashes);
    user.#selectors = this.#selectors.map((selector) => selector.copy(this.#context));
    for (const rule of joinSelectors(words)) {
      try {
        user.#apply(rule);
      } catch (error) {
        throw error instanceof InvalidRule ? new InvalidRule(error.reason, rule) : error;
      }
    }
    return user;
  }

  accepts(password: string): boolean {
    return (matchesAnyHash(password, this.#hashes) || !this.#needsPassword) && this.#isEnabled;
  }

  /** Undefined if some selector allows the call. Otherwise the denial of the one that came closest. */
  findDenial(command: Command, args: Args): Denial | undefined {
    let closest: Denial | undefined;
    for (let at = 0; at < this.#selectors.length; at++) {
      const denial = this.#selectors[at].findDenial(command, args);
      if (denial === undefined) return undefined;
      if (closest === undefined || isCloser(denial, closest)) closest = denial;
    }
    return closest;
  }

  allowsChannel(name: string, isPattern: boolean): boolean {
    return this.#selectors.some((selector) => selector.allowsChannel(name, isPattern));
  }

  /** Whether a selector that allows the call may also read any key at all. */
  readsEveryKey(command: Command, args: Args): boolean {
    return this.#selectors.some((selector) => selector.readsEveryKey && !selector.findDenial(command, args));
  }

  /** As ACL GETUSER shows it. */
  describe(): { flags: string[] } & Record<string, Value> {
    const [root, ...selectors] = this.#selectors.map((selector) => selector.describe());
    return { flags: this.#flags(), passwords: [...this.#hashes], ...root, selectors };
  }

  /** Its line in an ACL file. */
  toLine(): string {
    const rules = this.#selectors.map((selector, at) => (at === 0 ? selector.toRules() : `(${selector.toRules()})`));
    return ["user", this.name, ...this.#flags(), ...[...this.#hashes].map((hash) => `#${hash}`), ...rules].join(" ");
  }

  #flags(): string[] {
    return [
      this.#isEnabled ? "on" : "off",
      ...(this.#needsPassword ? [] : ["nopass"]),
      this.#sanitizesPayloads ? "sanitize-payload" : "skip-sanitize-payload",
    ];
  }

  #apply(rule: string): void {
    const word = lowerAscii(rule);
    if (word === "on" || word === "off") {
      this.#isEnabled = word === "on";
    } else if (word === "sanitize-payload" || word === "skip-sanitize-payload") {
      this.#sanitizesPayloads = word === "sanitize-payload";
    } else if (word === "nopass" || word === "resetpass") {
      this.#needsPassword = word === "resetpass";
      this.#hashes.clear();
    } else if (word === "clearselectors") {
      this.#selectors.length = 1;
    } else if (word === "reset") {
      for (const part of ["off", "resetpass", "sanitize-payload"]) this.#apply(part);
      this.#selectors = [new Selector(this.#context)];
    } else if (/^[>#<!]/.test(rule)) {
      this.#changePasswords(rule[0], rule.slice(1));
    } else if (rule.startsWith("(") && rule.endsWith(")")) {
      const selector = new Selector(this.#context);
      for (const part of rule.slice(1, -1).split(" ")) if (part !== "") selector.apply(part, this.#context);
      this.#selectors.push(selector);
    } else if (rule !== "") {
      this.#selectors[0].apply(rule, this.#context);
    }
  }

  #changePasswords(sign: string, secret: string): void {
    const hash = sign === ">" || sign === "<" ? hashPassword(secret) : checkHash(secret);
    if (sign === ">" || sign === "#") {
      this.#hashes.add(hash);
      this.#needsPassword = true;
    } else if (!this.#hashes.delete(hash)) {
      throw new InvalidRule("The password you are trying to remove from the user does not exist");
    }
  }
}
