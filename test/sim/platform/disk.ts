import { resolve } from "node:path";
import type { Disk, File } from "../../../src/platform/disk.ts";
import { systemError } from "../../../src/platform/errors.ts";
import type { Life } from "./machine.ts";
import { Folder, Inode } from "./storage.ts";

/** Code that is still running when its machine crashes finds that nothing it does reaches the disk. */
function mayChange(life: Life, operation: string, path: string) {
  if (life.isAlive) life.machine.storage.beforeChange(operation, path);
  return life.isAlive;
}

function runLater(life: Life, job: () => void) {
  const { storage, world } = life.machine;
  return new Promise<void>((done, fail) => {
    life.after(world.random.fraction() * storage.latencyMs, () => void Promise.try(job).then(done, fail));
  });
}

function openFile(life: Life, inode: Inode, path: string, appends: boolean): File {
  const { storage } = life.machine;
  let position = 0;
  let isOpen = true;
  const requireOpen = () => {
    if (!isOpen) throw new Error(`${path} was used after it was closed`);
  };
  const inBackground = (job: () => void) => runLater(life, job);
  const sync = (length: number) => {
    requireOpen();
    if (!mayChange(life, "sync", path)) return;
    if (storage.failsSyncs) throw systemError("EIO");
    inode.sync(length);
  };
  const file: File = {
    read(into, from) {
      requireOpen();
      const start = Math.min(from ?? position, inode.length);
      const count = inode.contents.copy(into, 0, start);
      if (from === null) position += count;
      return count;
    },
    write(bytes) {
      requireOpen();
      if (!mayChange(life, "write", path)) return bytes.length;
      if (storage.failsWrites) throw systemError("EIO");
      const room = Number.isFinite(storage.capacityBytes)
        ? storage.capacityBytes - storage.root.usedBytes
        : bytes.length;
      if (room <= 0 && bytes.length > 0) throw systemError("ENOSPC");
      const taken = bytes.subarray(0, room);
      if (appends) position = inode.length;
      inode.write(position, taken);
      position += taken.length;
      return taken.length;
    },
    writeInBackground: (bytes) =>
      inBackground(() => {
        for (let written = 0; written < bytes.length; ) written += file.write(bytes.subarray(written));
      }),
    sync: () => sync(inode.length),
    syncInBackground() {
      const { length } = inode;
      return inBackground(() => sync(length));
    },
    truncate(length) {
      requireOpen();
      if (mayChange(life, "truncate", path)) inode.truncate(length);
    },
    size: () => inode.length,
    close() {
      requireOpen();
      isOpen = false;
    },
    closeInBackground: () => inBackground(file.close),
  };
  return file;
}

export function createDisk(life: Life): Disk {
  const { storage } = life.machine;
  const absolute = (path: string) => resolve(life.folder, path);
  const folderAt = (path: string) => {
    const folder = storage.root.find(absolute(path));
    if (!(folder instanceof Folder)) throw systemError(folder ? "ENOTDIR" : "ENOENT");
    return folder;
  };
  const locks = new Set<string>();
  const syncFolder = (path: string) => {
    if (!mayChange(life, "sync folder", path)) return;
    if (storage.failsSyncs) throw systemError("EIO");
    folderAt(path).sync();
  };
  return {
    open(path, mode, permissions) {
      const [parent, name] = storage.root.parentOf(absolute(path));
      const existing = parent.entries.get(name);
      if (existing instanceof Folder) throw systemError("EISDIR");
      if (!existing && (mode === "read" || mode === "update")) throw systemError("ENOENT");
      const inode = existing ?? new Inode(permissions);
      if ((!existing || mode === "create") && mayChange(life, "create", path)) {
        if (existing) existing.truncate(0);
        else parent.change((entries) => entries.set(name, inode));
      }
      return openFile(life, inode, path, mode === "append");
    },
    status(path) {
      const entry = storage.root.find(absolute(path));
      if (entry instanceof Inode) return { kind: "file", size: entry.length, permissions: entry.permissions };
      return entry && { kind: "folder", size: 0, permissions: 0o755 };
    },
    isWritable: (path) => storage.root.find(absolute(path)) !== undefined,
    realPath: absolute,
    list: (path) => [...folderAt(path).entries.keys()].sort(),
    makeFolder(path) {
      let folder = storage.root;
      for (const name of absolute(path).split("/").filter(Boolean)) {
        if (!folder.entries.has(name)) {
          if (!mayChange(life, "make folder", path)) return;
          folder.change((entries) => entries.set(name, new Folder()));
        }
        folder = folder.entries.get(name) as Folder;
      }
    },
    syncFolder,
    syncFolderInBackground: (path) => runLater(life, () => syncFolder(path)),
    rename(from, to) {
      if (!mayChange(life, "rename", to)) return;
      const [[source, oldName], [target, newName]] = [from, to].map((path) => storage.root.parentOf(absolute(path)));
      const entry = source.entries.get(oldName);
      if (!entry) throw systemError("ENOENT");
      target.change((entries) => entries.set(newName, entry));
      if (source === target) source.entries.delete(oldName);
      else source.change((entries) => entries.delete(oldName));
    },
    remove(path) {
      if (!storage.root.find(absolute(path)) || !mayChange(life, "remove", path)) return;
      const [parent, name] = storage.root.parentOf(absolute(path));
      parent.change((entries) => entries.delete(name));
    },
    tryLock(path) {
      if (locks.has(absolute(path))) return undefined;
      locks.add(absolute(path));
      return { release: () => void locks.delete(absolute(path)) };
    },
  };
}
