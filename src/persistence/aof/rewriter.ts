import { describeError } from "../../platform/errors.ts";
import type { InfoFields } from "../../server/info.ts";
import type { Server } from "../../server/server.ts";
import { discardFile, FileSink } from "../file-sink.ts";
import type { Contents } from "../layouts.ts";
import { Cancellation, type SnapshotJob } from "../snapshot-job.ts";
import type { Snapshots } from "../snapshots.ts";
import type { AofFolder } from "./folder.ts";

export type BaseFormat = NonNullable<Contents["format"]>;

/** What the AOF does about its increments round a rewrite. The first two may throw, which fails the rewrite. */
export interface RewriteOwner {
  /** At the rewrite's instant. */
  beginRewrite(): void;
  /** The temporary base is whole and synced. */
  commitRewrite(format: BaseFormat): void;
  abandonRewrite(): void;
}

const RETRY_DELAY_MS = 1000;
const FAILURES_BEFORE_BACKING_OFF = 3;
const FIRST_BACK_OFF_MS = 60_000;
const LONGEST_BACK_OFF_MS = 60 * 60_000;

/** Writes new bases for the AOF. */
export class Rewriter {
  /** A rewrite is to start as soon as it can. */
  isScheduled = false;
  readonly #server: Server;
  readonly #snapshots: Snapshots;
  readonly #folder: AofFolder;
  readonly #owner: RewriteOwner;
  #rewrites = 0;
  #failuresInARow = 0;
  #lastFailureMs = 0;
  #lastDurationSeconds = -1;

  constructor(server: Server, snapshots: Snapshots, folder: AofFolder, owner: RewriteOwner) {
    this.#server = server;
    this.#snapshots = snapshots;
    this.#folder = folder;
    this.#owner = owner;
    server.hooks.resetStats.listen(() => {
      this.#rewrites = 0;
    });
  }

  get job(): SnapshotJob | undefined {
    const { current } = this.#snapshots;
    return current?.purpose === "rewrite" ? current : undefined;
  }

  /** Whether to try by itself now. Each failure of a rewrite that `isOptional` leaves one more increment behind. */
  mayTry(isOptional: boolean): boolean {
    if (this.#failuresInARow === 0) return true;
    const backsOff = isOptional && this.#failuresInARow >= FAILURES_BEFORE_BACKING_OFF;
    return (
      this.#server.platform.clock.monotonicMs() - this.#lastFailureMs >= (backsOff ? this.#backOffMs() : RETRY_DELAY_MS)
    );
  }

  /** Starts a rewrite, or schedules one if no snapshot can start now. A failure has been logged. */
  request(): "started" | "scheduled" | "failed" {
    const { log, platform } = this.#server;
    this.isScheduled = !this.#snapshots.canStart;
    if (this.isScheduled) return "scheduled";
    const contents = this.#contents();
    const startedMs = platform.clock.nowMs();
    const onEnd = (error: Error | undefined): void => {
      this.#lastDurationSeconds = Math.floor((platform.clock.nowMs() - startedMs) / 1000);
      this.#conclude(error, contents.format);
    };
    let sink: FileSink | undefined;
    try {
      sink = this.#openBase();
      this.#owner.beginRewrite();
      this.#snapshots.start({ ...contents, purpose: "rewrite", sink, onEnd });
    } catch (error) {
      sink?.abort();
      this.#noteFailure(error);
      return "failed";
    }
    this.#rewrites++;
    log.notice("Background append only file rewriting started");
    return "started";
  }

  /** Writes the temporary base while everyone waits. Throws if it cannot. */
  writeBaseNow(): BaseFormat {
    const contents = this.#contents();
    this.#openBase().fillNow((write) => this.#snapshots.writeNow(write, contents));
    return contents.format;
  }

  cancel(reason: string): void {
    this.isScheduled = false;
    this.job?.cancel(reason);
  }

  info(): InfoFields {
    const { job } = this;
    return {
      aof_rewrite_in_progress: job !== undefined,
      aof_rewrite_scheduled: this.isScheduled,
      aof_last_rewrite_time_sec: this.#lastDurationSeconds,
      aof_current_rewrite_time_sec: job ? Math.floor((this.#server.platform.clock.nowMs() - job.startedMs) / 1000) : -1,
      aof_last_bgrewrite_status: this.#failuresInARow > 0 ? "err" : "ok",
      aof_rewrites: this.#rewrites,
      aof_rewrites_consecutive_failures: this.#failuresInARow,
      aof_last_cow_size: 0,
    };
  }

  #contents(): Contents & { format: BaseFormat } {
    return { format: this.#server.settings["aof-use-rdb-preamble"] ? "rdb" : "commands", aux: { "aof-base": 1 } };
  }

  #openBase(): FileSink {
    const syncsAsItGoes = this.#server.settings["aof-rewrite-incremental-fsync"];
    this.#folder.create();
    return new FileSink(this.#server, this.#folder.temporaryBasePath, undefined, syncsAsItGoes);
  }

  #backOffMs(): number {
    return Math.min(FIRST_BACK_OFF_MS * 2 ** (this.#failuresInARow - FAILURES_BEFORE_BACKING_OFF), LONGEST_BACK_OFF_MS);
  }

  #conclude(error: Error | undefined, format: BaseFormat): void {
    const { log } = this.#server;
    if (error instanceof Cancellation) {
      // Alerts that were written for Redis look for "Killing", "AOF" and "child".
      log.notice(`Killing the running AOF rewrite, which has no child process: ${error.message}`);
      this.#owner.abandonRewrite();
      return;
    }
    try {
      if (error) throw error;
      this.#owner.commitRewrite(format);
    } catch (cause) {
      discardFile(this.#server, this.#folder.temporaryBasePath);
      this.#noteFailure(cause);
      return;
    }
    this.#failuresInARow = 0;
    this.#folder.deleteHistory();
    log.notice("Background AOF rewrite finished successfully");
  }

  #noteFailure(error: unknown): void {
    const { log, platform } = this.#server;
    this.#lastFailureMs = platform.clock.monotonicMs();
    log.warning(`Background AOF rewrite terminated with error: ${describeError(error)}`);
    if (++this.#failuresInARow === FAILURES_BEFORE_BACKING_OFF) {
      log.warning(
        "Background AOF rewrite has repeatedly failed and triggered the limit: automatic ones will back off.",
      );
    }
    this.#owner.abandonRewrite();
  }
}
