import { neverInline } from "../platform/jit.ts";
import type { Dataset } from "./dataset.ts";
import type { Keyspace } from "./keyspace.ts";
import { RecordBatch } from "./record-batch.ts";
import { type KeyRecord, MARK_COUNT } from "./records.ts";

/** A step of the walk ends early once it has produced this much. */
const STEP_BYTES = 128 * 1024;

export interface SnapshotSink {
  /** Grows with what `save` encodes. */
  readonly heldBytes: number;
  /** Encodes the key now: it may change as soon as this returns. */
  save(dbId: number, record: KeyRecord): void;
  /** Whether encoding it at once would keep clients waiting. */
  isLarge(record: KeyRecord): boolean;
}

/** A key that is left for the sink to encode in slices. It reports the end by calling `preserve`. */
export interface LargeKey {
  readonly dbId: number;
  readonly data: Dataset;
  readonly record: KeyRecord;
}

interface Source {
  readonly dbId: number;
  cursor: number;
  isWalked: boolean;
  /** Its database was flushed, so the snapshot frees it when done. */
  isDetached: boolean;
}

/**
 * The data as it was at one instant, read while it goes on changing.
 *
 * Starting a snapshot gives the keyspace a new mark, so every record that exists bears an old one, and every record
 * made later bears the new one. A record is saved and marked when the walk reaches it or when it is about to change,
 * whichever comes first. So each key of that instant is saved once, with the value that it had then.
 *
 * A large key stays unmarked while it is saved in slices. Writers are meant to wait for it; one that cannot comes
 * through `preserve` like any other, and the sink then finishes the key on the spot.
 */
export class Snapshot {
  readonly #keyspace: Keyspace;
  readonly #sink: SnapshotSink;
  /** Those not yet walked to their end, under the numbers that their databases had at the start. */
  readonly #sources = new Map<Dataset, Source>();
  readonly #largeKeys = new Map<KeyRecord, LargeKey>();
  readonly #batch: RecordBatch;

  /** Only one can run at a time. */
  constructor(keyspace: Keyspace, sink: SnapshotSink) {
    if (keyspace.snapshot) throw new Error("a snapshot is running already");
    this.#keyspace = keyspace;
    this.#sink = sink;
    this.#batch = new RecordBatch(keyspace);
    for (const db of keyspace.databases) {
      if (db.size > 0) this.#sources.set(db.data, { dbId: db.id, cursor: 0, isWalked: false, isDetached: false });
    }
    // Each abandoned walk leaves its mark on some records. Before the marks run out, make them all the same again.
    if (keyspace.marksInUse === MARK_COUNT) this.#markEverything();
    keyspace.mark = (keyspace.mark + 1) % MARK_COUNT;
    keyspace.marksInUse++;
    keyspace.snapshot = this;
  }

  /** The large key that has waited longest. */
  get nextLargeKey(): LargeKey | undefined {
    return this.#largeKeys.size === 0 ? undefined : this.#largeKeys.values().next().value;
  }

  /** Visits about `count` keys. Returns true once every key is saved, which ends the snapshot. */
  advance(count: number): boolean {
    if (this.#largeKeys.size > 0) return false;
    for (const [data, source] of this.#sources) {
      if (source.isWalked) this.#release(data, source);
      else this.#walk(data, source, count);
      return false;
    }
    this.#keyspace.marksInUse = 1;
    this.#keyspace.snapshot = undefined;
    return true;
  }

  /** Whether the record is large and not saved yet. If so, it is saved soon. */
  holds(data: Dataset, record: KeyRecord): boolean {
    if (this.#keyspace.records.mark(record) === this.#keyspace.mark) return false;
    if (this.#largeKeys.has(record)) return true;
    const source = this.#sources.get(data);
    if (!source || !this.#sink.isLarge(record)) return false;
    this.#largeKeys.set(record, { dbId: source.dbId, data, record });
    return true;
  }

  abandon(): void {
    for (const [data, source] of this.#sources) this.#release(data, source);
    if (this.#keyspace.snapshot === this) this.#keyspace.snapshot = undefined;
  }

  /** The write gate calls this before a record changes or goes. */
  preserve(data: Dataset, record: KeyRecord): void {
    const { records, mark } = this.#keyspace;
    if (records.mark(record) === mark) return;
    records.setMark(record, mark);
    if (this.#largeKeys.size > 0) this.#largeKeys.delete(record);
    const source = this.#sources.get(data);
    if (source) this.#sink.save(source.dbId, record);
  }

  /** Takes over a flushed dataset if some of it is still to be saved. */
  adopt(data: Dataset): boolean {
    const source = this.#sources.get(data);
    if (source) source.isDetached = true;
    return source !== undefined;
  }

  #walk(data: Dataset, source: Source, count: number): void {
    const { records, mark } = this.#keyspace;
    const sink = this.#sink;
    const batch = this.#batch;
    const next = batch.fill(data, source.cursor, count);
    const enoughBytes = sink.heldBytes + STEP_BYTES;
    for (let i = 0; i < batch.length; i++) {
      const record = batch.records[i];
      if (records.mark(record) === mark) continue;
      if (!records.isInline(record)) {
        if (sink.heldBytes > enoughBytes) {
          source.cursor = batch.cursors[i];
          return;
        }
        if (this.holds(data, record)) continue;
      }
      records.setMark(record, mark);
      sink.save(source.dbId, record);
    }
    source.cursor = next;
    source.isWalked = next === 0;
  }

  #release(data: Dataset, source: Source): void {
    this.#sources.delete(data);
    if (source.isDetached) this.#keyspace.freeDataset(data, true);
  }

  #markEverything(): void {
    const { databases, records, mark } = this.#keyspace;
    for (const db of databases) db.visitAll((record) => records.setMark(record, mark));
    this.#keyspace.marksInUse = 1;
  }
}

// Every write passes here. Inlined, the encoder would be compiled into each of them, for seconds and tens of megabytes.
neverInline(Snapshot.prototype.preserve);
