import { INT64_MAX } from "../bytes/integers.ts";
import type { Database } from "../keyspace/database.ts";
import type { Type } from "../keyspace/encoding.ts";
import type { KeyObserver } from "../keyspace/events.ts";
import { MISSING } from "../keyspace/records.ts";
import type { Timer } from "../platform/clock.ts";
import { Args } from "../resp/args.ts";
import { ReplyError } from "../resp/reply-error.ts";
import { type Client, ClientFlag } from "./client.ts";
import { BLOCKING } from "./command.ts";
import { KeyWaiters } from "./key-waiters.ts";
import type { Server } from "./server.ts";

/** Why a client runs no commands for now. Its input is still read, so that its leaving is noticed. */
export interface Wait {
  /** "keys", "postponed", "suspended", or a feature's own word. */
  readonly reason: string;
  /** Default: no timeout. */
  readonly timeoutMs?: number;
  /** Replies for a wait that ran out. CLIENT UNBLOCK can end only a wait that has this. */
  readonly onTimeout?: () => void;
  /** The wait is over, for whatever cause. */
  readonly onEnd?: () => void;
  /** The command is still answered if the client stops sending. Default: the client is taken to have left. */
  readonly outlivesInput?: boolean;
  /** The command counts as run when it starts to wait. Default: when it is run again, or times out. */
  readonly isCounted?: boolean;
  readonly keys?: KeyWait;
}

export interface KeyWait {
  /** The keys are `count` arguments from `first` on. */
  readonly first: number;
  readonly count: number;
  /** The command runs again when one of them changes and is of this type. */
  readonly type: Type;
  /** It also runs again when one is deleted or becomes another type. */
  readonly wakesOnLoss?: boolean;
  /** 0 waits for ever. */
  readonly timeoutMs: number;
}

/** A timeout argument in milliseconds. Lists and sorted sets give it in fractional seconds. */
export function parseTimeoutMs({ args, db }: Client, index: number, unit: "seconds" | "milliseconds"): number {
  const timeoutMs =
    unit === "seconds"
      ? Math.ceil(args.double(index, "ERR timeout is not a float or out of range") * 1000)
      : args.integer(index, "ERR timeout is not an integer or out of range");
  if (timeoutMs < 0) throw new ReplyError("ERR timeout is negative");
  if (timeoutMs + db.keyspace.nowMs > INT64_MAX) throw new ReplyError("ERR timeout is out of range");
  return timeoutMs;
}

/** Clients that wait: for keys, for a guard to let them through, or for whatever a feature names. */
export class Blocking implements KeyObserver {
  /** In the order in which they began to wait, with their timeouts. */
  readonly waiting = new Map<Client, Timer | undefined>();
  readonly byKey = new KeyWaiters<Client>();
  hasReadyKeys = false;
  readonly #server: Server;
  readonly #readyKeys = new Map<string, { db: Database; key: string }>();
  readonly #toResume = new Set<Client>();
  #retriesPostponed = false;
  #isServing = false;
  /** The wait of the command that is being run again. If it blocks anew, it keeps its place and its deadline. */
  #retried: Wait | undefined;

  constructor(server: Server) {
    this.#server = server;
  }

  /** The handler replies later, and then calls `unblock`. */
  block(client: Client, wait: Wait): void {
    if (wait.reason !== "suspended") client.args = client.args.copy();
    client.wait = wait;
    const { clock } = this.#server.platform;
    this.waiting.set(client, wait.timeoutMs ? clock.after(wait.timeoutMs, () => this.timeOut(client)) : undefined);
  }

  /**
   * Makes the running command wait for a key, and then run again from the start. Returns false, and does nothing, where
   * blocking is not allowed. If time runs out the reply is a null array.
   */
  waitForKeys(client: Client, keys: KeyWait): boolean {
    if (client.has(ClientFlag.DenyBlocking) || !client.session) return false;
    if (this.#retried) {
      client.wait = this.#retried;
      return true;
    }
    const { db } = client;
    const names = client.args.texts(keys.first, keys.first + keys.count);
    for (const key of names) this.byKey.add(db, key, client);
    this.#server.keyspace.observe(this, true);
    const onEnd = (): void => {
      for (const key of names) this.byKey.remove(db, key, client);
      this.#server.keyspace.observe(this, !this.byKey.isEmpty);
    };
    this.block(client, {
      reason: "keys",
      keys,
      timeoutMs: keys.timeoutMs,
      onEnd,
      onTimeout: () => client.reply.nilArray(),
    });
    return true;
  }

  postpone(client: Client): void {
    if (this.#retried) this.#end(client, this.#retried);
    // A blocking pop would take data for a client that has left.
    this.block(client, { reason: "postponed", outlivesInput: (client.command.flags & BLOCKING) === 0 });
  }

  /** A guard that postponed commands calls this when it may let them through. */
  retryPostponed(): void {
    this.#retriesPostponed = true;
    this.#server.clients.scheduleRound();
  }

  /** Ends the wait. The client's further input runs before the next round of replies. */
  unblock(client: Client): void {
    this.cancel(client);
    this.#toResume.add(client);
    this.#server.clients.scheduleRound();
  }

  /** Ends the wait with its timeout reply, or with `error`. */
  timeOut(client: Client, error?: string): void {
    const { wait, command, reply } = client;
    if (!wait) return;
    const replyLength = reply.length;
    if (error === undefined) wait.onTimeout?.();
    else client.fail(error);
    if (client.has(ClientFlag.Silent | ClientFlag.SkipNextReply)) reply.truncate(replyLength);
    client.flags &= ~ClientFlag.SkipNextReply;
    if (!wait.isCounted) {
      this.#server.stats.commands++;
      command.calls++;
      if (error !== undefined) command.failedCalls++;
      this.#server.dispatcher.timer.record(client, 0, 1);
    }
    this.unblock(client);
  }

  /** Ends the wait of a client that is leaving. */
  cancel(client: Client): void {
    if (client.wait) this.#end(client, client.wait);
    client.wait = undefined;
  }

  keyChanged(db: Database, key: string): void {
    if (!this.byKey.of(db, key)) return;
    this.#readyKeys.set(`${db.id} ${key}`, { db, key });
    this.hasReadyKeys = true;
    // Expiry, eviction and loading change keys outside any command.
    if (!this.#server.dispatcher.isRunning) this.#server.clients.scheduleRound();
  }

  beforeFlush(databases: readonly Database[]): void {
    for (const db of databases) for (const key of this.byKey.keysIn(db)) this.keyChanged(db, key);
  }

  beforeSwap(a: Database, b: Database): void {
    this.beforeFlush([a, b]);
  }

  /** Runs waiting commands again, in order of arrival, for as long as their keys have something for them. */
  serveReadyKeys(): void {
    if (this.#isServing) return;
    this.#isServing = true;
    for (const [id, { db, key }] of this.#readyKeys) {
      this.#readyKeys.delete(id);
      const name = Args.of([key]);
      for (const client of this.byKey.of(db, key) ?? []) {
        const keys = client.wait?.keys;
        if (!keys || client.has(ClientFlag.Closed)) continue;
        const record = db.find(name, 0);
        const isLive = record !== MISSING && !db.keyspace.isExpired(record);
        if (keys.wakesOnLoss || (isLive && db.keyspace.records.type(record) === keys.type)) this.#retry(client);
      }
    }
    this.hasReadyKeys = this.#isServing = false;
  }

  resumeClients(): void {
    const { dispatcher } = this.#server;
    while (this.#retriesPostponed || this.#toResume.size > 0 || (this.hasReadyKeys && !dispatcher.isRunning)) {
      if (this.hasReadyKeys && !dispatcher.isRunning) {
        dispatcher.beginBatch();
        this.serveReadyKeys();
      }
      if (this.#retriesPostponed) this.#runPostponed();
      for (const client of this.#toResume) {
        this.#toResume.delete(client);
        if (client.wait === undefined) client.session?.runPending();
      }
    }
  }

  #runPostponed(): void {
    const { dispatcher } = this.#server;
    this.#retriesPostponed = false;
    for (const client of [...this.waiting.keys()]) {
      if (client.wait?.reason !== "postponed" || client.has(ClientFlag.Closed)) continue;
      this.unblock(client);
      dispatcher.beginBatch();
      dispatcher.execute(client, client.command, client.args, false);
      client.session?.reportFinishedRequest();
    }
  }

  #retry(client: Client): void {
    const wait = client.wait as Wait;
    this.#retried = wait;
    client.wait = undefined;
    this.#server.dispatcher.execute(client, client.command, client.args, false);
    this.#retried = undefined;
    if (client.wait !== undefined) return;
    client.wait = wait;
    client.lastActiveMs = this.#server.keyspace.nowMs;
    this.unblock(client);
  }

  #end(client: Client, wait: Wait): void {
    this.waiting.get(client)?.cancel();
    this.waiting.delete(client);
    wait.onEnd?.();
  }
}
