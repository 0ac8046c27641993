import type { Dataset } from "./dataset.ts";
import type { Keyspace } from "./keyspace.ts";
import { type KeyRecord, MARK_COUNT } from "./records.ts";

export interface SnapshotSink {
  /** Encodes the key now: it may change as soon as this returns. */
  save(dbId: number, record: KeyRecord): void;
}

interface Source {
  readonly dbId: number;
  cursor: number;
  /** Its database was flushed, so the snapshot frees it when done. */
  isDetached: boolean;
}

/**
 * The data as it was at one instant, read while it goes on changing.
 *
 * Starting a snapshot gives the keyspace a new mark, so every record that exists bears an old one, and every record
 * made later bears the new one. A record is saved and marked when the walk reaches it or when it is about to change,
 * whichever comes first. So each key of that instant is saved once, with the value that it had then.
 */
export class Snapshot {
  readonly #keyspace: Keyspace;
  readonly #sink: SnapshotSink;
  /** Those not yet walked to their end, under the numbers that their databases had at the start. */
  readonly #sources = new Map<Dataset, Source>();

  /** Only one can run at a time. */
  constructor(keyspace: Keyspace, sink: SnapshotSink) {
    if (keyspace.snapshot) throw new Error("a snapshot is running already");
    this.#keyspace = keyspace;
    this.#sink = sink;
    for (const db of keyspace.databases) {
      if (db.size > 0) this.#sources.set(db.data, { dbId: db.id, cursor: 0, isDetached: false });
    }
    // Each abandoned walk leaves its mark on some records. Before the marks run out, make them all the same again.
    if (keyspace.marksInUse === MARK_COUNT) this.#markEverything();
    keyspace.mark = (keyspace.mark + 1) % MARK_COUNT;
    keyspace.marksInUse++;
    keyspace.snapshot = this;
  }

  /** Visits about `count` keys. Returns true once every key is saved, which ends the snapshot. */
  advance(count: number): boolean {
    for (const [data, source] of this.#sources) {
      source.cursor = data.keys.scan(source.cursor, count, (record) => this.preserve(data, record));
      if (source.cursor === 0) this.#release(data, source);
      return false;
    }
    this.#keyspace.marksInUse = 1;
    this.#keyspace.snapshot = undefined;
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
    const source = this.#sources.get(data);
    if (source) this.#sink.save(source.dbId, record);
  }

  /** Takes over a flushed dataset if some of it is still to be saved. */
  adopt(data: Dataset): boolean {
    const source = this.#sources.get(data);
    if (source) source.isDetached = true;
    return source !== undefined;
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
