import { quoteWord } from "../../bytes/words.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import { type Client, ClientFlag } from "../client.ts";
import { ADMIN, type CommandSpec, LOADING, NO_SCRIPT, SKIP_MONITOR, STALE } from "../command.ts";
import type { Server } from "../server.ts";
import { publicArgument } from "./redaction.ts";

/** A line is one string, and the runtimes limit those. A larger command is shown cut short. */
const MAX_SHOWN_BYTES = 32 * 1024 * 1024;
const MAX_SHOWN_WORDS = 4 * 1024 * 1024;

function describeSender({ session }: Client): string {
  if (!session) return "lua";
  return session.connection.kind === "unix" ? `unix:${session.connection.local.host}` : session.address;
}

/** MONITOR. It listens to commands only while somebody is watching. */
export class Monitors {
  readonly #server: Server;
  readonly #watchers = new Set<Client>();
  /** A command that blocks is shown when it arrives, and not again when it ends. */
  readonly #shownWaits = new WeakSet<Args>();

  constructor(server: Server) {
    this.#server = server;
    server.hooks.clientReset.listen((client) => {
      if (this.#watchers.delete(client)) this.#listen();
    });
  }

  command(): CommandSpec {
    return {
      name: "monitor",
      arity: 1,
      flags: ADMIN | NO_SCRIPT | LOADING | STALE,
      summary: "Streams every command that the server runs.",
      run: (client) => {
        if (client.has(ClientFlag.DenyBlocking)) {
          throw new ReplyError("ERR MONITOR isn't allowed for DENY BLOCKING client");
        }
        if (client.has(ClientFlag.Monitor | ClientFlag.Replica)) return;
        client.flags |= ClientFlag.Monitor;
        this.#watchers.add(client);
        this.#listen();
        client.reply.ok();
      },
    };
  }

  #listen(): void {
    const { hooks } = this.#server;
    const isWatched = this.#watchers.size > 0;
    hooks.commandRan.listen(this.#onRan, isWatched);
    hooks.afterCommand.listen(this.#onLeftWaiting, isWatched);
    hooks.scriptStarting.listen(this.#show, isWatched);
  }

  readonly #onRan = (client: Client): void => {
    if ((client.command.flags & SKIP_MONITOR) !== 0 || this.#shownWaits.has(client.args)) return;
    if (client.wait) this.#shownWaits.add(client.args);
    this.#show(client);
  };

  readonly #onLeftWaiting = (client: Client): void => {
    if (client.wait) this.#onRan(client);
  };

  readonly #show = (client: Client): void => {
    if ((client.command.flags & ADMIN) !== 0 || client.caller.has(ClientFlag.Loader)) return;
    const seconds = `${(this.#server.platform.clock.nowMs() / 1000).toFixed(3)}000`;
    const { args } = client;
    const shareBytes = args.totalLength() > MAX_SHOWN_BYTES ? Math.ceil(MAX_SHOWN_BYTES / args.count) : undefined;
    const shown = (index: number): string => quoteWord(publicArgument(client, index, shareBytes));
    const words = Array.from({ length: Math.min(args.count, MAX_SHOWN_WORDS) }, (_, index) => shown(index));
    const line = `${seconds} [${client.db.id} ${describeSender(client)}] ${words.join(" ")}`;
    for (const watcher of this.#watchers) watcher.pushes().status(line);
  };
}
