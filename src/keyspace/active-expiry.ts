import type { Clock } from "../platform/clock.ts";
import type { Database } from "./database.ts";
import { type Deadlines, secondOf } from "./deadlines.ts";
import type { Keyspace } from "./keyspace.ts";
import { type KeyRecord, MISSING } from "./records.ts";

const STEP_ENTRIES = 256;
/** The most fields that one hash loses in a step. */
const STEP_FIELDS = 256;
const SLICE_MS = 1;
/** With few keys due, a tick reads this much of a database's deadlines and stops. */
const QUIET_ENTRIES = 8 * STEP_ENTRIES;
/** While more than this share of a step was due, slices follow one another instead of waiting for the next tick. */
const BUSY_SHARE = 0.05;

/** Deletes expired keys and hash fields that nobody asks for. */
export class ActiveExpiry {
  isEnabled = true;
  /** The share of the latest step's keys that had expired. */
  staleShare = 0;
  spentMs = 0;
  slicesCutShort = 0;
  onSlice: (spentMs: number) => void = () => {};
  readonly #keyspace: Keyspace;
  readonly #clock: Clock;
  readonly #mayRun: () => boolean;
  #nextDbId = 0;
  #isScheduled = false;
  /** The latest step left a hash with expired fields. */
  #hasLeftFields = false;

  /** `mayRun` is false while the data must not change, as during a long script. */
  constructor(keyspace: Keyspace, clock: Clock, mayRun: () => boolean) {
    this.#keyspace = keyspace;
    this.#clock = clock;
    this.#mayRun = mayRun;
  }

  tick(): void {
    const keyspace = this.#keyspace;
    if (this.#isScheduled || !this.isEnabled || keyspace.expiryHolds.size > 0 || !this.#mayRun()) return;
    keyspace.setTime(this.#clock.nowMs());
    const startMs = this.#clock.monotonicMs();
    let isDone = true;
    for (let left = keyspace.databases.length; left > 0 && isDone; left--) {
      const db = keyspace.databases[this.#nextDbId];
      this.#nextDbId = (this.#nextDbId + 1) % keyspace.databases.length;
      const areKeysDone = this.#sweep(db, db.data.expiries, startMs + SLICE_MS);
      isDone = this.#sweep(db, db.data.fieldExpiries, startMs + SLICE_MS) && areKeysDone;
    }
    const spentMs = this.#clock.monotonicMs() - startMs;
    this.spentMs += spentMs;
    this.onSlice(spentMs);
    if (isDone) return;
    this.slicesCutShort++;
    this.#isScheduled = true;
    this.#clock.nextTurn(() => {
      this.#isScheduled = false;
      this.tick();
    });
  }

  /** Returns false if time ran out while many keys were still due. */
  #sweep(db: Database, deadlines: Deadlines, deadlineMs: number): boolean {
    const keyspace = this.#keyspace;
    const nowSecond = secondOf(keyspace.nowMs);
    for (let seen = 0; deadlines.size > 0; seen += STEP_ENTRIES) {
      const sizeBefore = deadlines.size;
      let stale = 0;
      this.#hasLeftFields = false;
      // A set, as keys that share a hash are each found twice.
      const due = new Set<KeyRecord>();
      const next = deadlines.tables.scan(deadlines.cursor, STEP_ENTRIES, (second, hash, slot) => {
        if (second >>> 0 <= nowSecond) for (const record of db.recordsWithHash(slot, hash)) due.add(record);
      });
      for (const record of deadlines === db.data.expiries ? due : this.#earliestFirst(due)) {
        if (!this.#hasLeftFields && this.#expire(db, record)) stale++;
      }
      if (!this.#hasLeftFields) deadlines.cursor = next;
      const staleShare = stale / Math.min(sizeBefore, STEP_ENTRIES);
      if (deadlines === db.data.expiries) this.staleShare = staleShare;
      const isBusy = staleShare > BUSY_SHARE || this.#hasLeftFields;
      if (!isBusy && seen >= Math.min(QUIET_ENTRIES, sizeBefore)) break;
      if (this.#clock.monotonicMs() >= deadlineMs) return !isBusy;
    }
    return true;
  }

  #earliestFirst(records: Set<KeyRecord>): KeyRecord[] {
    const { hashes } = this.#keyspace;
    return [...records].sort((a, b) => hashes.earliestDeadline(a) - hashes.earliestDeadline(b));
  }

  /** Returns whether anything had expired. */
  #expire(db: Database, record: KeyRecord): boolean {
    const { fieldExpiry } = this.#keyspace;
    if (db.applyExpiry(record) === MISSING) return true;
    if (!fieldExpiry.hasExpired(record)) return false;
    const rest = fieldExpiry.dropEarliest(db, record, STEP_FIELDS);
    this.#hasLeftFields ||= rest !== MISSING && fieldExpiry.hasExpired(rest);
    return true;
  }
}
