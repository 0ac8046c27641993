import { EventClass } from "../../keyspace/events.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import type { Client } from "../../server/client.ts";
import { NO_DEADLINE } from "../../structures/fields.ts";

/** Gives some of a command's fields one new deadline, or none, and reports that. A deadline that is past deletes them. */
export class DeadlineChange {
  readonly deletes: boolean;
  readonly #client: Client;
  readonly #hash: KeyRecord;
  readonly #deadline: number;
  /** The arguments that name the changed fields. */
  readonly #changed: number[] = [];

  /** The hash may be MISSING. */
  constructor(client: Client, hash: KeyRecord, deadline: number) {
    const { keyspace } = client.db;
    this.deletes = deadline !== NO_DEADLINE && keyspace.isAlreadyDue(deadline);
    this.#client = client;
    this.#hash = hash;
    this.#deadline = deadline;
    if (hash !== MISSING && deadline !== NO_DEADLINE) keyspace.hashes.allowDeadlines(hash);
  }

  /** To the field that an argument names, which must exist. */
  apply(index: number): void {
    const { hashes } = this.#client.db.keyspace;
    const name = hashes.name.setArg(this.#client.args, index);
    if (this.deletes) hashes.remove(this.#hash, name);
    else hashes.setDeadline(this.#hash, name, this.#deadline);
    this.#changed.push(index);
  }

  /** `options` are arguments that are passed on after the deadline. The hash must not be used afterwards. */
  finish(options: readonly number[] = []): void {
    const client = this.#client;
    const { db, args } = client;
    const changed = this.#changed;
    if (changed.length === 0) return;
    const persists = this.#deadline === NO_DEADLINE;
    db.changed(this.#hash, EventClass.Hash, this.deletes ? "hdel" : persists ? "hpersist" : "hexpire", changed.length);
    if (this.deletes) {
      for (const at of changed) client.effect(3)?.text("HDEL").arg(args, 1).arg(args, at);
      return;
    }
    const effect = client.effect((persists ? 4 : 5) + options.length + changed.length);
    if (!effect) return;
    if (persists) effect.text("HPERSIST").arg(args, 1);
    else effect.text("HPEXPIREAT").arg(args, 1).bulkInteger(this.#deadline);
    for (const at of options) effect.arg(args, at);
    effect.text("FIELDS").bulkInteger(changed.length);
    for (const at of changed) effect.arg(args, at);
  }
}
