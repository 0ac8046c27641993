import type { Value } from "../../resp/writer.ts";
import type { Client } from "../client.ts";
import { ADMIN, type CommandSpec, LOADING, SKIP_SLOWLOG, STALE } from "../command.ts";
import { helpCommand } from "../command-table.ts";
import { subcommandSyntaxError } from "../refusals.ts";
import type { Server } from "../server.ts";
import { ON_ALL_NODES } from "../tips.ts";
import { publicArgument } from "./redaction.ts";

const FLAGS = ADMIN | LOADING | STALE;
const MAX_WORDS = 32;
const MAX_WORD_BYTES = 128;

function abridge(client: Client): string[] {
  const { count } = client.args;
  const shown = count > MAX_WORDS ? MAX_WORDS - 1 : count;
  const words = Array.from({ length: shown }, (_, index) => publicArgument(client, index, MAX_WORD_BYTES));
  return shown < count ? [...words, `... (${count - shown} more arguments)`] : words;
}

/** SLOWLOG: the latest commands that took longer than `slowlog-log-slower-than`. */
export class SlowLog {
  readonly #server: Server;
  /** As SLOWLOG GET shows them, but oldest first. */
  readonly #entries: Value[] = [];
  #nextId = 0;

  constructor(server: Server) {
    this.#server = server;
    server.hooks.commandWasSlow.listen((client, spentMs) => this.#add(client, spentMs));
    server.config.onChange(["slowlog-max-len"], () => this.#trim());
  }

  get thresholdMs(): number {
    const microseconds = this.#server.settings["slowlog-log-slower-than"];
    return microseconds < 0 ? Number.POSITIVE_INFINITY : microseconds / 1000;
  }

  commands(): CommandSpec[] {
    return [
      { name: "slowlog", arity: -2, flags: 0, summary: "Inspects the log of slow commands." },
      {
        name: "slowlog|get",
        arity: -2,
        flags: FLAGS,
        tips: "request_policy:all_nodes nondeterministic_output",
        syntax: "[count]",
        summary: "The latest entries: 10 unless told otherwise, or all for -1.",
        run: ({ args, reply }) => {
          if (args.count > 3) throw subcommandSyntaxError(args);
          const tooSmall = "ERR count should be greater than or equal to -1";
          const count = args.count === 3 ? args.integerBetween(2, -1, undefined, tooSmall) : 10;
          reply.value(this.#entries.toReversed().slice(0, count < 0 ? undefined : count));
        },
      },
      {
        name: "slowlog|len",
        arity: 2,
        flags: FLAGS,
        tips: "request_policy:all_nodes response_policy:agg_sum nondeterministic_output",
        summary: "The number of entries.",
        run: ({ reply }) => void reply.integer(this.#entries.length),
      },
      {
        name: "slowlog|reset",
        arity: 2,
        flags: FLAGS,
        tips: ON_ALL_NODES,
        summary: "Empties the log.",
        run: ({ reply }) => {
          this.#entries.length = 0;
          reply.ok();
        },
      },
      helpCommand("slowlog"),
    ];
  }

  #add(client: Client, spentMs: number): void {
    const { platform, settings } = this.#server;
    const { session, name } = client.caller;
    const isWanted = spentMs >= this.thresholdMs && settings["slowlog-max-len"] > 0;
    if (!isWanted || !session || (client.command.flags & SKIP_SLOWLOG) !== 0) return;
    const second = Math.floor(platform.clock.nowMs() / 1000);
    this.#entries.push([this.#nextId++, second, Math.floor(spentMs * 1000), abridge(client), session.address, name]);
    this.#trim();
  }

  #trim(): void {
    while (this.#entries.length > this.#server.settings["slowlog-max-len"]) this.#entries.shift();
  }
}
