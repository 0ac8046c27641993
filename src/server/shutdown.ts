import { sleep } from "../platform/clock.ts";
import { ReplyError, SYNTAX_ERROR } from "../resp/reply-error.ts";
import { type Client, ClientFlag } from "./client.ts";
import { ADMIN, ALLOW_BUSY, type CommandSpec, LOADING, NO_MULTI, NO_SCRIPT, STALE } from "./command.ts";
import type { InfoFields } from "./info.ts";
import type { Server } from "./server.ts";

export type ShutdownOption = "save" | "nosave" | "now" | "force";

export interface ShutdownRequest {
  readonly options: readonly ShutdownOption[];
  /** SHUTDOWN ABORT was sent. A step that waits should look at this, and give up. */
  isAborted: boolean;
  /** Set by a step that waits: when it will give up, on the monotonic clock. */
  deadlineMs?: number;
}

/** Returns false to call the shutdown off. A step that must not let writes in after it has to be synchronous. */
export type ShutdownStep = (request: ShutdownRequest) => boolean | Promise<boolean>;

const PAUSE_POLL_MS = 10;
const OPTIONS: readonly ShutdownOption[] = ["save", "nosave", "now", "force"];

/** SHUTDOWN and the signals: run each feature's step, then stop. */
export class Shutdown {
  /** In order: waiting for replicas goes before saving. */
  readonly steps: ShutdownStep[] = [];
  request: ShutdownRequest | undefined;
  readonly #server: Server;

  constructor(server: Server) {
    this.#server = server;
    server.info.add("Server", (): InfoFields => {
      const deadlineMs = this.request?.deadlineMs;
      if (deadlineMs === undefined) return {};
      return { shutdown_in_milliseconds: Math.max(Math.round(deadlineMs - server.platform.clock.monotonicMs()), 0) };
    });
  }

  /** Does nothing if a shutdown is under way. One that a signal asks for is background work, which DEBUG can pause. */
  async begin(options: readonly ShutdownOption[], { isSignalled = false } = {}): Promise<void> {
    if (this.request) return;
    const { log, platform } = this.#server;
    const request = { options, isAborted: false };
    this.request = request;
    while (isSignalled && this.#server.isTickPaused && !request.isAborted) await sleep(platform.clock, PAUSE_POLL_MS);
    if (request.isAborted) return;
    log.warning("User requested shutdown...");
    for (const step of this.steps) {
      const result = step(request);
      const proceeds = typeof result === "boolean" ? result : await result;
      if (request.isAborted) return;
      if (proceeds) continue;
      log.warning("Errors trying to shut down the server. Check the logs for more information.");
      this.#callOff();
      return;
    }
    this.#server.stop();
  }

  #callOff(): void {
    const { blocking, pause } = this.#server;
    this.request = undefined;
    pause.end("shutdown");
    for (const client of [...blocking.waiting.keys()]) {
      if (client.wait?.reason === "shutdown") blocking.timeOut(client, "ERR Errors trying to SHUTDOWN. Check logs.");
    }
  }

  command(): CommandSpec {
    return {
      name: "shutdown",
      arity: -1,
      flags: ADMIN | NO_SCRIPT | LOADING | STALE | NO_MULTI | ALLOW_BUSY,
      syntax: "[NOSAVE|SAVE] [NOW] [FORCE] [ABORT]",
      summary: "Saves the data if so configured, and stops the server.",
      run: (client) =>
        client.args.count === 2 && client.args.is(1, "abort") ? this.#abort(client) : this.#start(client),
    };
  }

  #abort({ reply }: Client): void {
    if (!this.request) throw new ReplyError("ERR No shutdown in progress.");
    this.request.isAborted = true;
    this.#callOff();
    this.#server.log.notice("Shutdown manually aborted.");
    reply.ok();
  }

  #start(client: Client): void {
    const { blocking, dispatcher, platform } = this.#server;
    const words = client.args.texts(1).map((word) => word.toLowerCase());
    const options = OPTIONS.filter((option) => words.includes(option));
    if (options.length < new Set(words).size || (words.includes("save") && words.includes("nosave")))
      throw SYNTAX_ERROR;
    if (client.has(ClientFlag.DenyBlocking))
      throw new ReplyError("ERR SHUTDOWN is not allowed for a client that cannot wait");
    if (dispatcher.suspended && !options.includes("nosave")) {
      throw new ReplyError("BUSY Redis is busy running a script. You can only call SCRIPT KILL or SHUTDOWN NOSAVE.");
    }
    blocking.block(client, { reason: "shutdown", outlivesInput: true });
    // Outside the command, so that the steps find no command running.
    platform.clock.beforeWaiting(() => void this.begin(options));
  }
}
