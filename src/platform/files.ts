import { dirname } from "node:path";
import type { Disk, File } from "./disk.ts";

const READ_CHUNK_BYTES = 64 * 1024;

export function writeAll(file: File, bytes: Uint8Array): void {
  for (let written = 0; written < bytes.length; ) written += file.write(bytes.subarray(written));
}

function readToEnd(file: File): Uint8Array {
  const chunks: Uint8Array[] = [];
  for (;;) {
    const chunk = new Uint8Array(READ_CHUNK_BYTES);
    const length = file.read(chunk, null);
    if (length === 0) return Buffer.concat(chunks);
    chunks.push(chunk.subarray(0, length));
  }
}

export function readFile(disk: Disk, path: string): Uint8Array {
  const file = disk.open(path, "read");
  try {
    return readToEnd(file);
  } finally {
    file.close();
  }
}

/** After a crash the file is whole, old or new; once this returns it is the new one. Keeps permissions and links. */
export function replaceFile(disk: Disk, path: string, contents: Uint8Array): void {
  const existing = disk.status(path);
  const target = existing ? disk.realPath(path) : path;
  const temporary = `${target}.tmp`;
  try {
    const file = disk.open(temporary, "create", existing?.permissions);
    try {
      writeAll(file, contents);
      file.sync();
    } finally {
      file.close();
    }
    disk.rename(temporary, target);
  } catch (error) {
    disk.remove(temporary);
    throw error;
  }
  disk.syncFolder(dirname(target));
}
