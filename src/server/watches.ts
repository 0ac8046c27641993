import type { Database } from "../keyspace/database.ts";
import type { KeyObserver } from "../keyspace/events.ts";
import type { Keyspace } from "../keyspace/keyspace.ts";
import { MISSING } from "../keyspace/records.ts";
import { Args } from "../resp/args.ts";
import type { Client } from "./client.ts";
import { KeyWaiters } from "./key-waiters.ts";

interface Watch {
  readonly client: Client;
  readonly db: Database;
  readonly key: string;
  /** It had expired but was still stored when it was watched, so its removal changes nothing. */
  wasExpired: boolean;
}

/** WATCH: which clients' transactions a change has spoiled. */
export class Watches implements KeyObserver {
  readonly byKey = new KeyWaiters<Watch>();
  readonly byClient = new Map<Client, Watch[]>();
  readonly spoiled = new Set<Client>();
  readonly #keyspace: Keyspace;

  constructor(keyspace: Keyspace) {
    this.#keyspace = keyspace;
  }

  watch(client: Client, key: string): void {
    const { db } = client;
    if (this.spoiled.has(client)) return;
    for (const other of this.byKey.of(db, key) ?? []) if (other.client === client) return;
    const watch = { client, db, key, wasExpired: this.#stateOf(db, key) === "expired" };
    const watches = this.byClient.get(client) ?? [];
    watches.push(watch);
    this.byClient.set(client, watches);
    this.byKey.add(db, key, watch);
    this.#keyspace.observe(this, true);
  }

  forget(client: Client): void {
    this.spoiled.delete(client);
    const watches = this.byClient.get(client);
    if (!watches) return;
    for (const watch of watches) this.byKey.remove(watch.db, watch.key, watch);
    this.byClient.delete(client);
    this.#keyspace.observe(this, !this.byKey.isEmpty);
  }

  isSpoiled(client: Client): boolean {
    const hasExpired = ({ db, key, wasExpired }: Watch): boolean => !wasExpired && this.#stateOf(db, key) === "expired";
    return this.spoiled.has(client) || (this.byClient.get(client)?.some(hasExpired) ?? false);
  }

  keyChanged(db: Database, key: string): void {
    for (const watch of this.byKey.of(db, key) ?? []) {
      if (watch.wasExpired && this.#stateOf(db, key) === "missing") watch.wasExpired = false;
      else this.#spoil(watch.client);
    }
  }

  beforeFlush(databases: readonly Database[]): void {
    for (const db of databases) this.#beforeReplacing(db, undefined);
  }

  beforeSwap(a: Database, b: Database): void {
    this.#beforeReplacing(a, b);
    this.#beforeReplacing(b, a);
  }

  #beforeReplacing(db: Database, replacement: Database | undefined): void {
    for (const key of this.byKey.keysIn(db)) {
      const before = this.#stateOf(db, key);
      const after = replacement ? this.#stateOf(replacement, key) : "missing";
      for (const watch of this.byKey.of(db, key) ?? []) {
        if (after === "live" || (before !== "missing" && !watch.wasExpired)) this.#spoil(watch.client);
        else watch.wasExpired = after === "expired";
      }
    }
  }

  #spoil(client: Client): void {
    this.forget(client);
    this.spoiled.add(client);
  }

  #stateOf(db: Database, key: string): "missing" | "expired" | "live" {
    const record = db.find(Args.of([key]), 0);
    return record === MISSING ? "missing" : this.#keyspace.isExpired(record) ? "expired" : "live";
  }
}
