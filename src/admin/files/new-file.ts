import { dirname } from "node:path";
import type { Disk, File } from "../../platform/disk.ts";
import { writeAll } from "../../platform/files.ts";
import type { Platform } from "../../platform/platform.ts";

/** Written under another name, and given its own only once it is whole and on disk. Otherwise it is removed. */
export class NewFile {
  readonly #disk: Disk;
  readonly #path: string;
  readonly #temporary: string;
  readonly #file: File;

  constructor({ disk, process }: Platform, path: string, permissions?: number) {
    this.#disk = disk;
    this.#path = path;
    this.#temporary = `${path}.${process.pid}.tmp`;
    this.#file = disk.open(this.#temporary, "create", permissions);
  }

  write(bytes: Uint8Array): void {
    writeAll(this.#file, bytes);
  }

  keep(): void {
    this.#file.sync();
    this.#disk.rename(this.#temporary, this.#path);
    this.#disk.syncFolder(dirname(this.#path));
  }

  [Symbol.dispose](): void {
    this.#file.close();
    this.#disk.remove(this.#temporary);
  }
}
