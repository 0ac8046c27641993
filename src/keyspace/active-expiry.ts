import type { Clock } from "../platform/clock.ts";
import type { Database } from "./database.ts";
import { secondOf } from "./deadlines.ts";
import type { Keyspace } from "./keyspace.ts";

const STEP_ENTRIES = 256;
const SLICE_MS = 1;
/** With few keys due, a tick reads this much of a database's deadlines and stops. */
const QUIET_ENTRIES = 8 * STEP_ENTRIES;
/** While more than this share of a step was due, slices follow one another instead of waiting for the next tick. */
const BUSY_SHARE = 0.05;

/** Deletes expired keys that nobody asks for. */
export class ActiveExpiry {
  isEnabled = true;
  /** The share of the latest step's keys that had expired. */
  staleShare = 0;
  spentMs = 0;
  slicesCutShort = 0;
  readonly #keyspace: Keyspace;
  readonly #clock: Clock;
  readonly #mayRun: () => boolean;
  #nextDbId = 0;
  #isScheduled = false;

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
      isDone = this.#sweep(db, startMs + SLICE_MS);
    }
    this.spentMs += this.#clock.monotonicMs() - startMs;
    if (isDone) return;
    this.slicesCutShort++;
    this.#isScheduled = true;
    this.#clock.nextTurn(() => {
      this.#isScheduled = false;
      this.tick();
    });
  }

  /** Returns false if time ran out while many keys were still due. */
  #sweep(db: Database, deadlineMs: number): boolean {
    const keyspace = this.#keyspace;
    const deadlines = db.data.expiries;
    const nowSecond = secondOf(keyspace.nowMs);
    for (let seen = 0; deadlines.size > 0; seen += STEP_ENTRIES) {
      const sizeBefore = deadlines.size;
      deadlines.cursor = deadlines.tables.scan(deadlines.cursor, STEP_ENTRIES, (second, hash, slot) => {
        if (second >>> 0 > nowSecond) return;
        for (const record of db.recordsWithHash(slot, hash)) if (keyspace.isExpired(record)) db.drop(record, "expired");
      });
      this.staleShare = (sizeBefore - deadlines.size) / Math.min(sizeBefore, STEP_ENTRIES);
      const isBusy = this.staleShare > BUSY_SHARE;
      if (!isBusy && seen >= Math.min(QUIET_ENTRIES, sizeBefore)) break;
      if (this.#clock.monotonicMs() >= deadlineMs) return !isBusy;
    }
    return true;
  }
}
