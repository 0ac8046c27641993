import { resolve } from "node:path";
import { readInSlices, runInTurns } from "../../persistence/file-reading.ts";
import { FileSink } from "../../persistence/file-sink.ts";
import type { RdbLoad } from "../../persistence/loading.ts";
import { sleep } from "../../platform/clock.ts";
import { RdbReader } from "../../rdb/reader.ts";
import { type Context, removesSyncFiles } from "../context.ts";
import type { Payload } from "./framing.ts";
import { EmptyMaster, Inspection } from "./inspection.ts";

const POLL_MS = 5;

export interface DownloadEvents {
  /** It is no longer busy. */
  ready(): void;
  /** The data is about to be, or has been, replaced. */
  historyChanged(): void;
  succeeded(): void;
  failed(error: unknown): void;
}

interface Spool {
  readonly path: string;
  readonly sink: FileSink;
  readonly inspection: Inspection;
  readonly reader: RdbReader;
}

/** One snapshot on its way from the master into the databases: straight, or by way of a file. */
export class Download {
  readonly payload: Payload;
  readonly #context: Context;
  readonly #events: DownloadEvents;
  readonly #id: string;
  readonly #offset: number;
  readonly #refusesEmptiness: boolean;
  readonly #spool: Spool | undefined;
  #load: RdbLoad | undefined;
  #state: "receiving" | "loading" | "loaded" | "cancelled" = "receiving";
  #isWriting = false;

  /** The snapshot is of the master's stream `id` at `offset`. Throws if the file cannot be created. */
  constructor(context: Context, payload: Payload, id: string, offset: number, events: DownloadEvents) {
    const { log, settings } = context.server;
    this.#context = context;
    this.payload = payload;
    this.#id = id;
    this.#offset = offset;
    this.#events = events;
    const hasKeys = this.#countKeys() > 0;
    const mode = settings["repl-diskless-load"];
    this.#refusesEmptiness = settings["replica-refuse-empty-master"] && hasKeys && !context.history.knows(id);
    const usesDisk = this.#refusesEmptiness || mode === "disabled" || (mode === "on-empty-db" && hasKeys);
    const size = payload.totalBytes === undefined ? "streamed RDB" : `${payload.totalBytes} bytes`;
    log.notice(`MASTER <-> REPLICA sync: receiving ${size} from master to ${usesDisk ? "disk" : "parser"}`);
    this.#spool = usesDisk ? this.#openSpool() : undefined;
  }

  /** It takes no input now. Nothing is loaded behind the back of a suspended script. */
  get isBusy(): boolean {
    return this.#spool ? this.#isWriting || this.payload.isComplete : !this.#context.server.isQuiet;
  }

  /** Returns the input that follows the snapshot. Throws if the snapshot is unsound. */
  push(input: Buffer): Buffer {
    const spool = this.#spool;
    if (spool) return this.#pushToFile(spool, input);
    const load = this.#load ?? this.#beginLoading();
    const rest = this.payload.read(input, (bytes) => load.push(bytes));
    if (this.payload.isComplete) {
      this.#adopt(load.finish());
      this.#events.succeeded();
    }
    return rest;
  }

  cancel(): void {
    const { persistence, server } = this.#context;
    const wasLoading = this.#state === "loading";
    this.#state = "cancelled";
    this.#spool?.sink.abort();
    if (!wasLoading || server.isStopped) return;
    const { receivedBytes } = this.payload;
    server.log.warning(`Internal error in RDB reading: the master's snapshot is given up after ${receivedBytes} bytes`);
    this.#load?.abort();
    persistence.aof.resume();
  }

  #openSpool(): Spool {
    const { server } = this.#context;
    const { platform, settings } = server;
    const path = resolve(platform.process.folder(), `temp-sync-${platform.process.pid}.rdb`);
    const inspection = new Inspection(server.keyspace.databases.length);
    const sink = new FileSink(server, path, settings.dbfilename);
    const reader = new RdbReader(inspection, { verifiesChecksum: settings.rdbchecksum });
    return { path, sink, inspection, reader };
  }

  #pushToFile(spool: Spool, input: Buffer): Buffer {
    const pieces: Buffer[] = [];
    const rest = this.payload.read(input, (bytes) => pieces.push(bytes));
    const bytes = Buffer.concat(pieces);
    this.#isWriting = true;
    this.#afterWriting(spool, spool.sink.write(bytes)).catch((error) => this.#events.failed(error));
    spool.reader.push(bytes);
    return rest;
  }

  async #afterWriting(spool: Spool, writing: Promise<void>): Promise<void> {
    await writing;
    this.#isWriting = false;
    if (this.payload.isComplete) await this.#loadFile(spool);
    else this.#events.ready();
  }

  async #loadFile({ path, sink, inspection, reader }: Spool): Promise<void> {
    const { server } = this.#context;
    await this.#waitUntil(() => server.isQuiet);
    reader.end();
    if (this.#refusesEmptiness && !inspection.hasKeys) throw new EmptyMaster(this.#countKeys());
    const load = this.#beginLoading();
    if (!server.settings["replica-lazy-flush"])
      await this.#waitUntil(() => server.keyspace.reclaimer.pendingObjects === 0);
    const feed = (bytes: Uint8Array): boolean => {
      load.push(bytes);
      return !load.isComplete;
    };
    await runInTurns(server, readInSlices(server, path, 0, feed));
    this.#adopt(load.finish());
    // Only a file that has loaded replaces the one that the next start would read.
    if (removesSyncFiles(server)) sink.abort();
    else await sink.finish();
    if (this.#state === "loaded") this.#events.succeeded();
  }

  async #waitUntil(isTime: () => boolean): Promise<void> {
    while (this.#state !== "cancelled" && !isTime()) await sleep(this.#context.server.platform.clock, POLL_MS);
    if (this.#state === "cancelled") throw new Error("the sync was called off");
  }

  #beginLoading(): RdbLoad {
    const { history, persistence, server } = this.#context;
    const { log, settings } = server;
    const keepsOldData = settings["repl-diskless-load"] === "swapdb";
    this.#state = "loading";
    persistence.aof.suspend();
    persistence.snapshots.current?.cancel("the master's snapshot is about to replace the data");
    if (!keepsOldData) {
      this.#events.historyChanged();
      history.forget();
      log.notice("MASTER <-> REPLICA sync: Flushing old data");
    }
    log.notice("MASTER <-> REPLICA sync: Loading DB in memory");
    this.#load = persistence.loading.begin({
      into: keepsOldData ? "spare" : "live",
      // The old data is then an earlier state of the same history, so it is merely stale.
      isAsync: keepsOldData && history.id === this.#id,
      totalBytes: this.payload.totalBytes ?? (this.payload.isComplete ? this.payload.receivedBytes : undefined),
      // In slices either way, so that clients are answered meanwhile.
      lazily: true,
    });
    return this.#load;
  }

  #adopt(aux: ReadonlyMap<string, string>): void {
    const { history, persistence } = this.#context;
    this.#state = "loaded";
    this.#events.historyChanged();
    history.adopt({ id: this.#id, offset: this.#offset, dbId: Math.max(Number(aux.get("repl-stream-db")) || 0, 0) });
    persistence.aof.resume();
  }

  #countKeys(): number {
    return this.#context.server.keyspace.databases.reduce((sum, db) => sum + db.size, 0);
  }
}
