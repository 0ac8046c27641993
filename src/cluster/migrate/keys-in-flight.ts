import type { Database } from "../../keyspace/database.ts";
import type { KeyObserver } from "../../keyspace/events.ts";
import { type Client, MUST_OBEY } from "../../server/client.ts";
import { POSTPONE, Stage, type Verdict } from "../../server/guards.ts";
import { NOT_KEY } from "../../server/key-spec.ts";
import type { Server } from "../../server/server.ts";
import { queueOfExec } from "../exec-queue.ts";

export interface TravellingKey {
  readonly name: string;
  /** A command has changed it since it was last sent. */
  isStale: boolean;
  /** The target has acknowledged some version of it. */
  isOnTarget: boolean;
}

/**
 * The keys that MIGRATE is moving. Commands that name one wait for the outcome. One that gets at it without naming it,
 * such as FLUSHALL or a script, marks it as stale instead, and the target is then brought up to date.
 */
export class KeysInFlight implements KeyObserver {
  readonly #server: Server;
  readonly #byDatabase = new Map<Database, Map<string, TravellingKey>>();
  #hasWaitingClients = false;

  constructor(server: Server) {
    this.#server = server;
  }

  has(db: Database, name: string): boolean {
    return this.#byDatabase.get(db)?.has(name) ?? false;
  }

  hold(db: Database, keys: readonly TravellingKey[]): void {
    const held = this.#byDatabase.get(db) ?? new Map<string, TravellingKey>();
    for (const key of keys) held.set(key.name, key);
    this.#byDatabase.set(db, held);
    this.#attach();
  }

  release(db: Database, keys: readonly TravellingKey[]): void {
    const held = this.#byDatabase.get(db);
    if (held?.size === keys.length) this.#byDatabase.delete(db);
    else for (const { name } of keys) held?.delete(name);
    this.#attach();
    if (this.#hasWaitingClients) this.#server.blocking.retryPostponed();
    this.#hasWaitingClients = false;
  }

  keyChanged(db: Database, name: string): void {
    // Eviction, or the loss of its slot, takes only this node's copy: the one on the target is then all that is left.
    const key = this.#server.dispatcher.isRunning ? this.#byDatabase.get(db)?.get(name) : undefined;
    if (key) key.isStale = true;
  }

  beforeFlush(databases: readonly Database[]): void {
    for (const db of databases) for (const name of this.#byDatabase.get(db)?.keys() ?? []) this.keyChanged(db, name);
  }

  beforeSwap(a: Database, b: Database): void {
    this.beforeFlush([a, b]);
  }

  #attach(): void {
    const isNeeded = this.#byDatabase.size > 0;
    this.#server.guards.set(Stage.KeysInFlight, isNeeded ? this.#guard : undefined);
    this.#server.keyspace.observe(this, isNeeded);
  }

  readonly #guard = (client: Client): Verdict => {
    const held = this.#byDatabase.get(client.db);
    if (!held || client.has(MUST_OBEY)) return undefined;
    let mustWait = false;
    for (const { command, args } of queueOfExec(client) ?? [client]) {
      command.visitKeys(args, (index, flags) => {
        mustWait ||= (flags & NOT_KEY) === 0 && held.has(args.text(index));
      });
    }
    this.#hasWaitingClients ||= mustWait;
    return mustWait ? POSTPONE : undefined;
  };
}
