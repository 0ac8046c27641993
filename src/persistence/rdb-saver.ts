import { describeError } from "../platform/errors.ts";
import { Hook } from "../server/hook.ts";
import type { InfoFields } from "../server/info.ts";
import type { Server } from "../server/server.ts";
import { FileSink } from "./file-sink.ts";
import type { AuxFields } from "./layouts.ts";
import type { ReplicationLink } from "./replication-side.ts";
import { Cancellation, type SnapshotJob } from "./snapshot-job.ts";
import type { Snapshots } from "./snapshots.ts";

const RETRY_DELAY_MS = 5000;

/** The RDB file: SAVE, BGSAVE and save points. */
export class RdbSaver {
  lastSaveMs: number;
  /** The latest background save failed, and no save has succeeded since. */
  hasFailed = false;
  readonly statusChanged = new Hook();
  /** A background save is to start as soon as it can. */
  isScheduled = false;
  readonly #server: Server;
  readonly #snapshots: Snapshots;
  readonly #link: ReplicationLink;
  #savedChanges = 0;
  #lastTryMs = 0;
  #lastDurationSeconds = -1;
  #saves = 0;

  constructor(server: Server, snapshots: Snapshots, link: ReplicationLink) {
    this.#server = server;
    this.#snapshots = snapshots;
    this.#link = link;
    this.lastSaveMs = server.startedMs;
    server.hooks.resetStats.listen(() => {
      this.#saves = 0;
    });
  }

  /** The snapshot that is being written as an RDB, to the disk or to replicas. */
  get job(): SnapshotJob | undefined {
    const { current } = this.#snapshots;
    return current?.purpose === "rewrite" ? undefined : current;
  }

  /** What has been loaded does not count as changed. */
  forgetChanges(): void {
    this.#savedChanges = this.#server.keyspace.changes;
  }

  /** Everyone waits. Returns false, with a log line, if it fails. */
  saveNow(): boolean {
    const { keyspace, log } = this.#server;
    // It would replace this file with an older one.
    this.cancel("a newer save replaces it");
    this.#saves++;
    try {
      this.#openFile().fillNow((write) => this.#snapshots.writeNow(write, { aux: this.#link.replication.auxFields() }));
    } catch (error) {
      log.warning(`Error saving DB on disk: ${describeError(error)}`);
      return false;
    }
    this.#noteSuccess(keyspace.changes);
    return true;
  }

  /**
   * No other snapshot may be running. Throws if the file cannot be created. A save that `isFinal` is for a shutdown, and
   * its failure only calls that off.
   */
  saveInBackground(aux: AuxFields = this.#link.replication.auxFields(), { isFinal = false } = {}): SnapshotJob {
    const { keyspace, log, platform } = this.#server;
    const { changes } = keyspace;
    this.#lastTryMs = platform.clock.nowMs();
    this.#saves++;
    this.isScheduled = false;
    try {
      const onEnd = (error: Error | undefined): void => this.#conclude(error, changes, isFinal);
      const job = this.#snapshots.start({ purpose: "save", sink: this.#openFile(), aux, onEnd });
      log.notice("Background saving started");
      return job;
    } catch (error) {
      this.#noteFailure(error, isFinal);
      throw error;
    }
  }

  /** Undefined if it could not start, which has been logged. */
  trySaveInBackground({ isFinal = false } = {}): SnapshotJob | undefined {
    try {
      return this.saveInBackground(undefined, { isFinal });
    } catch {
      return undefined;
    }
  }

  cancel(reason: string): void {
    if (this.job?.purpose === "save") this.job.cancel(reason);
  }

  /** Starts a save if one is due. */
  tick(): void {
    const { settings, platform, keyspace, log } = this.#server;
    const nowMs = platform.clock.nowMs();
    if (!this.#snapshots.canStart || (this.hasFailed && Math.abs(nowMs - this.#lastTryMs) < RETRY_DELAY_MS)) return;
    const unsaved = keyspace.changes - this.#savedChanges;
    const due = settings.save.find(
      ({ seconds, changes }) => unsaved >= changes && nowMs - this.lastSaveMs > seconds * 1000,
    );
    if (due) log.notice(`${due.changes} changes in ${due.seconds} seconds. Saving...`);
    // While writes are refused the changes may never reach a save point, so a failure is reason enough.
    if (due || this.isScheduled || (this.hasFailed && settings.save.length > 0)) this.trySaveInBackground();
  }

  info(): InfoFields {
    const { keyspace, platform } = this.#server;
    const { job } = this;
    return {
      rdb_changes_since_last_save: keyspace.changes - this.#savedChanges,
      rdb_bgsave_in_progress: job !== undefined,
      rdb_last_save_time: Math.floor(this.lastSaveMs / 1000),
      rdb_last_bgsave_status: this.hasFailed ? "err" : "ok",
      rdb_last_bgsave_time_sec: this.#lastDurationSeconds,
      rdb_current_bgsave_time_sec: job ? Math.floor((platform.clock.nowMs() - job.startedMs) / 1000) : -1,
      rdb_saves: this.#saves,
      rdb_last_cow_size: 0,
    };
  }

  #openFile(): FileSink {
    const { platform, settings } = this.#server;
    return new FileSink(this.#server, `temp-${platform.process.pid}.rdb`, settings.dbfilename);
  }

  #conclude(error: Error | undefined, changes: number, isFinal: boolean): void {
    const { log, platform } = this.#server;
    this.#lastDurationSeconds = Math.floor((platform.clock.nowMs() - this.#lastTryMs) / 1000);
    if (error instanceof Cancellation) {
      log.notice(`Background saving cancelled: ${error.message}`);
    } else if (error) {
      this.#noteFailure(error, isFinal);
    } else {
      this.#noteSuccess(changes);
      log.notice("Background saving terminated with success");
    }
  }

  #noteSuccess(changes: number): void {
    this.#server.log.notice("DB saved on disk");
    this.#savedChanges = changes;
    this.lastSaveMs = this.#server.platform.clock.nowMs();
    this.hasFailed = false;
    this.statusChanged.emit();
  }

  #noteFailure(error: unknown, isFinal: boolean): void {
    this.#server.log.warning(`Background saving error: ${describeError(error)}`);
    this.hasFailed ||= !isFinal;
    this.statusChanged.emit();
  }
}
