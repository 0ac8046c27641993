import type { Database } from "../keyspace/database.ts";
import { RecordBatch } from "../keyspace/record-batch.ts";
import { MISSING } from "../keyspace/records.ts";
import { Args } from "../resp/args.ts";
import { type Client, ClientFlag } from "../server/client.ts";
import { type Command, MAY_REPLICATE, WRITE } from "../server/command.ts";
import { POSTPONE, Stage, type Verdict } from "../server/guards.ts";
import { Hook } from "../server/hook.ts";
import { NOT_KEY, RO } from "../server/key-spec.ts";
import type { Server } from "../server/server.ts";
import { CHUNK_BYTES, ChunkStream } from "./chunk-stream.ts";
import { delayPerKeyMs } from "./key-pacer.ts";
import type { Contents, Layouts } from "./layouts.ts";
import type { Loading } from "./loading.ts";
import { KEYS_PER_STEP, SnapshotJob, type SnapshotRequest } from "./snapshot-job.ts";

/** Copies of the data: one at a time in the background, or in the foreground while everyone waits. */
export class Snapshots {
  current: SnapshotJob | undefined = undefined;
  /** A background snapshot has ended, well or not. */
  readonly ended = new Hook();
  readonly #server: Server;
  readonly #layouts: Layouts;
  readonly #loading: Loading;
  #isFrozen = false;
  // The command whose keys the guard is looking at.
  #db: Database;
  #args = new Args();
  #isHeld = false;

  constructor(server: Server, layouts: Layouts, loading: Loading) {
    this.#server = server;
    this.#layouts = layouts;
    this.#loading = loading;
    this.#db = server.keyspace.databases[0];
    server.config.onChange(["rdb-key-save-delay"], () => this.current?.wake());
    server.hooks.stopping.listen(() => this.current?.cancel("the server is stopping"));
  }

  /** No snapshot is running, and the data is whole: not loading, and not in the middle of a transaction or script. */
  get canStart(): boolean {
    const { dispatcher, isStopped } = this.#server;
    if (this.current || this.#loading.isActive || this.#isFrozen || isStopped) return false;
    return !dispatcher.suspended && !dispatcher.current?.has(ClientFlag.Multi);
  }

  /** The snapshot is of the data as it is now. */
  start(request: SnapshotRequest): SnapshotJob {
    if (this.current) throw new Error("a snapshot is running already");
    this.current = new SnapshotJob(this.#server, request, this.#layouts.begin(request), (error) => {
      this.current = undefined;
      this.#updateGuard();
      request.onEnd?.(error);
      this.ended.emit();
    });
    this.#updateGuard();
    return this.current;
  }

  /** While the data is frozen every write waits and nothing expires, so a snapshot stays current: for the last save. */
  setFrozen(isFrozen: boolean): void {
    const { keyspace, blocking } = this.#server;
    this.#isFrozen = isFrozen;
    this.#updateGuard();
    if (isFrozen) keyspace.expiryHolds.add("shutdown");
    else if (keyspace.expiryHolds.delete("shutdown")) blocking.retryPostponed();
  }

  /** Writes all of the data before it returns. It needs no marks, so a background snapshot may be running. */
  writeNow(write: (bytes: Uint8Array) => void, contents: Contents): void {
    const { keyspace, pool, settings, platform } = this.#server;
    const stream = new ChunkStream(keyspace, pool, this.#layouts.begin(contents));
    const delayMs = delayPerKeyMs(settings["rdb-key-save-delay"]);
    const drain = (isEnd: boolean): void => {
      for (let chunk = stream.take(isEnd); chunk; chunk = stream.take(isEnd)) {
        write(chunk.block.bytes.subarray(0, chunk.length));
        pool.give(chunk.block);
      }
    };
    const batch = new RecordBatch(keyspace);
    const addBatch = (dbId: number): void => {
      for (let i = 0; i < batch.length; i++) {
        const record = batch.records[i];
        if (keyspace.records.isInline(record)) {
          stream.add(dbId, record);
          continue;
        }
        stream.beginSlices(dbId, record);
        while (!stream.addSlice()) drain(false);
        if (stream.readyBytes >= CHUNK_BYTES) drain(false);
      }
      if (stream.readyBytes >= CHUNK_BYTES) drain(false);
    };
    for (const db of keyspace.databases) {
      let cursor = 0;
      do {
        cursor = batch.fill(db.data, cursor, KEYS_PER_STEP);
        addBatch(db.id);
      } while (cursor !== 0);
      if (delayMs > 0) platform.clock.stall(delayMs * db.size);
    }
    stream.end();
    drain(true);
  }

  #updateGuard(): void {
    this.#server.guards.set(Stage.HeldKeys, this.current || this.#isFrozen ? this.#holdWriters : undefined);
  }

  readonly #holdWriters = (client: Client, flags: number): Verdict => {
    if ((flags & (WRITE | MAY_REPLICATE)) === 0) return undefined;
    if (!this.#isFrozen && !this.current?.isOverLimit && !this.#needsHeldKey(client)) return undefined;
    this.current?.noteWaitingWriter();
    return POSTPONE;
  };

  /** EXEC and scripts cannot wait half way, so they wait here for the keys that they declare. */
  #needsHeldKey(client: Client): boolean {
    this.#db = client.db;
    this.#isHeld = false;
    const transaction = client.has(ClientFlag.Multi) ? this.#server.transactions.of(client) : undefined;
    if (transaction) for (const { command, args } of transaction.queue) this.#lookAtKeys(command, args);
    else this.#lookAtKeys(client.command, client.args);
    return this.#isHeld;
  }

  #lookAtKeys(command: Command, args: Args): void {
    this.#args = args;
    command.visitKeys(args, this.#lookAtKey);
  }

  readonly #lookAtKey = (index: number, keyFlags: number): void => {
    const db = this.#db;
    const record = (keyFlags & (RO | NOT_KEY)) === 0 ? db.find(this.#args, index) : MISSING;
    if (record !== MISSING && db.keyspace.snapshot?.holds(db.data, record)) this.#isHeld = true;
  };
}
