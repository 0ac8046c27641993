import { NameIndex } from "../bytes/name-index.ts";
import type { Args } from "../resp/args.ts";
import type { Writer } from "../resp/writer.ts";
import { Command, type CommandSpec, type Group, LOADING, STALE } from "./command.ts";

const MAX_NAME_BYTES = 256;

/** From pairs of usage and summary. */
export function replyWithHelp(reply: Writer, container: string, entries: readonly (readonly [string, string])[]): void {
  const lines = [
    `${container.toUpperCase()} <subcommand> [<arg> [value] [opt] ...]. Subcommands are:`,
    ...entries.flatMap(([usage, summary]) => [usage.trim(), `    ${summary}`]),
  ];
  reply.array(lines.length);
  for (const line of lines) reply.status(line);
}

/** The HELP subcommand of a container, which describes its siblings. */
export function helpCommand(container: string, overrides: Partial<CommandSpec> = {}): CommandSpec {
  return {
    name: `${container}|help`,
    arity: 2,
    flags: LOADING | STALE,
    summary: "Lists the subcommands.",
    run({ command, reply }) {
      const entries = [...(command.parent?.subcommands ?? [])].map(
        ([name, { spec }]) => [`${name.toUpperCase()} ${spec.syntax ?? ""}`, spec.summary] as const,
      );
      replyWithHelp(reply, container, entries);
    },
    ...overrides,
  };
}

/** One node's commands. Dispatch, routing, ACL, COMMAND and the reference all read it. */
export class CommandTable {
  /** By declared name, subcommands too. */
  readonly #declared = new Map<string, Command>();
  /** By the name that clients use, which `rename` may have changed. */
  readonly #callable = new Map<string, Command>();
  #byBytes = new NameIndex<Command>();
  /** The latest name that `#byBytes` left out. It tends to come again, as RESTORE-ASKING does for each key. */
  #lastByText: { readonly name: string; readonly command: Command } | undefined = undefined;

  /** A container comes before its subcommands, which may be added by other features. */
  add(group: Group, specs: readonly CommandSpec[]): void {
    for (const spec of specs) {
      const [first, second] = spec.name.split("|");
      const parent = second === undefined ? undefined : this.get(first);
      if (this.#declared.has(spec.name)) throw new Error(`${spec.name} is declared twice`);
      const command = new Command(spec, group, parent);
      this.#declared.set(spec.name, command);
      if (parent) {
        parent.subcommands ??= new Map();
        parent.subcommands.set(second, command);
      } else {
        this.#makeCallable(first, command);
      }
    }
  }

  /** By declared name. Throws if there is none. */
  get(name: string): Command {
    const command = this.#declared.get(name);
    if (!command) throw new Error(`${name} is not declared`);
    return command;
  }

  /** By the name that clients use: "get" or "config|get", in lower case. */
  named(name: string): Command | undefined {
    const [first, second, ...rest] = name.split("|");
    const command = rest.length === 0 ? this.#callable.get(first) : undefined;
    return second === undefined ? command : command?.subcommands?.get(second);
  }

  /** Subcommands too. */
  all(): Command[] {
    return [...this.#declared.values()];
  }

  topLevel(): Command[] {
    return [...this.#callable.values()];
  }

  /** An empty new name removes the command. */
  rename(from: string, to: string): void {
    const entries = [...this.#callable].map(([name, command]) => [name === from ? to : name, command] as const);
    this.#callable.clear();
    this.#byBytes = new NameIndex();
    this.#lastByText = undefined;
    for (const [name, command] of entries) if (name !== "") this.#makeCallable(name, command);
  }

  /** The command or subcommand that the arguments name. */
  find(args: Args): Command | undefined {
    const command = this.findTopLevel(args);
    if (command === undefined || command.subcommands === undefined || args.count < 2) return command;
    return args.length(1) > MAX_NAME_BYTES ? undefined : command.subcommands.get(args.lower(1));
  }

  findTopLevel(args: Args): Command | undefined {
    return this.#byBytes.find(args.block, args.start(0), args.length(0)) ?? this.#findByText(args);
  }

  #findByText(args: Args): Command | undefined {
    const last = this.#lastByText;
    if (last && args.is(0, last.name)) return last.command;
    if (args.length(0) > MAX_NAME_BYTES) return undefined;
    const name = args.lower(0);
    const command = this.#callable.get(name);
    if (command) this.#lastByText = { name, command };
    return command;
  }

  #makeCallable(name: string, command: Command): void {
    this.#callable.set(name, command);
    this.#byBytes.add(name, command);
  }
}
