import { AofScanner } from "../../aof/scanner.ts";
import { describeError } from "../../platform/errors.ts";
import { writeAll } from "../../platform/files.ts";
import type { Continuation } from "../../server/command.ts";
import type { Server } from "../../server/server.ts";
import { readInSlices } from "../file-reading.ts";

/**
 * A crash can leave a file longer than what reached the disk, with zeros for the rest. Whether all that follows
 * `offset` is the sound start of one command, and then zeros.
 */
export function* endsInZeros(
  server: Server,
  path: string,
  offset: number,
): Generator<Promise<void> | undefined, boolean> {
  let position = offset;
  let dataEnd = offset;
  yield* readInSlices(server, path, offset, (bytes) => {
    const last = bytes.findLastIndex((byte) => byte !== 0);
    if (last >= 0) dataEnd = position + last + 1;
    position += bytes.length;
    return true;
  });
  const scanner = new AofScanner(offset);
  let left = dataEnd - offset;
  yield* readInSlices(server, path, offset, (bytes) => {
    scanner.push(bytes.subarray(0, left));
    left -= Math.min(left, bytes.length);
    return scanner.next() === "more" && left > 0;
  });
  return scanner.fault === "";
}

/** A damaged length in the middle looks like a torn tail too, so the bytes that are cut are kept. */
export function* cutTail(server: Server, path: string, goodBytes: number): Continuation {
  const { log, platform } = server;
  try {
    yield* keepTail(server, path, goodBytes);
  } catch (error) {
    if (server.isStopped) throw error;
    // A full disk is a likely cause of the torn tail, and must not keep the server from starting.
    log.warning(`Can't keep the bytes that are cut: ${describeError(error)}`);
  }
  log.warning(`!!! Truncating the AOF ${path} at offset ${goodBytes} !!!`);
  const file = platform.disk.open(path, "update");
  try {
    file.truncate(goodBytes);
    file.sync();
  } finally {
    file.close();
  }
}

function* keepTail(server: Server, path: string, offset: number): Continuation {
  const { disk } = server.platform;
  let keptPath = `${path}.cut-${offset}`;
  for (let copy = 2; disk.status(keptPath); copy++) keptPath = `${path}.cut-${offset}.${copy}`;
  const kept = disk.open(keptPath, "create");
  try {
    yield* readInSlices(server, path, offset, (bytes) => {
      writeAll(kept, bytes);
      return true;
    });
    kept.sync();
  } finally {
    kept.close();
  }
  server.log.warning(`The end of the AOF is kept in ${keptPath}`);
}
