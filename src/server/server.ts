import { BlockPool } from "../bytes/block-pool.ts";
import type { Config } from "../config/config.ts";
import type { Settings } from "../config/directives.ts";
import { ActiveExpiry } from "../keyspace/active-expiry.ts";
import type { Database } from "../keyspace/database.ts";
import { Keyspace } from "../keyspace/keyspace.ts";
import type { KeyRecord } from "../keyspace/records.ts";
import type { Timer } from "../platform/clock.ts";
import type { Platform } from "../platform/platform.ts";
import { randomHex } from "../platform/random.ts";
import type { Element } from "../structures/element.ts";
import { Acl } from "./acl/acl.ts";
import { Blocking } from "./blocking.ts";
import { Clients } from "./clients.ts";
import { CommandTable } from "./command-table.ts";
import { DebugActions } from "./debug.ts";
import { Dispatcher } from "./dispatcher.ts";
import { Guards } from "./guards.ts";
import { Hooks } from "./hooks.ts";
import { Info } from "./info.ts";
import { Listeners } from "./listeners.ts";
import { Log } from "./log.ts";
import { MemoryUse } from "./memory/memory-use.ts";
import { Pause } from "./pause.ts";
import { Pipeline } from "./pipeline.ts";
import { Propagation, TO_ALL } from "./propagation.ts";
import { PubSub } from "./pubsub/pubsub.ts";
import { Shutdown } from "./shutdown.ts";
import { Stats } from "./stats.ts";
import { TlsFiles } from "./tls-files.ts";
import { Transactions } from "./transactions.ts";

const MAX_HZ = 500;

/** The parts that every node has. Features hold it and attach to it; it knows none of them. */
export class Server {
  readonly platform: Platform;
  readonly config: Config;
  readonly settings: Settings;
  readonly mode: "standalone" | "cluster" | "sentinel";
  readonly runId: string;
  readonly startedMs: number;
  readonly log: Log;
  readonly hooks = new Hooks();
  readonly guards = new Guards();
  readonly commands = new CommandTable();
  readonly info = new Info();
  readonly debug = new DebugActions();
  readonly memory = new MemoryUse(this);
  readonly pool = new BlockPool();
  readonly propagation = new Propagation(this.pool);
  readonly keyspace: Keyspace;
  readonly activeExpiry: ActiveExpiry;
  readonly dispatcher: Dispatcher;
  readonly pipeline: Pipeline;
  readonly clients: Clients;
  readonly blocking: Blocking;
  readonly transactions: Transactions;
  readonly tls: TlsFiles;
  readonly pubsub: PubSub;
  readonly pause: Pause;
  readonly acl: Acl;
  readonly listeners: Listeners;
  readonly shutdown: Shutdown;
  stats = new Stats();
  /** Kept up to date by replication, for those that only need to know the role. */
  isReplica = false;
  isTickPaused = false;
  isStopped = false;
  /** Settles with the exit code once the node has stopped. */
  readonly stopped: Promise<number>;
  readonly #reportStopped: (code: number) => void;
  #tickTimer: Timer | undefined;
  #ticks = 0;

  constructor(platform: Platform, config: Config, mode: Server["mode"]) {
    this.platform = platform;
    this.config = config;
    this.settings = config.settings;
    this.mode = mode;
    this.runId = randomHex(platform.random);
    this.startedMs = platform.clock.nowMs();
    this.log = new Log(platform, this.settings);
    this.keyspace = new Keyspace(platform, this.settings);
    this.keyspace.onDrop = (db, record, lazily) => this.#passOnDeletion(db, record, lazily);
    this.keyspace.fieldExpiry.onDrop = (db, record, name) => this.#passOnFieldDeletion(db, record, name);
    this.activeExpiry = new ActiveExpiry(this.keyspace, platform.clock, () => this.isQuiet);
    this.activeExpiry.onSlice = (spentMs) => this.hooks.latency.emit("expire-cycle", spentMs);
    this.dispatcher = new Dispatcher(this);
    this.pipeline = new Pipeline(this);
    this.clients = new Clients(this);
    this.blocking = new Blocking(this);
    this.transactions = new Transactions(this);
    this.tls = new TlsFiles(platform, config);
    this.pubsub = new PubSub(this);
    this.pause = new Pause(this);
    this.acl = new Acl(this);
    this.listeners = new Listeners(this);
    this.shutdown = new Shutdown(this);
    ({ promise: this.stopped, resolve: this.#reportStopped } = Promise.withResolvers<number>());
  }

  get hz(): number {
    return Math.min(Math.max(this.settings.hz, 1), MAX_HZ);
  }

  /** Whether background work may touch the data now. It may not during a suspended command, or after the stop. */
  get isQuiet(): boolean {
    return !this.isStopped && !this.dispatcher.isRunning;
  }

  startTicking(): void {
    this.#tickTimer = this.platform.clock.after(1000 / this.hz, () => {
      this.startTicking();
      if (!this.isTickPaused) this.#tick();
    });
  }

  /** Stops at once, without saving. `shutdown.begin` is the orderly way. */
  stop(exitCode = 0): void {
    if (this.isStopped) return;
    if (exitCode === 0) this.clients.sendReplies();
    this.isStopped = true;
    this.#tickTimer?.cancel();
    this.hooks.stopping.emit();
    for (const client of [...this.clients.byId.values()]) this.clients.close(client);
    this.keyspace.reclaimer.abandon();
    if (exitCode === 0)
      this.log.warning(`${this.mode === "sentinel" ? "Sentinel" : "Redis"} is now ready to exit, bye bye...`);
    this.#reportStopped(exitCode);
  }

  #tick(): void {
    if (this.isQuiet) this.keyspace.setTime(this.platform.clock.nowMs());
    this.activeExpiry.tick();
    this.keyspace.reclaimer.trim(this.keyspace.arena);
    if (++this.#ticks % this.hz === 0) this.pool.trim();
    this.hooks.tick.emit();
  }

  #passOnDeletion(db: Database, record: KeyRecord, lazily: boolean): void {
    const writer = this.propagation.begin(db.id, TO_ALL);
    if (!writer) return;
    this.keyspace.records.writeKey(record, writer.array(2).text(lazily ? "UNLINK" : "DEL"));
    this.#commitOutsideCommand();
  }

  #passOnFieldDeletion(db: Database, record: KeyRecord, name: Element): void {
    const writer = this.propagation.begin(db.id, TO_ALL);
    if (!writer) return;
    name.writeTo(this.keyspace.records.writeKey(record, writer.array(3).text("HDEL")));
    this.#commitOutsideCommand();
  }

  #commitOutsideCommand(): void {
    if (this.dispatcher.isRunning) return;
    this.propagation.commit(false);
    this.clients.scheduleRound();
  }
}
