import type { Database } from "../keyspace/database.ts";
import { addTo, removeFrom } from "./set-maps.ts";

/** Who has an interest in which key of which database, in order of arrival. Keys are byte strings. */
export class KeyWaiters<Waiter> {
  readonly #byDatabase = new Map<Database, Map<string, Set<Waiter>>>();

  get isEmpty(): boolean {
    return this.#byDatabase.size === 0;
  }

  get keyCount(): number {
    return [...this.#byDatabase.values()].reduce((sum, byKey) => sum + byKey.size, 0);
  }

  of(db: Database, key: string): ReadonlySet<Waiter> | undefined {
    return this.#byDatabase.get(db)?.get(key);
  }

  keysIn(db: Database): string[] {
    return [...(this.#byDatabase.get(db)?.keys() ?? [])];
  }

  add(db: Database, key: string, waiter: Waiter): void {
    const byKey = this.#byDatabase.get(db) ?? new Map<string, Set<Waiter>>();
    this.#byDatabase.set(db, byKey);
    addTo(byKey, key, waiter);
  }

  remove(db: Database, key: string, waiter: Waiter): void {
    const byKey = this.#byDatabase.get(db);
    if (!byKey) return;
    removeFrom(byKey, key, waiter);
    if (byKey.size === 0) this.#byDatabase.delete(db);
  }
}
