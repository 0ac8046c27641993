import { basename, dirname, join } from "node:path";
import { dataFiles, MANIFEST_SUFFIX, ManifestFault, parseManifest } from "../../aof/manifest.ts";
import { AofScanner } from "../../aof/scanner.ts";
import { decodeLatin1 } from "../../bytes/latin1.ts";
import type { Disk } from "../../platform/disk.ts";
import { readFile } from "../../platform/files.ts";
import { RdbFault } from "../../rdb/fault.ts";
import { hasRdbSignature } from "../../rdb/format.ts";
import { RdbReader } from "../../rdb/reader.ts";
import type { DataVisitor } from "../../rdb/visitor.ts";
import { AdminError } from "../errors.ts";
import { type Chunks, HEAD_BYTES } from "./source.ts";

export interface AofPart {
  readonly path: string;
  /** A `single` file has no manifest. */
  readonly role: "base" | "incr" | "single";
}

const MAX_MANIFEST_BYTES = 1024 * 1024;
const DEFAULT_FOLDER = "appendonlydir";

function manifestIn(disk: Disk, folder: string): string {
  const names = disk.list(folder).filter((name) => name.endsWith(MANIFEST_SUFFIX) && !name.startsWith("temp-"));
  if (names.length === 1) return join(folder, names[0]);
  const inner = join(folder, DEFAULT_FOLDER);
  if (names.length === 0 && disk.status(inner)?.kind === "folder") return manifestIn(disk, inner);
  const fault = names.length === 0 ? "holds no manifest" : `holds several manifests: ${names.join(", ")}`;
  throw new AdminError(`${folder} ${fault}. Name a manifest or an AOF file.`);
}

/** The files, in order, of the AOF that a file, a manifest or a folder stands for. */
export function findAofParts(disk: Disk, given: string): AofPart[] {
  const path = disk.status(given)?.kind === "folder" ? manifestIn(disk, given) : given;
  const status = disk.status(path);
  const isSmall = status?.kind === "file" && status.size <= MAX_MANIFEST_BYTES;
  const text = isSmall ? decodeLatin1(readFile(disk, path)) : "";
  const isManifest = isSmall && (path.endsWith(MANIFEST_SUFFIX) || /^(#.*\n)*file /.test(text));
  if (!isManifest) return [{ path, role: "single" }];
  try {
    const manifest = parseManifest(text);
    return dataFiles(manifest).map((file) => {
      const part = join(dirname(path), file.name);
      if (!disk.status(part))
        throw new AdminError(`${basename(path)} lists ${file.name}, which is missing. Restore it.`);
      return { path: part, role: file === manifest.base ? "base" : "incr" };
    });
  } catch (error) {
    if (!(error instanceof ManifestFault)) throw error;
    const form = "'file NAME seq NUMBER type b|i|h'";
    throw new AdminError(`The manifest ${path} is not valid: ${error.message}. Mend it by hand: each line is ${form}.`);
  }
}

export interface AofVisitor {
  /** Is shown the RDB that the file starts with, if it does. */
  readonly preamble: DataVisitor;
  /** Answering false stops the reading. */
  item(kind: "command" | "annotation", scanner: AofScanner): boolean;
  afterChunk?(): void;
}

export interface AofEnd {
  readonly hasPreamble: boolean;
  readonly rdbFault?: RdbFault;
  /** As it stood at the end of the file, at a fault, or when it was stopped. */
  readonly scanner: AofScanner;
}

/** Returns false if the scanner can go no further. */
export function scanChunk(scanner: AofScanner, chunk: Uint8Array, visitor: Pick<AofVisitor, "item">): boolean {
  scanner.push(chunk);
  for (let kind = scanner.next(); kind !== "more"; kind = scanner.next()) {
    if (kind === "fault" || !visitor.item(kind, scanner)) return false;
  }
  return true;
}

export async function readAof(chunks: Chunks, visitor: AofVisitor): Promise<AofEnd> {
  let scanner = new AofScanner();
  let rdb: RdbReader | undefined;
  let origin = 0;
  try {
    for await (const chunk of chunks) {
      if (origin === 0 && hasRdbSignature(decodeLatin1(chunk, 0, HEAD_BYTES))) rdb = new RdbReader(visitor.preamble);
      let commands = chunk;
      if (rdb && !rdb.isComplete) {
        rdb.push(chunk);
        scanner = new AofScanner(rdb.offset);
        commands = chunk.subarray(rdb.isComplete ? rdb.offset - origin : chunk.length);
      }
      origin += chunk.length;
      visitor.afterChunk?.();
      if (!scanChunk(scanner, commands, visitor)) break;
    }
    rdb?.end();
    return { hasPreamble: rdb !== undefined, scanner };
  } catch (error) {
    if (!(error instanceof RdbFault)) throw error;
    return { hasPreamble: true, rdbFault: error, scanner };
  }
}
