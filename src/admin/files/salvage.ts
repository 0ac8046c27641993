import { isUtf8 } from "node:buffer";
import { CRC64_BYTES } from "../../bytes/crc64.ts";
import { decodeLatin1 } from "../../bytes/latin1.ts";
import type { File } from "../../platform/disk.ts";
import { BadValue, RdbFault } from "../../rdb/fault.ts";
import { HEADER_BYTES, Opcode, parseHeader, typeOf, Version } from "../../rdb/format.ts";
import { RdbReader } from "../../rdb/reader.ts";
import { type KeyEntry, QuietVisitor } from "../../rdb/visitor.ts";
import { AdminError } from "../errors.ts";
import type { RewriteReport } from "./convert.ts";
import type { Sink } from "./dump.ts";
import { RECENT_KEYS, Rewriter } from "./rewriter.ts";
import { chunksOf, isGzip, readAt, readRdb } from "./source.ts";

export interface SalvageReport extends RewriteReport {
  /** Stretches of the file in which no key could be found. */
  readonly skipped: { readonly start: number; readonly end: number }[];
}

type Input = Pick<File, "read" | "size">;

/** How many sound keys in a row show that an offset is really the start of one. */
const CONVINCING_KEYS = RECENT_KEYS + 3;
const MAX_LOOK_BACK_BYTES = 1024 * 1024;
const FIRST_PROBE_BYTES = 512;
const MAX_PROBE_BYTES = 4 * 1024 * 1024;
const SCAN_BYTES = 64 * 1024;
const OPENING_OPCODES: readonly number[] = [Opcode.ExpiryMs, Opcode.Idle, Opcode.Frequency, Opcode.SelectDb];

/** Zeros and noise parse as string keys all too easily, so the first key after damage must have a name that is text. */
class Probe extends QuietVisitor {
  keys = 0;

  override beginKey({ key }: KeyEntry): void {
    const isText = (): boolean => isUtf8(key.bytes()) && !/[^ -~\x80-\xff]/.test(key.text());
    if (key.length === 0 || (this.keys === 0 && !isText())) throw new BadValue("no key");
  }

  override endKey(): void {
    this.keys++;
  }

  /** Read past, and not counted. */
  damagedKey(): void {
    if (this.keys === 0) throw new BadValue("no key");
  }
}

function isNearEnd(file: Input, offset: number): boolean {
  return offset + CRC64_BYTES >= file.size();
}

/** `short` is a run of sound keys that the end of the file, or of the probe, cuts off. */
function runOfKeysAt(file: Input, offset: number, version: number): "convincing" | "short" | "none" {
  const probe = new Probe();
  const reader = new RdbReader(probe, { resumeAt: { offset, version, dbId: 0 } });
  let isCutOff = true;
  try {
    for (let done = 0; done < MAX_PROBE_BYTES && probe.keys < CONVINCING_KEYS && !reader.isComplete; ) {
      const bytes = readAt(file, offset + done, Math.max(FIRST_PROBE_BYTES, done));
      if (bytes.length === 0) break;
      reader.push(bytes);
      done += bytes.length;
    }
    if (reader.isComplete) isCutOff = isNearEnd(file, reader.offset);
  } catch (error) {
    if (!(error instanceof RdbFault)) throw error;
    isCutOff = false;
  }
  if (probe.keys >= CONVINCING_KEYS) return "convincing";
  return isCutOff && probe.keys > (reader.isComplete ? 0 : 1) ? "short" : "none";
}

/** The first offset from `start` at which keys can be read again, or the file's size. */
function findKeys(file: Input, start: number, readUpTo: number, version: number): number {
  let origin = start;
  for (const chunk of chunksOf(file, start, SCAN_BYTES)) {
    for (let at = 0; at < chunk.length; at++) {
      const mayOpen = OPENING_OPCODES.includes(chunk[at]) || (typeOf(chunk[at]) !== undefined && chunk[at + 1] !== 0);
      const run = mayOpen ? runOfKeysAt(file, origin + at, version) : "none";
      if (run === "convincing" || (run === "short" && origin + at > readUpTo)) return origin + at;
    }
    origin += chunk.length;
  }
  return origin;
}

function versionOf(file: Input): number {
  const header = readAt(file, 0, HEADER_BYTES);
  if (isGzip(header)) throw new AdminError("Salvage must move about in the file. Unpack it with gunzip first.");
  try {
    return parseHeader(decodeLatin1(header));
  } catch (error) {
    if (!(error instanceof BadValue)) throw error;
    // Every older version is a part of the newest.
    return Version.NewestRedis;
  }
}

/** Copies every key that can be read. After a fault it searches onwards for the next run of sound keys. */
export async function salvageRdb(file: Input, sink: Sink): Promise<SalvageReport> {
  const inputVersion = versionOf(file);
  const nearest = Math.min(Math.max(inputVersion, Version.Streams), Version.FieldExpiry);
  const version = inputVersion === Version.Valkey ? inputVersion : nearest;
  const rewriter = new Rewriter(version, sink);
  rewriter.canGoOnAt = (offset) => isNearEnd(file, offset + 1) || runOfKeysAt(file, offset, inputVersion) !== "none";
  const skipped: SalvageReport["skipped"] = [];
  for (let offset = 0; offset === 0 || offset < file.size(); ) {
    const resumeAt = offset === 0 ? undefined : { offset, version: inputVersion, dbId: rewriter.latest.dbId };
    const reader = new RdbReader(rewriter, { resumeAt });
    const { fault } = await readRdb(chunksOf(file, offset), rewriter, () => rewriter.flush(), reader);
    // Noise can look like the end of the data, so only a right checksum or the end of the file is believed.
    const isOver = fault ? fault.kind === "checksum" && isNearEnd(file, reader.offset) : reader.checksum === "verified";
    if (fault) rewriter.lose(fault);
    if (isOver || (!fault && isNearEnd(file, reader.offset))) break;
    // The last few keys may themselves be noise, whose lengths swallowed sound ones.
    const readUpTo = Math.max(rewriter.latest.endOffset, offset);
    const doubtedFrom = Math.max(Math.min(...rewriter.recentOffsets), readUpTo - MAX_LOOK_BACK_BYTES, offset);
    offset = findKeys(file, doubtedFrom + 1, readUpTo, inputVersion);
    const start = readUpTo < offset ? readUpTo : doubtedFrom;
    if (fault || offset < file.size()) skipped.push({ start, end: Math.min(offset, file.size()) });
  }
  rewriter.finish();
  return { version, keys: rewriter.keysWritten, lossCount: rewriter.lossCount, losses: rewriter.losses, skipped };
}
