/** `create` truncates, `append` creates if needed and writes at the end, `update` needs the file to exist. */
export type OpenMode = "read" | "create" | "append" | "update";

/** Failures throw an Error whose `code` is the errno name. */
export interface File {
  /** Returns the number of bytes read: 0 at the end. A null position continues from the last read, as pipes need. */
  read(into: Uint8Array, position: number | null): number;
  /** Returns the number of bytes written, which is short when the disk fills. */
  write(bytes: Uint8Array): number;
  /** Writes all of `bytes` off the main thread. They must not change until it settles. */
  writeInBackground(bytes: Uint8Array): Promise<void>;
  sync(): void;
  syncInBackground(): Promise<void>;
  /** Only advice: starts writing to the disk, and gives up the cached pages that are there already. */
  releaseCache?(): void;
  truncate(length: number): void;
  size(): number;
  close(): void;
  /** Closing the last descriptor of a removed file frees its blocks, which is slow for a large one. */
  closeInBackground(): Promise<void>;
}

export interface FileStatus {
  readonly kind: "file" | "folder" | "other";
  readonly size: number;
  readonly permissions: number;
}

export interface FileLock {
  release(): void;
}

/** Failures throw an Error whose `code` is the errno name. Relative paths start at the process's folder. */
export interface Disk {
  open(path: string, mode: OpenMode, permissions?: number): File;
  /** Undefined if nothing is at `path`. */
  status(path: string): FileStatus | undefined;
  isWritable(path: string): boolean;
  /** Follows symbolic links. */
  realPath(path: string): string;
  list(folder: string): string[];
  /** Creates the parents too. */
  makeFolder(path: string): void;
  /** Makes the folder's renames, creations and removals durable. */
  syncFolder(path: string): void;
  syncFolderInBackground(path: string): Promise<void>;
  rename(from: string, to: string): void;
  /** Does nothing if the file is missing. */
  remove(path: string): void;
  /** Creates `path` and locks it against other processes. Undefined if one of them holds it. */
  tryLock(path: string): FileLock | undefined;
}
