import { globMatches } from "../../bytes/glob.ts";
import { lowerAscii } from "../../bytes/latin1.ts";
import type { Args } from "../../resp/args.ts";
import { type Command, NO_AUTH } from "../command.ts";
import { ACCESS, DELETE, INSERT, NOT_KEY, UPDATE } from "../key-spec.ts";
import { CommandRules } from "./command-rules.ts";
import { checkPattern, InvalidRule, type RuleContext, SYNTAX } from "./rule.ts";

/** In rising order of how close the command came to being allowed. */
export const DENIAL_REASONS = ["command", "key", "channel"] as const;

export interface Denial {
  readonly reason: (typeof DENIAL_REASONS)[number];
  /** The argument that is not allowed. */
  readonly index: number;
}

const READ = 1;
const WRITE = 2;
const KEY_PREFIXES = ["", "%R~", "%W~", "~"];
const COMMAND_DENIAL: Denial = { reason: "command", index: 0 };

/** The commands that name channels, and how many of their arguments do. Unsubscribing is always allowed. */
const CHANNEL_COUNTS: ReadonlyMap<string, number> = new Map([
  ["publish", 1],
  ["spublish", 1],
  ["subscribe", Number.POSITIVE_INFINITY],
  ["ssubscribe", Number.POSITIVE_INFINITY],
  ["psubscribe", Number.POSITIVE_INFINITY],
]);

/** A set of commands, keys and channels. A call must fit wholly within one selector. */
export class Selector {
  #commands = new CommandRules();
  #hasAllKeys = false;
  /** Each pattern, with READ, WRITE or both. */
  #keys = new Map<string, number>();
  #hasAllChannels: boolean;
  #channels = new Set<string>();

  constructor({ settings }: RuleContext) {
    this.#hasAllChannels = settings["acl-pubsub-default"] === "allchannels";
  }

  get isUnrestricted(): boolean {
    return this.#hasAllKeys && this.#hasAllChannels && this.#commands.allowsEverything;
  }

  get readsEveryKey(): boolean {
    return this.#hasAllKeys || ((this.#keys.get("*") ?? 0) & READ) !== 0;
  }

  copy(context: RuleContext): Selector {
    const copy = new Selector(context);
    copy.#commands = this.#commands.copy();
    copy.#hasAllKeys = this.#hasAllKeys;
    copy.#keys = new Map(this.#keys);
    copy.#hasAllChannels = this.#hasAllChannels;
    copy.#channels = new Set(this.#channels);
    return copy;
  }

  /** Throws InvalidRule. */
  apply(rule: string, context: RuleContext): void {
    const word = lowerAscii(rule);
    if (word === "allkeys" || word === "~*" || word === "resetkeys") {
      this.#hasAllKeys = word !== "resetkeys";
      this.#keys.clear();
    } else if (word === "allchannels" || word === "&*" || word === "resetchannels") {
      this.#hasAllChannels = word !== "resetchannels";
      this.#channels.clear();
    } else if (rule[0] === "~" || rule[0] === "%") {
      this.#addKeys(rule);
    } else if (rule[0] === "&") {
      if (this.#hasAllChannels) throw afterWildcard("channels", "channels");
      this.#channels.add(checkPattern(rule.slice(1)));
    } else {
      this.#commands.apply(word, context.commands);
    }
  }

  allowsCommand(command: Command, args: Args): boolean {
    return (command.flags & NO_AUTH) !== 0 || this.#commands.allows(command, args);
  }

  /** A pattern to subscribe to must be one of the selector's own, letter for letter. */
  allowsChannel(name: string, isPattern: boolean): boolean {
    if (this.#hasAllChannels || this.#channels.has(name)) return true;
    return !isPattern && [...this.#channels].some((pattern) => globMatches(pattern, name));
  }

  findDenial(command: Command, args: Args): Denial | undefined {
    if (!this.allowsCommand(command, args)) return COMMAND_DENIAL;
    const denial = this.#hasAllKeys ? undefined : this.#findDeniedKey(command, args);
    return denial ?? (this.#hasAllChannels ? undefined : this.#findDeniedChannel(command, args));
  }

  /** As ACL GETUSER shows it. */
  describe(): { commands: string; keys: string; channels: string } {
    const hasAllKeys = this.#hasAllKeys || this.#keys.get("*") === (READ | WRITE);
    return {
      commands: this.#commands.describe(),
      keys: hasAllKeys ? "~*" : [...this.#keys].map(([pattern, access]) => KEY_PREFIXES[access] + pattern).join(" "),
      channels: this.#hasAllChannels ? "&*" : [...this.#channels].map((pattern) => `&${pattern}`).join(" "),
    };
  }

  /** The rules that build it anew, whatever `acl-pubsub-default` is then. */
  toRules(): string {
    const { commands, keys, channels } = this.describe();
    return [keys, this.#hasAllChannels ? "" : "resetchannels", channels, commands].filter(Boolean).join(" ");
  }

  #addKeys(rule: string): void {
    if (this.#hasAllKeys) throw afterWildcard("keys", "patterns");
    const [prefix, letters = "rw"] = /^(?:~|%([rw]+)(?:~|$))/i.exec(rule) ?? [];
    if (prefix === undefined) throw SYNTAX;
    const pattern = checkPattern(rule.slice(prefix.length));
    const access = (/r/i.test(letters) ? READ : 0) | (/w/i.test(letters) ? WRITE : 0);
    this.#keys.set(pattern, (this.#keys.get(pattern) ?? 0) | access);
  }

  #allowsKey(key: string, flags: number): boolean {
    const needed = (flags & ACCESS ? READ : 0) | (flags & (INSERT | UPDATE | DELETE) ? WRITE : 0);
    for (const [pattern, access] of this.#keys) {
      if ((access & needed) === needed && globMatches(pattern, key)) return true;
    }
    return false;
  }

  #findDeniedKey(command: Command, args: Args): Denial | undefined {
    let denial: Denial | undefined;
    const isWellFormed = command.visitKeys(args, (index, flags) => {
      if (!denial && (flags & NOT_KEY) === 0 && !this.#allowsKey(args.text(index), flags)) {
        denial = { reason: "key", index };
      }
    });
    // A malformed call touches no key, and its own error says more.
    return isWellFormed ? denial : undefined;
  }

  #findDeniedChannel({ name }: Command, args: Args): Denial | undefined {
    const last = Math.min(CHANNEL_COUNTS.get(name) ?? 0, args.count - 1);
    for (let index = 1; index <= last; index++) {
      if (!this.allowsChannel(args.text(index), name === "psubscribe")) return { reason: "channel", index };
    }
    return undefined;
  }
}

function afterWildcard(kind: string, listed: string): InvalidRule {
  return new InvalidRule(
    `Adding a pattern after the * pattern (or the 'all${kind}' flag) is not valid and does not have any effect. ` +
      `Try 'reset${kind}' to start with an empty list of ${listed}`,
  );
}
