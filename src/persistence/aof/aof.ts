import { dataFiles } from "../../aof/manifest.ts";
import type { Block } from "../../bytes/block.ts";
import { InvalidValue } from "../../config/directive.ts";
import type { File } from "../../platform/disk.ts";
import { describeError } from "../../platform/errors.ts";
import { type Client, MUST_OBEY } from "../../server/client.ts";
import { Hook } from "../../server/hook.ts";
import type { InfoFields } from "../../server/info.ts";
import { type PropagationSink, TO_AOF } from "../../server/propagation.ts";
import type { Server } from "../../server/server.ts";
import { discardFile } from "../file-sink.ts";
import type { Loading } from "../loading.ts";
import type { ReplicationLink } from "../replication-side.ts";
import type { Snapshots } from "../snapshots.ts";
import { AppendLog, type LogOwner } from "./append-log.ts";
import { AofFolder } from "./folder.ts";
import { type BaseFormat, type RewriteOwner, Rewriter } from "./rewriter.ts";

/**
 * The append-only file. It is `starting` until it has a base that its log continues: meanwhile the log goes to a
 * temporary file, and whatever AOF was there before stays as it is.
 */
export class Aof implements PropagationSink, LogOwner, RewriteOwner {
  state: "off" | "starting" | "on" = "off";
  appendedCommands = 0;
  /** DEBUG sets it, to stand for a slow disk. */
  writeDelayMs = 0;
  /** `syncedOffset` has changed, or the AOF has been turned off. */
  readonly synced = new Hook();
  /** `error` has changed. */
  readonly statusChanged = new Hook();
  readonly folder: AofFolder;
  readonly rewriter: Rewriter;
  readonly #server: Server;
  readonly #snapshots: Snapshots;
  readonly #loading: Loading;
  readonly #link: ReplicationLink;
  #log: AppendLog | undefined = undefined;
  #isSuspended = false;
  /** Why the files do not hold all of the data, until a rewrite has mended that. */
  #syncError: string | undefined = undefined;
  /** Under `always`: the clients whose writes are in the buffer. */
  readonly #writers = new Set<Client>();
  #reportedOffset = -1;
  #reportedError: string | undefined = undefined;
  #rewriteOffset = 0;
  /** The size of the files other than the log's, and that of all files after the latest rewrite. */
  #closedBytes = 0;
  #baseBytes = 0;
  #delayedSyncs = 0;

  constructor(server: Server, snapshots: Snapshots, loading: Loading, link: ReplicationLink) {
    const { config, hooks } = server;
    this.#server = server;
    this.#snapshots = snapshots;
    this.#loading = loading;
    this.#link = link;
    this.folder = new AofFolder(server);
    this.rewriter = new Rewriter(server, snapshots, this.folder, this);
    hooks.beforeReplies.listen(() => this.#flush());
    hooks.stopping.listen(() => this.#setLog(undefined));
    hooks.resetStats.listen(() => {
      this.#delayedSyncs = 0;
    });
    config.onChange(["aof-disable-auto-gc"], () => this.folder.deleteHistory());
    config.onChange(["appendonly"], () => {
      if (!this.followSetting()) throw new InvalidValue("Unable to turn on AOF. Check server logs.");
    });
  }

  get isEnabled(): boolean {
    return this.state !== "off";
  }

  /** The replication offset up to which the AOF would survive a power cut, or -1. */
  get syncedOffset(): number {
    return this.state === "on" && this.#log ? this.#log.syncedOffset : -1;
  }

  /** Why writes cannot be made durable now. */
  get error(): string | undefined {
    return this.#syncError ?? this.#log?.writeError;
  }

  get bufferBytes(): number {
    return this.#log?.buffer.capacity ?? 0;
  }

  /** At start-up: goes on with the files that were loaded, or writes the first ones. Throws if it cannot. */
  open(): void {
    const { folder } = this;
    folder.create();
    folder.tidy();
    if (dataFiles(folder.manifest).length === 0) folder.commitBase(this.rewriter.writeBaseNow(), { kind: "none" });
    this.#setLog(folder.openIncrement(this.offset()));
    this.state = "on";
    this.measure();
    folder.deleteHistory();
  }

  /** Turns the AOF on or off, as `appendonly` says. That waits while data loads. Returns false if it cannot start. */
  followSetting(): boolean {
    const isWanted = this.#server.settings.appendonly && !this.#isSuspended;
    if (this.#loading.isActive || isWanted === this.isEnabled) return true;
    if (isWanted) return this.#start() !== "failed";
    this.stop();
    return true;
  }

  /** Before the data is replaced by a master's, which the log does not lead to. */
  suspend(): void {
    this.#isSuspended = true;
    this.stop();
  }

  resume(): void {
    this.#isSuspended = false;
    this.followSetting();
  }

  /** Writes and syncs all that has been appended. Returns false if the files lack some of it. */
  drain(): boolean {
    const isWhole = this.#log?.drain() ?? true;
    this.#report(isWhole);
    return isWhole && this.#syncError === undefined;
  }

  stop(): void {
    this.rewriter.cancel("the AOF is turned off");
    if (this.state === "on" && this.drain()) this.#recordEnd();
    this.#setLog(undefined);
    this.state = "off";
    this.#syncError = undefined;
    this.rewriter.isScheduled = false;
    this.#report(true);
    this.synced.emit();
  }

  /** Takes the files' sizes as those that growth is measured from. */
  measure(): void {
    const { manifest } = this.folder;
    this.#baseBytes = this.folder.sizeOf(manifest.base ? [manifest.base] : []);
    this.#closedBytes = this.folder.sizeOf(dataFiles(manifest)) - (this.#log?.size ?? 0);
  }

  tick(): void {
    const { log, settings } = this.#server;
    this.#flush();
    if (!this.#snapshots.canStart) return;
    this.followSetting();
    const percentage = settings["auto-aof-rewrite-percentage"];
    const growth = Math.floor((100 * this.#size()) / Math.max(this.#baseBytes, 1)) - 100;
    const hasGrown = percentage > 0 && growth >= percentage && this.#size() > settings["auto-aof-rewrite-min-size"];
    if (this.rewriter.isScheduled) {
      if (this.rewriter.mayTry(false)) this.rewriter.request();
    } else if (this.state === "on" && hasGrown && this.#snapshots.canStart && this.rewriter.mayTry(true)) {
      log.notice(`Starting automatic rewriting of AOF on ${growth}% growth`);
      this.rewriter.request();
    }
  }

  info(): InfoFields {
    const always = {
      aof_enabled: this.isEnabled,
      ...this.rewriter.info(),
      aof_last_write_status: this.error ? "err" : "ok",
    };
    if (!this.isEnabled) return always;
    return {
      ...always,
      aof_current_size: this.#size(),
      aof_base_size: this.#baseBytes,
      aof_pending_rewrite: this.rewriter.isScheduled,
      aof_buffer_length: this.#log?.buffer.length ?? 0,
      aof_pending_bio_fsync: this.#log?.isSyncing ?? false,
      aof_delayed_fsync: this.#delayedSyncs,
    };
  }

  append(dbId: number, block: Block, start: number, length: number): void {
    const { settings, dispatcher, clients } = this.#server;
    const log = this.#log as AppendLog;
    // A command that has no reply, such as one from the master, starts no round by itself.
    if (log.buffer.length === 0) clients.scheduleRound();
    if (settings.appendfsync === "always" && dispatcher.current) this.#writers.add(dispatcher.current);
    log.append(dbId, block, start, length);
    this.appendedCommands++;
  }

  offset(): number {
    return this.#link.replication.offset();
  }

  skipsSyncs(): boolean {
    return this.#server.settings["no-appendfsync-on-rewrite"] && this.#snapshots.current !== undefined;
  }

  onSynced(): void {
    this.#server.clients.scheduleRound();
  }

  onSyncDelayed(): void {
    this.#delayedSyncs++;
    this.#server.log.notice(
      "Asynchronous AOF fsync is taking too long (disk is busy?). Writing without waiting for it.",
    );
  }

  onSyncFailure(error: unknown): void {
    if (!this.isEnabled || this.#server.isStopped) return;
    this.#server.log.warning(`Fail to fsync the AOF file: ${describeError(error)}. It will be rewritten from memory.`);
    this.#syncError = describeError(error);
    this.rewriter.cancel("the log cannot be synced");
    this.#setLog(undefined);
    this.state = "starting";
    this.rewriter.isScheduled = true;
    this.#report(false);
  }

  beginRewrite(): void {
    const { folder } = this;
    // A manifest that cannot be read fails the rewrite now rather than at its end.
    void folder.manifest;
    this.#rewriteOffset = this.offset();
    if (this.state === "starting") {
      this.#setLog(folder.createEmpty(folder.temporaryIncrementPath));
    } else if (this.state === "on") {
      this.#mustDrain();
      const size = this.#size();
      this.#setLog(folder.addIncrement(this.#rewriteOffset));
      this.#closedBytes = size;
    }
  }

  commitRewrite(format: BaseFormat): void {
    if (this.state === "starting") {
      this.#mustDrain();
      this.folder.commitBase(format, { kind: "temporary", startOffset: this.#rewriteOffset });
      this.state = "on";
      this.#syncError = undefined;
    } else {
      this.folder.commitBase(format, { kind: this.state === "on" ? "last increment" : "none" });
    }
    this.measure();
    this.#report(true);
  }

  abandonRewrite(): void {
    if (this.state !== "starting") return;
    this.#setLog(undefined);
    this.#server.log.notice("Removing the temp incr aof file in the background");
    discardFile(this.#server, this.folder.temporaryIncrementPath);
    this.rewriter.isScheduled = true;
  }

  #start(): ReturnType<Rewriter["request"]> {
    // One that is running began without a log.
    this.rewriter.cancel("the AOF is turned on");
    this.state = "starting";
    const outcome = this.rewriter.request();
    if (outcome === "scheduled")
      this.#server.log.notice("AOF was enabled. An AOF background was scheduled to start when possible.");
    return outcome;
  }

  #size(): number {
    return this.#closedBytes + (this.#log?.size ?? 0);
  }

  #mustDrain(): void {
    const isWhole = this.#log?.drain() ?? false;
    this.#report(isWhole);
    if (!isWhole) throw new Error(this.error);
  }

  #recordEnd(): void {
    try {
      this.folder.setEndOffset(this.offset());
    } catch (error) {
      this.#server.log.warning(`Can't write the AOF manifest: ${describeError(error)}`);
    }
  }

  #setLog(file: File | undefined): void {
    this.#log?.close();
    this.#log = file && new AppendLog(this.#server, this, file);
    this.#server.propagation.setSink(TO_AOF, file && this);
  }

  #flush(): void {
    if (this.#log === undefined) return;
    if (this.writeDelayMs > 0 && this.#log.buffer.length > 0) this.#server.platform.clock.stall(this.writeDelayMs);
    this.#report(this.#log.flush());
  }

  /** Tells everyone what a write or a sync has changed. */
  #report(isWritten: boolean): void {
    if (this.#writers.size > 0) {
      if (!isWritten) this.#disconnectWriters();
      this.#writers.clear();
    }
    if (this.error !== this.#reportedError) {
      this.#reportedError = this.error;
      this.statusChanged.emit();
    }
    if (this.syncedOffset !== this.#reportedOffset) {
      this.#reportedOffset = this.syncedOffset;
      this.synced.emit();
    }
  }

  /** Their replies would promise what the disk has refused. They learn as little as they would from a crash. */
  #disconnectWriters(): void {
    const { clients, log } = this.#server;
    for (const client of this.#writers) {
      if (client.has(MUST_OBEY)) continue;
      log.warning(`Closing client ${client.id} unanswered: its write could not be synced under 'appendfsync always'.`);
      clients.close(client);
    }
  }
}
