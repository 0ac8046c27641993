import { dataFiles } from "../aof/manifest.ts";
import { describeError } from "../platform/errors.ts";
import { FOOTER_BYTES } from "../rdb/payload.ts";
import type { Args } from "../resp/args.ts";
import type { Libraries } from "../scripting/libraries.ts";
import type { InfoFields } from "../server/info.ts";
import { TO_REPLICAS } from "../server/propagation.ts";
import type { Server } from "../server/server.ts";
import { StartupError } from "../server/startup-error.ts";
import { Aof } from "./aof/aof.ts";
import { loadAof } from "./aof/replay.ts";
import { savingCommands } from "./commands.ts";
import { persistenceDebugActions } from "./debug-actions.ts";
import { installDiskGuard } from "./disk-guard.ts";
import { runInTurns } from "./file-reading.ts";
import { saveForShutdown } from "./final-save.ts";
import { Layouts } from "./layouts.ts";
import { Loading } from "./loading.ts";
import { Payloads } from "./payloads.ts";
import { RdbSaver } from "./rdb-saver.ts";
import { NO_REPLICATION, type ReplicationLink, type ReplicationSide } from "./replication-side.ts";
import { Snapshots } from "./snapshots.ts";

/** Builds the parts that put data on disk and read it back, and attaches them to the server. */
export class Persistence implements ReplicationLink {
  /** Replication sets it before the data is loaded. */
  replication: ReplicationSide = NO_REPLICATION;
  readonly loading: Loading;
  readonly snapshots: Snapshots;
  readonly rdb: RdbSaver;
  readonly aof: Aof;
  readonly payloads: Payloads;
  readonly #server: Server;

  constructor(server: Server, libraries: Libraries) {
    const { commands, debug, hooks, info, shutdown } = server;
    const layouts = new Layouts(server, libraries);
    this.#server = server;
    this.loading = new Loading(server, libraries);
    this.snapshots = new Snapshots(server, layouts, this.loading);
    this.rdb = new RdbSaver(server, this.snapshots, this);
    this.aof = new Aof(server, this.snapshots, this.loading, this);
    this.payloads = new Payloads(server, layouts);
    installDiskGuard(server, this.rdb, this.aof);
    commands.add("server", savingCommands(this.snapshots, this.rdb, this.aof));
    commands.add("generic", this.payloads.commands());
    debug.add(persistenceDebugActions(server, this));
    debug.objectFields.push((record) => ({ serializedlength: this.payloads.dump(record).length - 1 - FOOTER_BYTES }));
    info.add("Persistence", () => this.#info());
    const aofBytes = (): number => this.aof.bufferBytes;
    const snapshotBytes = (): number => this.snapshots.current?.heldBytes ?? 0;
    server.memory.add({ name: "aof.buffer", bytes: aofBytes, exemptBytes: aofBytes });
    server.memory.add({ name: "snapshot.buffer", bytes: snapshotBytes, exemptBytes: snapshotBytes });
    info.add("Memory", () => ({ mem_aof_buffer: this.aof.bufferBytes }));
    info.add("Stats", () => ({ latest_fork_usec: 0, total_forks: 0 }));
    hooks.tick.listen(() => {
      this.aof.tick();
      this.rdb.tick();
    });
    hooks.flushedAll.listen(() => this.#saveEmptiness());
    shutdown.steps.push((request) => saveForShutdown(server, this, request));
    // Until the data is in, no client may see empty databases, and no shutdown may save them.
    this.loading.enter(0);
  }

  /** Loads the AOF if it is on and exists, or else the RDB file if that does. Throws StartupError. */
  async loadAtStartup(): Promise<void> {
    const { settings, platform, log } = this.#server;
    const usesAof = settings.appendonly;
    const startMs = platform.clock.monotonicMs();
    this.loading.leave();
    let source = this.aof.folder.manifestPath;
    try {
      const hasAof = usesAof && dataFiles(this.aof.folder.reread()).length > 0;
      if (!hasAof) source = settings.dbfilename;
      if (hasAof || platform.disk.status(source)) {
        await (hasAof ? this.#loadAof() : this.#loadRdb());
        const seconds = ((platform.clock.monotonicMs() - startMs) / 1000).toFixed(3);
        log.notice(`DB loaded from ${hasAof ? "append only file" : "disk"}: ${seconds} seconds`);
      }
    } catch (error) {
      if (this.#server.isStopped) return;
      throw new StartupError(`Fatal error loading the DB from ${source}: ${describeError(error)}. Exiting.`);
    }
    this.rdb.forgetChanges();
    try {
      if (usesAof && settings.appendonly) this.aof.open();
      else this.aof.followSetting();
    } catch (error) {
      throw new StartupError(`Can't open the append-only file in ${settings.appenddirname}: ${describeError(error)}`);
    }
  }

  async #loadAof(): Promise<void> {
    const { folder } = this.aof;
    await runInTurns(this.#server, loadAof(this.#server, this.loading, folder));
    const last = folder.manifest.increments.at(-1);
    if (last?.startOffset === undefined) return;
    this.replication.resumeFromAof(last.endOffset ?? last.startOffset + folder.sizeOf([last]));
  }

  async #loadRdb(): Promise<void> {
    const { settings, propagation, isReplica } = this.#server;
    const passOnDeletion = (dbId: number, key: Args): void => {
      propagation.begin(dbId, TO_REPLICAS)?.array(2).text("DEL").arg(key, 0);
      propagation.commit(false);
    };
    await this.loading.fromFile(settings.dbfilename, {
      into: "live",
      onAux: (aux) => this.replication.resumeFromRdb(aux),
      onExpired: isReplica ? undefined : passOnDeletion,
    });
  }

  /** After FLUSHALL a restart must not bring the keys back. */
  #saveEmptiness(): void {
    if (this.loading.isActive) return;
    this.rdb.cancel("FLUSHALL has run");
    if (this.#server.settings.save.length > 0) this.rdb.saveNow();
  }

  #info(): InfoFields {
    const job = this.snapshots.current;
    return {
      ...this.loading.info(),
      current_cow_peak: 0,
      current_cow_size: 0,
      current_cow_size_age: 0,
      current_fork_perc: (100 * (job?.progress ?? 0)).toFixed(2),
      current_save_keys_processed: job?.savedKeys ?? 0,
      current_save_keys_total: job?.totalKeys ?? 0,
      current_save_buffer_bytes: job?.heldBytes ?? 0,
      ...this.rdb.info(),
      ...this.aof.info(),
    };
  }
}
