import { dirname, resolve } from "node:path";
import type { Disk, File } from "../platform/disk.ts";
import { describeError } from "../platform/errors.ts";
import { writeAll } from "../platform/files.ts";
import type { Server } from "../server/server.ts";
import type { ByteSink } from "./snapshot-job.ts";

/** With incremental syncs, how much is written between two. */
const SYNC_INTERVAL_BYTES = 4 * 1024 * 1024;

/** Removes or replaces the file at `path` through `unlink`, and leaves freeing its blocks to another thread. */
function freeInBackground(disk: Disk, path: string, unlink: () => void): void {
  let old: File | undefined;
  try {
    if (disk.status(path)?.kind === "file") old = disk.open(path, "read");
  } catch {
    // Then its blocks are freed here.
  }
  try {
    unlink();
  } finally {
    old?.closeInBackground().catch(() => {});
  }
}

/** Removes a file that is of no more use. A failure is only logged. */
export function discardFile({ platform: { disk }, log }: Server, path: string): void {
  try {
    freeInBackground(disk, path, () => disk.remove(path));
  } catch (error) {
    log.warning(`Failed to remove ${path}: ${describeError(error)}`);
  }
}

/** A file that takes its place only once it is whole and synced. Until then a crash or a failure changes nothing. */
export class FileSink implements ByteSink {
  readonly #server: Server;
  readonly #file: File;
  readonly #temporaryPath: string;
  readonly #finalPath: string | undefined;
  readonly #syncsAsItGoes: boolean;
  #unsyncedBytes = 0;
  #writing: Promise<void> | undefined;
  /** A failed one stays here, so that the failure is not forgotten. */
  #syncing: Promise<void> | undefined;
  #state: "open" | "finished" | "aborted" = "open";

  /** Without `finalPath` the finished file keeps its temporary name. Throws if it cannot be created. */
  constructor(
    server: Server,
    temporaryPath: string,
    finalPath?: string,
    syncsAsItGoes = server.settings["rdb-save-incremental-fsync"],
  ) {
    const { disk, process } = server.platform;
    this.#server = server;
    // `dir` may change meanwhile.
    this.#temporaryPath = resolve(process.folder(), temporaryPath);
    this.#finalPath = finalPath && resolve(process.folder(), finalPath);
    this.#syncsAsItGoes = syncsAsItGoes;
    const replaced = this.#finalPath ? disk.status(this.#finalPath) : undefined;
    this.#file = disk.open(this.#temporaryPath, "create", replaced?.kind === "file" ? replaced.permissions : undefined);
  }

  async write(bytes: Uint8Array): Promise<void> {
    this.#writing = this.#file.writeInBackground(bytes);
    await this.#writing;
    this.#unsyncedBytes += bytes.length;
    if (!this.#isSyncDue || this.#syncing || this.#state !== "open") return;
    this.#unsyncedBytes = 0;
    this.#syncing = this.#file.syncInBackground();
    this.#syncing.then(
      () => {
        this.#syncing = undefined;
      },
      () => {},
    );
  }

  async finish(): Promise<void> {
    await this.#syncing;
    if (this.#state === "open") this.#syncing = this.#file.syncInBackground();
    await this.#syncing;
    if (this.#state !== "open") throw new Error("the file was given up");
    this.#putInPlace();
    if (this.#finalPath) await this.#server.platform.disk.syncFolderInBackground(dirname(this.#finalPath));
  }

  /** In place of `write` and `finish`: does it all before it returns, or gives the file up and throws. */
  fillNow(fill: (write: (bytes: Uint8Array) => void) => void): void {
    try {
      fill((bytes) => this.#writeNow(bytes));
      this.#file.sync();
      this.#putInPlace();
      if (this.#finalPath) this.#server.platform.disk.syncFolder(dirname(this.#finalPath));
    } catch (error) {
      this.abort();
      throw error;
    }
  }

  abort(): void {
    if (this.#state !== "open") return;
    this.#state = "aborted";
    discardFile(this.#server, this.#temporaryPath);
    // Its descriptor must not be reused while another thread has it.
    Promise.allSettled([this.#writing, this.#syncing])
      .then(() => this.#file.closeInBackground())
      .catch(() => {});
  }

  get #isSyncDue(): boolean {
    return this.#syncsAsItGoes && this.#unsyncedBytes >= SYNC_INTERVAL_BYTES;
  }

  /** The disk works while the rest is encoded, and the file reuses a few pages instead of filling the cache. */
  #writeNow(bytes: Uint8Array): void {
    writeAll(this.#file, bytes);
    this.#unsyncedBytes += bytes.length;
    if (!this.#isSyncDue) return;
    this.#unsyncedBytes = 0;
    this.#file.releaseCache?.();
  }

  #putInPlace(): void {
    const { disk } = this.#server.platform;
    const finalPath = this.#finalPath;
    if (finalPath) freeInBackground(disk, finalPath, () => disk.rename(this.#temporaryPath, finalPath));
    this.#state = "finished";
    this.#file.close();
  }
}
