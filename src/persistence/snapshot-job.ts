import type { KeyRecord } from "../keyspace/records.ts";
import { type LargeKey, Snapshot, type SnapshotSink } from "../keyspace/snapshot.ts";
import type { Timer } from "../platform/clock.ts";
import type { Server } from "../server/server.ts";
import { CHUNK_BYTES, type Chunk, ChunkStream } from "./chunk-stream.ts";
import { KeyPacer } from "./key-pacer.ts";
import { isLarge } from "./key-walker.ts";
import type { Contents, Layout } from "./layouts.ts";

/** Where a snapshot's bytes go. A method that throws or rejects fails the snapshot. */
export interface ByteSink {
  /** The bytes stay as they are until the promise settles, and no other write is made meanwhile. */
  write(bytes: Uint8Array): Promise<void> | undefined;
  /** After the last write. */
  finish?(): Promise<void>;
  /** The snapshot failed or was cancelled. A write may still be under way. */
  abort?(): void;
  /** How many bytes may wait for the sink. Default: 8 MiB. */
  readonly limitBytes?: number;
  /** More than that are waiting, so the sink should shed whatever is slow. Without this method, writers wait. */
  onOverflow?(): void;
}

export interface SnapshotRequest extends Contents {
  readonly purpose: "save" | "rewrite" | "replication";
  readonly sink: ByteSink;
  /** Is told the outcome before anyone else. */
  readonly onEnd?: (error: Error | undefined) => void;
}

/** How a snapshot ends that was called off, as against one that failed. */
export class Cancellation extends Error {}

const SLICE_MS = 1;
export const KEYS_PER_STEP = 128;
/** A slice has a bound in steps too, so that it ends even if the clock stands still. */
const STEPS_PER_SLICE = 64;
const DEFAULT_LIMIT_BYTES = 8 * 1024 * 1024;
/** The walk rests while this much is waiting for the sink. */
const READ_AHEAD_BYTES = 2 * CHUNK_BYTES;
/** How long writers wait for a large key behind a sink that takes nothing, before the key is encoded regardless. */
const STALL_MS = 1000;

/** Carries one snapshot to its sink, in slices between clients' turns. */
export class SnapshotJob implements SnapshotSink {
  readonly purpose: SnapshotRequest["purpose"];
  readonly startedMs: number;
  readonly totalKeys: number;
  savedKeys = 0;
  /** Settles with undefined once the sink has finished, or else with the cause. */
  readonly done: Promise<Error | undefined>;
  readonly #server: Server;
  readonly #sink: ByteSink;
  readonly #limitBytes: number;
  readonly #stream: ChunkStream;
  readonly #pacer: KeyPacer;
  readonly #report: (error: Error | undefined) => void;
  /** Undefined once every key is encoded. */
  #snapshot: Snapshot | undefined;
  #largeKey: LargeKey | undefined = undefined;
  #state: "walking" | "draining" | "finishing" | "ended" = "walking";
  #writingSinceMs: number | undefined = undefined;
  #isScheduled = false;
  #timer: Timer | undefined = undefined;
  #hasWaitingWriters = false;

  constructor(server: Server, request: SnapshotRequest, layout: Layout, onEnd: (error: Error | undefined) => void) {
    const { keyspace, platform, pool } = server;
    const { promise, resolve } = Promise.withResolvers<Error | undefined>();
    this.purpose = request.purpose;
    this.startedMs = platform.clock.nowMs();
    this.done = promise;
    this.#report = (error) => {
      onEnd(error);
      resolve(error);
    };
    this.#server = server;
    this.#sink = request.sink;
    this.#limitBytes = Math.max(request.sink.limitBytes ?? DEFAULT_LIMIT_BYTES, 2 * READ_AHEAD_BYTES);
    this.#stream = new ChunkStream(keyspace, pool, layout);
    this.#pacer = new KeyPacer(platform.clock, server.settings);
    this.#snapshot = request.keys === false ? undefined : new Snapshot(keyspace, this);
    this.totalKeys = this.#snapshot ? keyspace.databases.reduce((sum, db) => sum + db.size, 0) : 0;
    this.wake();
  }

  /** From 0 to 1. */
  get progress(): number {
    return this.totalKeys === 0 ? 0 : this.savedKeys / this.totalKeys;
  }

  get heldBytes(): number {
    return this.#stream.heldBytes;
  }

  /** Whether writers have to wait, so that the old values that they push do not pile up. */
  get isOverLimit(): boolean {
    return this.#snapshot !== undefined && !this.#sink.onOverflow && this.heldBytes > this.#limitBytes;
  }

  /** A writer has been postponed on this snapshot's account, and is to be retried when things have moved. */
  noteWaitingWriter(): void {
    this.#hasWaitingWriters = true;
    this.wake();
  }

  cancel(reason: string): void {
    this.#end(new Cancellation(reason));
  }

  save(dbId: number, record: KeyRecord): void {
    this.savedKeys++;
    if (this.#largeKey === undefined || this.#largeKey.record !== record) {
      this.#stream.add(dbId, record);
    } else {
      while (!this.#stream.addSlice());
      this.#largeKey = undefined;
      this.#releaseWriters();
    }
    if (!this.#isScheduled && this.heldBytes > CHUNK_BYTES) this.wake();
  }

  isLarge(record: KeyRecord): boolean {
    return isLarge(this.#server.keyspace, record);
  }

  /** Has another look at what can be done, soon. */
  wake(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    this.#server.platform.clock.nextTurn(this.#runSlice);
  }

  readonly #runSlice = (): void => {
    this.#isScheduled = false;
    this.#timer?.cancel();
    try {
      const isResting = this.#state !== "walking" || this.#walk();
      this.#send(isResting);
      if (this.#state !== "ended" && this.heldBytes > this.#limitBytes) this.#sink.onOverflow?.();
    } catch (error) {
      this.#fail(error);
    }
  };

  /** Returns true if it has stopped for longer than a turn. */
  #walk(): boolean {
    const { clock } = this.#server.platform;
    const deadlineMs = clock.monotonicMs() + SLICE_MS;
    for (let steps = 0; steps < STEPS_PER_SLICE && clock.monotonicMs() < deadlineMs; steps++) {
      if (this.#isTooFarAhead()) return true;
      if (this.#stepLargeKey()) continue;
      const waitMs = this.#pacer.waitMs(this.savedKeys);
      if (waitMs > 0) {
        this.#timer = clock.after(waitMs, () => this.wake());
        return true;
      }
      if (this.#snapshot?.advance(this.#pacer.isActive ? 1 : KEYS_PER_STEP) === false) continue;
      this.#snapshot = undefined;
      this.#state = "draining";
      this.#stream.end();
      this.#releaseWriters();
      return true;
    }
    this.wake();
    return false;
  }

  #isTooFarAhead(): boolean {
    if (this.#stream.readyBytes < READ_AHEAD_BYTES) return false;
    if (!this.#hasWaitingWriters || !this.#sink.onOverflow || this.#writingSinceMs === undefined) return true;
    const { clock } = this.#server.platform;
    const patienceMs = this.#writingSinceMs + STALL_MS - clock.monotonicMs();
    if (patienceMs > 0) this.#timer = clock.after(patienceMs, () => this.wake());
    return patienceMs > 0 || this.heldBytes > this.#limitBytes;
  }

  /** False if no large key is waiting. */
  #stepLargeKey(): boolean {
    if (!this.#largeKey) {
      this.#largeKey = this.#snapshot?.nextLargeKey;
      if (!this.#largeKey) return false;
      this.#stream.beginSlices(this.#largeKey.dbId, this.#largeKey.record);
    }
    if (this.#stream.addSlice()) this.#snapshot?.preserve(this.#largeKey.data, this.#largeKey.record);
    return true;
  }

  #send(isPartialWelcome: boolean): void {
    while (this.#writingSinceMs === undefined && (this.#state === "walking" || this.#state === "draining")) {
      const chunk = this.#stream.take(isPartialWelcome);
      if (chunk) this.#write(chunk);
      else if (this.#state === "draining") this.#finish();
      else return;
    }
  }

  #write({ block, length }: Chunk): void {
    const { pool, platform } = this.#server;
    const onWritten = (): void => {
      pool.give(block);
      this.#writingSinceMs = undefined;
      if (!this.#largeKey && !this.#snapshot?.nextLargeKey && !this.isOverLimit) this.#releaseWriters();
      if (this.#state !== "ended") this.wake();
    };
    this.#writingSinceMs = platform.clock.monotonicMs();
    const pending = this.#sink.write(block.bytes.subarray(0, length));
    if (pending) pending.then(onWritten, this.#fail);
    else onWritten();
  }

  #finish(): void {
    this.#state = "finishing";
    const pending = this.#sink.finish?.();
    if (pending) pending.then(() => this.#end(undefined), this.#fail);
    else this.#end(undefined);
  }

  #releaseWriters(): void {
    if (this.#hasWaitingWriters) this.#server.blocking.retryPostponed();
    this.#hasWaitingWriters = false;
  }

  readonly #fail = (error: unknown): void => this.#end(error instanceof Error ? error : new Error(String(error)));

  #end(error: Error | undefined): void {
    if (this.#state === "ended") return;
    this.#state = "ended";
    this.#timer?.cancel();
    this.#snapshot?.abandon();
    this.#snapshot = this.#largeKey = undefined;
    this.#releaseWriters();
    if (error) this.#sink.abort?.();
    this.#report(error);
  }
}
