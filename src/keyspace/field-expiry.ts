import { type Args, HASH, SLOT } from "../resp/args.ts";
import { Element } from "../structures/element.ts";
import { NO_DEADLINE } from "../structures/fields.ts";
import { NOT_FOUND } from "../structures/listpack-format.ts";
import type { Database } from "./database.ts";
import type { Dataset } from "./dataset.ts";
import { secondOf } from "./deadlines.ts";
import { EventClass } from "./events.ts";
import type { Keyspace } from "./keyspace.ts";
import { type KeyRecord, MISSING } from "./records.ts";
import type { Place } from "./values/unordered.ts";

const NOT_FILED = 0;

/**
 * Expiry of hash fields. Each hash with a deadline is filed under its earliest in `fieldExpiries`, where the search for
 * due fields finds it; the database keeps that up to date through `enter`, `refile` and `leave`. As with keys, a replica
 * only hides what has expired, and a master deletes it and passes the deletion on.
 */
export class FieldExpiry {
  /** Told of a field that the server itself is about to delete. */
  onDrop: (db: Database, record: KeyRecord, name: Element) => void = () => {};
  readonly #keyspace: Keyspace;
  readonly #name = new Element();

  constructor(keyspace: Keyspace) {
    this.#keyspace = keyspace;
  }

  /** An expiring hash has come under a key. If it was moved there, it is still filed under its old key too. */
  enter(data: Dataset, record: KeyRecord): void {
    this.#move(data, record, NOT_FILED, this.#keyspace.hashes.filedSecond(record));
    this.refile(data, record);
  }

  refile(data: Dataset, record: KeyRecord): void {
    const { hashes } = this.#keyspace;
    const deadline = hashes.earliestDeadline(record);
    const second = deadline === NO_DEADLINE ? NOT_FILED : secondOf(deadline);
    this.#move(data, record, hashes.filedSecond(record), second);
    hashes.setFiledSecond(record, second);
  }

  leave(data: Dataset, record: KeyRecord): void {
    this.#move(data, record, this.#keyspace.hashes.filedSecond(record), NOT_FILED);
  }

  isExpired(record: KeyRecord, place: Place): boolean {
    return this.#isPast(this.#keyspace.hashes.deadline(record, place));
  }

  /** Of any record. */
  hasExpired(record: KeyRecord): boolean {
    const { hashes } = this.#keyspace;
    return hashes.mayExpire(record) && this.#isPast(hashes.earliestDeadline(record));
  }

  /** NOT_FOUND also if the hash is MISSING or the field has expired. */
  findLive(record: KeyRecord, name: Element): Place {
    const place = record === MISSING ? NOT_FOUND : this.#keyspace.hashes.find(record, name);
    return place === NOT_FOUND || this.isExpired(record, place) ? NOT_FOUND : place;
  }

  /** Deletes the expired fields among every `step`-th argument from `first` on. Returns the record, or MISSING if it went. */
  dropNamed(db: Database, record: KeyRecord, args: Args, first: number, step: number): KeyRecord {
    const { hashes } = this.#keyspace;
    const before = hashes.length(record);
    for (let at = first; at < args.count; at += step) {
      const place = hashes.find(record, this.#name.setArg(args, at));
      if (place !== NOT_FOUND && this.isExpired(record, place)) this.#drop(db, record);
    }
    return this.#report(db, record, before);
  }

  /** Deletes up to `limit` expired fields, earliest first. Returns the record, or MISSING if it went. */
  dropEarliest(db: Database, record: KeyRecord, limit: number): KeyRecord {
    const { hashes } = this.#keyspace;
    const before = hashes.length(record);
    for (let left = limit; left > 0 && this.hasExpired(record); left--) {
      hashes.read(record, hashes.earliest(record), this.#name);
      this.#drop(db, record);
    }
    return this.#report(db, record, before);
  }

  #isPast(deadline: number): boolean {
    return deadline !== NO_DEADLINE && deadline < this.#keyspace.nowMs && !this.#keyspace.obeysMaster;
  }

  /** The field that `#name` holds. */
  #drop(db: Database, record: KeyRecord): void {
    const keyspace = this.#keyspace;
    keyspace.snapshot?.preserve(db.data, record);
    this.onDrop(db, record, this.#name);
    keyspace.hashes.remove(record, this.#name);
    keyspace.stats.expiredFields++;
  }

  #report(db: Database, record: KeyRecord, lengthBefore: number): KeyRecord {
    const length = this.#keyspace.hashes.length(record);
    if (length < lengthBefore) db.changed(record, EventClass.Hash, "hexpired", 0);
    return length === 0 ? MISSING : record;
  }

  #move({ fieldExpiries }: Dataset, record: KeyRecord, fromSecond: number, toSecond: number): void {
    if (fromSecond === toSecond) return;
    const key = this.#keyspace.keyOf(record);
    const at = this.#keyspace.locate(key, 0);
    const slot = key.spans[at + SLOT];
    const hash = key.spans[at + HASH];
    if (fromSecond === NOT_FILED) fieldExpiries.add(slot, hash, toSecond * 1000);
    else if (toSecond === NOT_FILED) fieldExpiries.remove(slot, hash, fromSecond * 1000);
    else fieldExpiries.change(slot, hash, fromSecond * 1000, toSecond * 1000);
  }
}
