import { join } from "node:path";
import {
  type AofFile,
  dataFiles,
  EMPTY_MANIFEST,
  formatManifest,
  MANIFEST_SUFFIX,
  type Manifest,
  parseManifest,
} from "../../aof/manifest.ts";
import { decodeLatin1, encodeLatin1 } from "../../bytes/latin1.ts";
import type { Disk, File } from "../../platform/disk.ts";
import { describeError } from "../../platform/errors.ts";
import { readFile, replaceFile } from "../../platform/files.ts";
import type { Server } from "../../server/server.ts";
import { discardFile } from "../file-sink.ts";

/** What a finished rewrite does about the commands that came after its instant. */
export type Sequel =
  { readonly kind: "none" | "last increment" } | { readonly kind: "temporary"; readonly startOffset: number };

const INCREMENT_SUFFIX = ".incr.aof";

/**
 * The files of the AOF and their manifest. A crash at any point leaves a manifest whose files are all there and whole,
 * because a file and its name are synced before a manifest lists it, and it is deleted only after one that does not.
 * Methods throw what the disk throws.
 */
export class AofFolder {
  readonly #server: Server;
  readonly #disk: Disk;
  readonly #prefix: string;
  #manifest: Manifest | undefined;
  /** The numbers of files that a manifest on the disk may list, although writing it seemed to fail. */
  #usedBaseSequence = 0;
  #usedIncrementSequence = 0;

  constructor(server: Server) {
    this.#server = server;
    this.#disk = server.platform.disk;
    this.#prefix = server.settings.appendfilename;
  }

  /** Read when first needed. Throws ManifestFault. */
  get manifest(): Manifest {
    this.#manifest ??= this.#readManifest();
    return this.#manifest;
  }

  get manifestPath(): string {
    return this.pathOf(this.#prefix + MANIFEST_SUFFIX);
  }

  get temporaryBasePath(): string {
    return this.pathOf(`temp-${this.#prefix}.base`);
  }

  /** Holds new commands while the first base is written. */
  get temporaryIncrementPath(): string {
    return this.pathOf(`temp-${this.#prefix}.incr`);
  }

  pathOf(name: string): string {
    return join(this.#server.settings.appenddirname, name);
  }

  sizeOf(files: readonly AofFile[]): number {
    return files.reduce((sum, { name }) => sum + (this.#disk.status(this.pathOf(name))?.size ?? 0), 0);
  }

  /** Makes sure that the folder is there to stay. */
  create(): void {
    this.#disk.makeFolder(this.pathOf(""));
    this.#disk.syncFolder(".");
  }

  /** Reads the manifest afresh, after moving the single file of a server before Redis 7.0 into the folder. */
  reread(): Manifest {
    const name = this.#prefix;
    this.#manifest = this.#readManifest();
    const files = dataFiles(this.#manifest);
    const isHalfUpgraded = files.length === 1 && files[0].name === name && !this.#disk.status(this.pathOf(name));
    if ((files.length === 0 || isHalfUpgraded) && this.#disk.status(name)?.kind === "file") {
      this.create();
      this.#store({ ...EMPTY_MANIFEST, base: { name, sequence: 1 } });
      this.#disk.rename(name, this.pathOf(name));
      this.#syncNames();
      this.#disk.syncFolder(".");
      this.#server.log.notice(`Successfully migrated an old-style AOF (${name}) into the AOF directory.`);
    }
    return this.#manifest;
  }

  /** Clears away what a crash left. Data files whose manifest is lost are kept, under names that will not be reused. */
  tidy(): void {
    const { log, platform } = this.#server;
    for (const path of [this.temporaryBasePath, this.temporaryIncrementPath]) discardFile(this.#server, path);
    if (dataFiles(this.manifest).length > 0) return;
    for (const name of this.#disk.list(this.pathOf(""))) {
      if (!name.startsWith(this.#prefix) || !/^\.\d+\.(base|incr)\.(rdb|aof)$/.test(name.slice(this.#prefix.length)))
        continue;
      const kept = `${name}.unlisted-${platform.clock.nowMs()}`;
      this.#disk.rename(this.pathOf(name), this.pathOf(kept));
      log.warning(`No manifest lists the AOF file ${name}. It is not loaded, and is kept as ${kept}.`);
    }
  }

  /** Goes on with the last increment, or starts the first. */
  openIncrement(startOffset: number): File {
    const last = this.manifest.increments.at(-1);
    if (!last) return this.addIncrement(startOffset);
    return this.#open(this.pathOf(last.name), (file) => {
      // The process that wrote them may have died before its syncs.
      file.sync();
      this.#syncNames();
      if (last.endOffset !== undefined) this.setEndOffset(undefined);
    });
  }

  /** The increments before it must be synced, as only the last one may be torn. */
  addIncrement(startOffset: number): File {
    const increment = this.#nextIncrement(startOffset);
    const file = this.createEmpty(this.pathOf(increment.name), () => {
      this.#syncNames();
      this.#store({ ...this.manifest, increments: [...this.manifest.increments, increment] });
    });
    this.#server.log.notice(`Creating AOF incr file ${increment.name}`);
    return file;
  }

  /** The file is closed again if `then` throws. */
  createEmpty(path: string, then: () => void = () => {}): File {
    this.#disk.remove(path);
    return this.#open(path, then);
  }

  setEndOffset(endOffset: number | undefined): void {
    const { increments } = this.manifest;
    const last = increments.at(-1);
    if (last?.startOffset !== undefined)
      this.#store({ ...this.manifest, increments: increments.with(-1, { ...last, endOffset }) });
  }

  /** Makes the temporary base, which must be synced, the base. The files that it stands for become history. */
  commitBase(format: "rdb" | "commands", sequel: Sequel): void {
    const old = this.manifest;
    const sequence = Math.max(old.base?.sequence ?? 0, this.#usedBaseSequence) + 1;
    const base = { name: `${this.#prefix}.${sequence}.base.${format === "rdb" ? "rdb" : "aof"}`, sequence };
    const added = sequel.kind === "temporary" ? [this.#nextIncrement(sequel.startOffset)] : [];
    const increments = sequel.kind === "last increment" ? old.increments.slice(-1) : added;
    const replaced = dataFiles(old).filter((file) => !increments.includes(file));
    try {
      this.#disk.rename(this.temporaryBasePath, this.pathOf(base.name));
      for (const { name } of added) this.#disk.rename(this.temporaryIncrementPath, this.pathOf(name));
      this.#syncNames();
      this.#store({ base, increments, history: [...replaced.reverse(), ...old.history] });
    } catch (error) {
      this.#usedBaseSequence = sequence;
      this.#usedIncrementSequence = added[0]?.sequence ?? this.#usedIncrementSequence;
      const isListed = this.#readManifest().base?.name === base.name;
      if (!isListed) for (const { name } of [base, ...added]) discardFile(this.#server, this.pathOf(name));
      throw error;
    }
    this.#server.log.notice(`Successfully renamed the temporary AOF base file into ${base.name}`);
  }

  /** A failure is only logged: the next call tries again. */
  deleteHistory(): void {
    const { log, settings } = this.#server;
    const manifest = this.#manifest;
    if (!manifest || manifest.history.length === 0 || settings["aof-disable-auto-gc"]) return;
    const needed = new Set(dataFiles(manifest).map(({ name }) => name));
    for (const { name } of manifest.history.filter((file) => !needed.has(file.name))) {
      log.notice(`Removing the history file ${name} in the background`);
      discardFile(this.#server, this.pathOf(name));
    }
    try {
      this.#store({ ...manifest, history: [] });
    } catch (error) {
      log.warning(`Can't write the AOF manifest: ${describeError(error)}`);
    }
  }

  #open(path: string, prepare: (file: File) => void): File {
    const file = this.#disk.open(path, "append");
    try {
      prepare(file);
      return file;
    } catch (error) {
      file.close();
      throw error;
    }
  }

  #nextIncrement(startOffset: number): AofFile {
    const { increments, history } = this.manifest;
    const known = [...increments, ...history.filter(({ name }) => name.endsWith(INCREMENT_SUFFIX))];
    const sequence = 1 + known.reduce((most, file) => Math.max(most, file.sequence), this.#usedIncrementSequence);
    return { name: `${this.#prefix}.${sequence}${INCREMENT_SUFFIX}`, sequence, startOffset };
  }

  #readManifest(): Manifest {
    const path = this.manifestPath;
    return this.#disk.status(path) ? parseManifest(decodeLatin1(readFile(this.#disk, path))) : EMPTY_MANIFEST;
  }

  #syncNames(): void {
    this.#disk.syncFolder(this.pathOf(""));
  }

  #store(manifest: Manifest): void {
    replaceFile(this.#disk, this.manifestPath, encodeLatin1(formatManifest(manifest)));
    this.#manifest = manifest;
  }
}
