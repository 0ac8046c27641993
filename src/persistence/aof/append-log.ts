import { formatTimestamp } from "../../aof/scanner.ts";
import type { Block } from "../../bytes/block.ts";
import type { File } from "../../platform/disk.ts";
import { describeError } from "../../platform/errors.ts";
import { writeAll } from "../../platform/files.ts";
import { Writer } from "../../resp/writer.ts";
import { ANY_DB } from "../../server/propagation.ts";
import type { Server } from "../../server/server.ts";

const SYNC_INTERVAL_MS = 1000;
/** A write would block behind a running sync, so it waits for that, but no longer than this. */
const MAX_POSTPONEMENT_MS = 2000;

export interface LogOwner {
  /** The replication offset that all commands appended so far lead to. */
  offset(): number;
  /** `no-appendfsync-on-rewrite` applies. */
  skipsSyncs(): boolean;
  /** A background sync has ended, and there may be more to do. */
  onSynced(): void;
  onSyncDelayed(): void;
  /** Nothing that was written since the last good sync can be trusted to be on the disk, even if a later sync succeeds. */
  onSyncFailure(error: unknown): void;
}

/** The open increment of the AOF: commands are buffered, then written, then synced. */
export class AppendLog {
  /** Of the file. */
  size: number;
  /** Why the buffer cannot be written. It is kept, and tried again. */
  writeError: string | undefined = undefined;
  isSyncing = false;
  readonly buffer: Writer;
  readonly #server: Server;
  readonly #owner: LogOwner;
  readonly #file: File;
  #dbId = ANY_DB;
  #stampedSecond = 0;
  #syncedSize: number;
  #writtenOffset: number;
  #syncedOffset: number;
  #lastSyncMs: number;
  #postponedSinceMs: number | undefined = undefined;
  #isClosed = false;

  /** What the file holds must be synced already. */
  constructor(server: Server, owner: LogOwner, file: File) {
    this.#server = server;
    this.#owner = owner;
    this.#file = file;
    this.buffer = new Writer(server.pool);
    this.size = this.#syncedSize = file.size();
    this.#writtenOffset = this.#syncedOffset = owner.offset();
    this.#lastSyncMs = server.platform.clock.monotonicMs();
  }

  get isAllSynced(): boolean {
    return this.buffer.length === 0 && this.#syncedSize === this.size;
  }

  get syncedOffset(): number {
    return this.isAllSynced ? this.#owner.offset() : this.#syncedOffset;
  }

  append(dbId: number, block: Block, start: number, length: number): void {
    if (this.#server.settings["aof-timestamp-enabled"]) this.#stamp();
    if (dbId !== this.#dbId && dbId !== ANY_DB) {
      this.#dbId = dbId;
      this.buffer.array(2).text("SELECT").bulkInteger(dbId);
    }
    this.buffer.raw(block, start, length);
  }

  /** Writes and syncs as `appendfsync` says. Returns false if that failed. */
  flush(): boolean {
    if (this.isAllSynced) {
      this.#syncedOffset = this.#owner.offset();
      return true;
    }
    const policy = this.#server.settings.appendfsync;
    if (policy === "everysec" && this.#postponesWrite()) return true;
    if (!this.#write()) return false;
    if (policy === "no" || this.#owner.skipsSyncs()) return true;
    if (policy === "always") return this.#syncNow();
    const sinceMs = this.#server.platform.clock.monotonicMs() - this.#lastSyncMs;
    if (!this.isSyncing && sinceMs >= SYNC_INTERVAL_MS) void this.#syncInBackground();
    return true;
  }

  /** Writes and syncs everything, whatever the policy. Returns false if that failed. */
  drain(): boolean {
    return this.isAllSynced || (this.#write() && this.#syncNow());
  }

  /** What is still buffered is dropped. */
  close(): void {
    this.#isClosed = true;
    this.buffer.consume(this.buffer.length);
    if (!this.isSyncing) this.#file.closeInBackground().catch(() => {});
  }

  #stamp(): void {
    const { nowMs } = this.#server.keyspace;
    if (nowMs < (this.#stampedSecond + 1) * 1000) return;
    this.#stampedSecond = Math.floor(nowMs / 1000);
    this.buffer.rawText(formatTimestamp(nowMs));
  }

  #postponesWrite(): boolean {
    if (!this.isSyncing || this.buffer.length === 0) return false;
    const nowMs = this.#server.platform.clock.monotonicMs();
    this.#postponedSinceMs ??= nowMs;
    if (nowMs - this.#postponedSinceMs < MAX_POSTPONEMENT_MS) return true;
    this.#owner.onSyncDelayed();
    return false;
  }

  #write(): boolean {
    const { buffer } = this;
    const { hooks, log, platform } = this.#server;
    const { length } = buffer;
    if (length === 0) return true;
    this.#postponedSinceMs = undefined;
    const startMs = platform.clock.monotonicMs();
    try {
      writeAll(this.#file, buffer.block.bytes.subarray(buffer.start, buffer.end));
    } catch (error) {
      this.#undoPartialWrite(error);
      return false;
    }
    hooks.latency.emit("aof-write", platform.clock.monotonicMs() - startMs);
    buffer.consume(length);
    this.size += length;
    this.#writtenOffset = this.#owner.offset();
    if (this.writeError !== undefined) log.notice("AOF write error looks solved, writes are accepted again.");
    this.writeError = undefined;
    return true;
  }

  #undoPartialWrite(cause: unknown): void {
    if (this.writeError === undefined)
      this.#server.log.warning(`Error writing to the AOF file: ${describeError(cause)}`);
    this.writeError = describeError(cause);
    try {
      if (this.#file.size() !== this.size) this.#file.truncate(this.size);
    } catch (error) {
      // Nothing may follow a torn command, so the file is of no more use.
      this.#owner.onSyncFailure(error);
    }
  }

  #syncNow(): boolean {
    const { hooks, platform } = this.#server;
    this.#lastSyncMs = platform.clock.monotonicMs();
    try {
      this.#file.sync();
    } catch (error) {
      this.#owner.onSyncFailure(error);
      return false;
    }
    hooks.latency.emit("aof-fsync-always", platform.clock.monotonicMs() - this.#lastSyncMs);
    this.#noteSynced(this.size, this.#writtenOffset);
    return true;
  }

  async #syncInBackground(): Promise<void> {
    const [size, offset] = [this.size, this.#writtenOffset];
    this.isSyncing = true;
    this.#lastSyncMs = this.#server.platform.clock.monotonicMs();
    try {
      await this.#file.syncInBackground();
      this.#noteSynced(size, offset);
    } catch (error) {
      this.#owner.onSyncFailure(error);
    }
    this.isSyncing = false;
    if (this.#isClosed) this.close();
    else this.#owner.onSynced();
  }

  #noteSynced(size: number, offset: number): void {
    if (size < this.#syncedSize) return;
    this.#syncedSize = size;
    this.#syncedOffset = offset;
  }
}
