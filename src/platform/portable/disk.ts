import fs from "node:fs";
import { promisify } from "node:util";
import type { Disk, File, FileStatus, OpenMode } from "../disk.ts";
import { errorCode } from "../errors.ts";

const FLAGS: Readonly<Record<OpenMode, string>> = { read: "r", create: "w", append: "a", update: "r+" };
const write = promisify(fs.write);
const close = promisify(fs.close);
const fsync = promisify(fs.fsync);
const fdatasync = promisify(fs.fdatasync);

type ReleaseCache = (descriptor: number) => void;

function fileOf(descriptor: number, releaseCache?: ReleaseCache): File {
  return {
    read: (into, position) => fs.readSync(descriptor, into, 0, into.length, position),
    write: (bytes) => fs.writeSync(descriptor, bytes),
    async writeInBackground(bytes) {
      for (let written = 0; written < bytes.length; ) {
        written += (await write(descriptor, bytes, written, bytes.length - written)).bytesWritten;
      }
    },
    sync: () => fs.fdatasyncSync(descriptor),
    syncInBackground: () => fdatasync(descriptor),
    releaseCache: () => releaseCache?.(descriptor),
    truncate: (length) => fs.ftruncateSync(descriptor, length),
    size: () => fs.fstatSync(descriptor).size,
    close: () => fs.closeSync(descriptor),
    closeInBackground: () => close(descriptor),
  };
}

function status(path: string): FileStatus | undefined {
  try {
    const found = fs.statSync(path);
    const kind = found.isFile() ? "file" : found.isDirectory() ? "folder" : "other";
    return { kind, size: found.size, permissions: found.mode & 0o777 };
  } catch (error) {
    if (errorCode(error) === "ENOENT" || errorCode(error) === "ENOTDIR") return undefined;
    throw error;
  }
}

export function createDisk(tryLock: Disk["tryLock"], releaseCache?: ReleaseCache): Disk {
  return {
    open: (path, mode, permissions = 0o644) => fileOf(fs.openSync(path, FLAGS[mode], permissions), releaseCache),
    status,
    isWritable(path) {
      try {
        fs.accessSync(path, fs.constants.W_OK);
        return true;
      } catch {
        return false;
      }
    },
    realPath: (path) => fs.realpathSync(path),
    list: (folder) => fs.readdirSync(folder),
    makeFolder: (path) => void fs.mkdirSync(path, { recursive: true }),
    syncFolder(path) {
      const descriptor = fs.openSync(path, "r");
      try {
        fs.fsyncSync(descriptor);
      } finally {
        fs.closeSync(descriptor);
      }
    },
    async syncFolderInBackground(path) {
      const descriptor = fs.openSync(path, "r");
      await fsync(descriptor).finally(() => fs.closeSync(descriptor));
    },
    rename: (from, to) => fs.renameSync(from, to),
    remove: (path) => fs.rmSync(path, { force: true }),
    tryLock,
  };
}
