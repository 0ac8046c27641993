import { AdminError } from "../../src/admin/errors.ts";
import { formatBytes } from "../../src/admin/wording.ts";
import type { Disk, File } from "../../src/platform/disk.ts";
import { describeError, systemError } from "../../src/platform/errors.ts";
import { readStandardInput } from "../terminal/input.ts";
import { ProgressBar } from "../terminal/progress.ts";

/** A file, or standard input for "-", that shows how far it has been read. */
class InputFile {
  /** False for a pipe. */
  readonly isRereadable: boolean;
  readonly #file: File | undefined;
  readonly #bar: ProgressBar;
  readonly #totalBytes: number | undefined;
  #position = 0;

  constructor(disk: Disk, path: string, showsProgress = true) {
    try {
      if (path !== "-" && disk.status(path)?.kind === "folder") throw systemError("EISDIR");
      this.#file = path === "-" ? undefined : disk.open(path, "read");
    } catch (error) {
      throw new AdminError(`Cannot open ${path}: ${describeError(error)}. Check the path.`);
    }
    this.#totalBytes = this.#file?.size();
    this.isRereadable = this.size() > 0 && disk.status(path)?.kind === "file";
    this.#bar = new ProgressBar(showsProgress);
  }

  read(into: Uint8Array, position: number | null): number {
    const length = this.#file ? this.#file.read(into, position) : readStandardInput(into);
    this.#position = (position ?? this.#position) + length;
    this.#bar.update(this.#position, this.#totalBytes, () => formatBytes(this.#position));
    return length;
  }

  /** As it was when the file was opened. */
  size(): number {
    return this.#totalBytes ?? 0;
  }

  [Symbol.dispose](): void {
    this.#bar[Symbol.dispose]();
    this.#file?.close();
  }
}

/** The progress bar is gone by the time that this returns. */
export async function withInput<T>(
  disk: Disk,
  path: string,
  use: (file: InputFile) => Promise<T>,
  showsProgress = true,
): Promise<T> {
  using file = new InputFile(disk, path, showsProgress);
  return await use(file);
}
