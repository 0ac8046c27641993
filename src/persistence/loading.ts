import { Database } from "../keyspace/database.ts";
import type { Timer } from "../platform/clock.ts";
import { STILL_LOADING } from "../resp/reply-error.ts";
import { type Libraries, LibrarySet } from "../scripting/libraries.ts";
import { type Client, MUST_OBEY } from "../server/client.ts";
import { type Continuation, LOADING, NO_ASYNC_LOADING } from "../server/command.ts";
import { POSTPONE, Stage, type Verdict } from "../server/guards.ts";
import type { InfoFields } from "../server/info.ts";
import type { Server } from "../server/server.ts";
import { readInSlices, runInTurns } from "./file-reading.ts";
import { type LoadTarget, RdbLoader } from "./rdb-loader.ts";

/** Redis answers nobody during a small load, so clients never see LOADING then. Here they wait, but no longer than this. */
const SHORT_LOAD_MS = 500;

export interface LoadOptions extends Pick<LoadTarget, "merges" | "onExpired" | "onAux"> {
  /** `live` empties the databases first. `spare` loads beside them, and takes their place only on success. */
  readonly into: "live" | "spare";
  /** With `live`: the databases are not emptied. */
  readonly keepsData?: boolean;
  /** With `spare`: clients go on reading the old data. */
  readonly isAsync?: boolean;
  /** For INFO. */
  readonly totalBytes?: number;
  /** The old data is freed in the background. */
  readonly lazily?: boolean;
}

/** An RDB that is being loaded from bytes as they arrive. It must be finished or aborted. */
export interface RdbLoad {
  /** The checksum has been read. Further bytes are ignored. */
  readonly isComplete: boolean;
  /** Throws RdbFault. */
  push(bytes: Uint8Array): void;
  /** Returns the AUX fields. Throws RdbFault if the RDB is cut short. */
  finish(): Map<string, string>;
  /** Leaves nothing half loaded. Does nothing if the load is over. */
  abort(): void;
}

/** The state in which the node loads data, and the ways to load an RDB. */
export class Loading {
  isActive = false;
  isAsync = false;
  loadedBytes = 0;
  /** The RDB that is being loaded, unless it is part of an AOF. */
  current: RdbLoad | undefined = undefined;
  readonly #server: Server;
  readonly #libraries: Libraries;
  #startedMs = 0;
  #totalBytes = 0;
  /** Runs while clients wait for the load instead of being refused. */
  #patience: Timer | undefined = undefined;
  #lastLoader: Pick<RdbLoader, "loadedKeys" | "expiredKeys" | "auxFields"> | undefined;

  constructor(server: Server, libraries: Libraries) {
    this.#server = server;
    this.#libraries = libraries;
  }

  /** From now on clients are answered with LOADING, unless the load is over so soon that they can wait for it. */
  enter(totalBytes: number, isAsync = false): void {
    const { guards, keyspace, platform, settings } = this.#server;
    if (this.isActive) throw new Error("data is being loaded already");
    this.isActive = true;
    this.isAsync = isAsync;
    this.loadedBytes = 0;
    this.#totalBytes = totalBytes;
    this.#startedMs = platform.clock.nowMs();
    this.#lastLoader = undefined;
    keyspace.expiryHolds.add("loading");
    guards.set(Stage.Loading, this.#refuse);
    const mayBeShort = !isAsync && totalBytes < settings["loading-process-events-interval-bytes"];
    if (mayBeShort) this.#patience = platform.clock.after(SHORT_LOAD_MS, () => this.#stopHolding());
  }

  leave(): void {
    this.isActive = this.isAsync = false;
    this.#server.keyspace.expiryHolds.delete("loading");
    this.#server.guards.set(Stage.Loading, undefined);
    this.#stopHolding();
  }

  /** Removes the keys and the libraries. */
  emptyAll(lazily = false): void {
    const { keyspace } = this.#server;
    keyspace.flush(keyspace.databases, lazily);
    this.#libraries.flush();
  }

  /** A loader into the live data, unless `target` says otherwise. Its counts are what INFO shows. */
  newLoader(target: Partial<LoadTarget> = {}): RdbLoader {
    const addLibrary = (source: string): void => void this.#libraries.load(source, { replace: target.merges });
    const loader = new RdbLoader(this.#server, { databases: this.#server.keyspace.databases, addLibrary, ...target });
    this.#lastLoader = loader;
    return loader;
  }

  begin(options: LoadOptions): RdbLoad {
    this.enter(options.totalBytes ?? 0, options.isAsync);
    const spare = options.into === "spare" ? new SpareData(this.#server, this.#libraries) : undefined;
    if (!spare && !options.keepsData) this.emptyAll(options.lazily);
    const loader = this.newLoader({ ...options, ...spare?.target });
    const conclude = (): void => {
      this.current = undefined;
      this.#lastLoader = { loadedKeys: loader.loadedKeys, expiredKeys: loader.expiredKeys, auxFields: new Map() };
      this.leave();
    };
    const ensureCurrent = (): void => {
      if (this.current !== load) throw new Error("the load was cancelled");
    };
    const load: RdbLoad = {
      get isComplete() {
        return loader.reader.isComplete;
      },
      push: (bytes) => {
        ensureCurrent();
        loader.push(bytes);
        this.loadedBytes = loader.reader.offset;
      },
      finish: () => {
        ensureCurrent();
        loader.end();
        spare?.swapIn(options.lazily ?? false);
        conclude();
        return loader.auxFields;
      },
      abort: () => {
        if (this.current !== load) return;
        loader.discard();
        if (spare) spare.discard();
        else if (!options.keepsData) this.emptyAll(true);
        conclude();
      },
    };
    this.current = load;
    return load;
  }

  /** Loads a file in slices. A failure aborts the load, and is thrown. */
  *fileSteps(path: string, options: LoadOptions, aux = new Map<string, string>()): Continuation {
    const load = this.begin({ totalBytes: this.#server.platform.disk.status(path)?.size, ...options });
    try {
      yield* readInSlices(this.#server, path, 0, (bytes) => {
        load.push(bytes);
        return !load.isComplete;
      });
      for (const [name, value] of load.finish()) aux.set(name, value);
    } finally {
      load.abort();
    }
  }

  /** The same outside a command. Returns the AUX fields. */
  async fromFile(path: string, options: LoadOptions): Promise<Map<string, string>> {
    const aux = new Map<string, string>();
    await runInTurns(this.#server, this.fileSteps(path, options, aux));
    return aux;
  }

  info(): InfoFields {
    const loader = this.#lastLoader;
    return {
      loading: this.isActive && !this.isAsync,
      async_loading: this.isAsync,
      rdb_last_load_keys_expired: loader?.expiredKeys ?? 0,
      rdb_last_load_keys_loaded: loader?.loadedKeys ?? 0,
      ...(this.isActive ? this.#progress() : {}),
    };
  }

  #progress(): InfoFields {
    const share = this.#totalBytes === 0 ? 0 : Math.min(this.loadedBytes / this.#totalBytes, 1);
    const spentSeconds = (this.#server.platform.clock.nowMs() - this.#startedMs) / 1000;
    return {
      loading_start_time: Math.floor(this.#startedMs / 1000),
      loading_total_bytes: this.#totalBytes,
      loading_rdb_used_mem: Number(this.#lastLoader?.auxFields.get("used-mem")) || 0,
      loading_loaded_bytes: this.loadedBytes,
      loading_loaded_perc: (100 * share).toFixed(2),
      loading_eta_seconds: share === 0 ? 1 : Math.ceil((spentSeconds * (1 - share)) / share),
    };
  }

  readonly #refuse = (client: Client, flags: number): Verdict => {
    const isAllowed = this.isAsync ? (flags & NO_ASYNC_LOADING) === 0 : (flags & LOADING) !== 0;
    if (isAllowed || client.has(MUST_OBEY)) return undefined;
    const isShort = this.loadedBytes < this.#server.settings["loading-process-events-interval-bytes"];
    return this.#patience && isShort ? POSTPONE : STILL_LOADING;
  };

  #stopHolding(): void {
    if (!this.#patience) return;
    this.#patience.cancel();
    this.#patience = undefined;
    this.#server.blocking.retryPostponed();
  }
}

/** Databases and libraries that no client sees yet. */
class SpareData {
  readonly target: LoadTarget;
  readonly #server: Server;
  readonly #libraries: Libraries;
  readonly #librarySet = new LibrarySet();

  constructor(server: Server, libraries: Libraries) {
    this.#server = server;
    this.#libraries = libraries;
    this.target = {
      databases: server.keyspace.databases.map(({ id }) => new Database(server.keyspace, id)),
      addLibrary: (source) => void libraries.load(source, { into: this.#librarySet }),
    };
  }

  swapIn(lazily: boolean): void {
    const { keyspace } = this.#server;
    keyspace.flush(keyspace.databases, lazily);
    for (const { id, data } of this.target.databases) keyspace.databases[id].data = data;
    this.#libraries.swap(this.#librarySet);
  }

  discard(): void {
    for (const { data } of this.target.databases) this.#server.keyspace.freeDataset(data, true);
  }
}
