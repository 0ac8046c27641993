import { itemsOf, pairsOf, type Reply } from "../../resp/reply.ts";

interface CommandHelp {
  readonly summary: string;
  /** One entry for each argument, such as "[EX seconds]". */
  readonly syntax: readonly string[];
}

function describeArgument(reply: Reply): string {
  const fields = pairsOf(reply);
  const type = fields.get("type");
  const flags = itemsOf(fields.get("flags"));
  const parts = itemsOf(fields.get("arguments")).map(describeArgument);
  const name = type === "pure-token" ? "" : String(fields.get("display_text") ?? fields.get("name"));
  const body = parts.length > 0 ? parts.join(type === "oneof" ? "|" : " ") : name;
  const once = `${fields.get("token") ?? ""} ${body}`.trim();
  const all = flags.includes("multiple") ? `${once} [${flags.includes("multiple_token") ? once : body} ...]` : once;
  return flags.includes("optional") ? `[${all}]` : all;
}

/** Completion, hints and help from a server's own COMMAND DOCS. */
export class CommandGuide {
  /** By name in upper case, such as "GET" or "CONFIG GET". */
  readonly #commands = new Map<string, CommandHelp>();

  learn(docs: Reply): void {
    for (const [name, reply] of pairsOf(docs)) {
      const fields = pairsOf(reply);
      const syntax = itemsOf(fields.get("arguments")).map(describeArgument);
      this.#commands.set(name.toUpperCase().replace("|", " "), {
        summary: String(fields.get("summary") ?? ""),
        syntax,
      });
      this.learn(fields.get("subcommands") ?? null);
    }
  }

  /** The whole lines that `line` may become, in its own case. */
  complete(line: string): string[] {
    const wordCount = line.split(" ").length;
    return [...this.#commands.keys()]
      .filter((name) => name.startsWith(line.toUpperCase()) && name.split(" ").length === wordCount)
      .map((name) => line + (/[A-Z]/.test(line) ? name : name.toLowerCase()).slice(line.length))
      .sort();
  }

  /** The arguments that may still follow the words. Only plain ones are ticked off, since options come in any order. */
  hint(words: readonly string[]): string {
    const name = this.#nameOf(words);
    const syntax = this.#commands.get(name)?.syntax ?? [];
    const given = words.length - name.split(" ").length;
    const firstOption = syntax.findIndex((argument) => /[[| ]/.test(argument));
    return syntax.slice(firstOption < 0 ? given : Math.min(given, firstOption)).join(" ");
  }

  explain(words: readonly string[]): string | undefined {
    const name = this.#nameOf(words);
    const help = this.#commands.get(name);
    return help && `${[name, ...help.syntax].join(" ")}\n${help.summary}`;
  }

  #nameOf([first = "", second = ""]: readonly string[]): string {
    const both = `${first} ${second}`.toUpperCase();
    return this.#commands.has(both) ? both : first.toUpperCase();
  }
}
