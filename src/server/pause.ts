import type { Timer } from "../platform/clock.ts";
import { ReplyError, SYNTAX_ERROR } from "../resp/reply-error.ts";
import { parseTimeoutMs } from "./blocking.ts";
import { type Client, ClientFlag } from "./client.ts";
import { ADMIN, command, LOADING, MAY_REPLICATE, NO_SCRIPT, STALE, WRITE } from "./command.ts";
import { POSTPONE, Stage, type Verdict } from "./guards.ts";
import type { Server } from "./server.ts";

/** Each purpose begins and ends by itself, so CLIENT UNPAUSE cannot spoil a failover. */
export type PausePurpose = "command" | "failover" | "shutdown";
export type PauseScope = "write" | "all";

interface Hold {
  readonly scope: PauseScope;
  readonly endMs: number;
  readonly timer: Timer | undefined;
}

/** Holds clients' commands back. Meanwhile the data and the replication offset stand still. */
export class Pause {
  readonly #server: Server;
  readonly #holds = new Map<PausePurpose, Hold>();

  constructor(server: Server) {
    this.#server = server;
    server.hooks.stopping.listen(() => {
      for (const { timer } of this.#holds.values()) timer?.cancel();
    });
  }

  /** While this is true nothing may be evicted, or otherwise sent to replicas. */
  get isActive(): boolean {
    return this.#holds.size > 0;
  }

  /** A second call for one purpose can only widen and lengthen the pause. */
  begin(purpose: PausePurpose, scope: PauseScope, durationMs = Number.POSITIVE_INFINITY): void {
    const { clock } = this.#server.platform;
    const earlier = this.#holds.get(purpose);
    const nowMs = clock.monotonicMs();
    const endMs = Math.max(nowMs + durationMs, earlier?.endMs ?? 0);
    earlier?.timer?.cancel();
    const timer = Number.isFinite(endMs) ? clock.after(endMs - nowMs, () => this.end(purpose)) : undefined;
    this.#holds.set(purpose, { scope: earlier?.scope === "all" ? "all" : scope, endMs, timer });
    this.#apply();
  }

  end(purpose: PausePurpose): void {
    this.#holds.get(purpose)?.timer?.cancel();
    if (!this.#holds.delete(purpose)) return;
    this.#apply();
    this.#server.blocking.retryPostponed();
  }

  #apply(): void {
    const { guards, keyspace } = this.#server;
    const holdsAll = [...this.#holds.values()].some(({ scope }) => scope === "all");
    guards.set(Stage.Pause, holdsAll ? holdAll : this.isActive ? holdWrites : undefined);
    if (this.isActive) keyspace.expiryHolds.add("pause");
    else keyspace.expiryHolds.delete("pause");
  }
}

function holdAll(client: Client): Verdict {
  return client.has(ClientFlag.Replica | ClientFlag.Loader) ? undefined : POSTPONE;
}

function holdWrites(client: Client, flags: number): Verdict {
  return (flags & (WRITE | MAY_REPLICATE)) === 0 ? undefined : holdAll(client);
}

export const pauseCommands = [
  command({
    name: "client|pause",
    arity: -3,
    flags: ADMIN | NO_SCRIPT | LOADING | STALE,
    syntax: "timeout [WRITE|ALL]",
    summary: "Holds back all commands, or writes, for some milliseconds.",
    run({ client, args, server, reply }) {
      if (args.count > 4) throw SYNTAX_ERROR;
      const scope = args.count === 4 ? args.lower(3) : "all";
      if (scope !== "write" && scope !== "all") throw new ReplyError("ERR CLIENT PAUSE mode must be WRITE or ALL");
      const durationMs = parseTimeoutMs(client, 2, "milliseconds");
      if (durationMs > 0) server.pause.begin("command", scope, durationMs);
      reply.ok();
    },
  }),
  command({
    name: "client|unpause",
    arity: 2,
    flags: ADMIN | NO_SCRIPT | LOADING | STALE,
    summary: "Ends CLIENT PAUSE.",
    run({ server, reply }) {
      server.pause.end("command");
      reply.ok();
    },
  }),
];
