import { AofScanner, parseTimestamp } from "../../aof/scanner.ts";
import type { File } from "../../platform/disk.ts";
import type { Platform } from "../../platform/platform.ts";
import { AdminError } from "../errors.ts";
import { type AofVisitor, readAof, scanChunk } from "./aof-files.ts";
import { NewFile } from "./new-file.ts";
import { chunksOf, isGzip, readAt } from "./source.ts";
import { Verifier } from "./verify.ts";

export interface AofFault {
  /** `damage` has whole commands after it. `too-new` is no fault of the file: it passes the timestamp asked for. */
  readonly kind: "torn-tail" | "zero-tail" | "open-transaction" | "damage" | "bad-preamble" | "too-new";
  readonly message: string;
  readonly offset: number;
  readonly commandsAfter: number;
}

export interface AofFileReport {
  readonly hasPreamble: boolean;
  readonly size: number;
  /** Where a cut leaves only whole commands and transactions, the line that starts there, and the commands before. */
  readonly okUpTo: number;
  readonly okUpToLine: number;
  readonly commands: number;
  readonly fault: AofFault | null;
}

type Input = Pick<File, "read" | "size">;

const SEARCH_BYTES = 64 * 1024;
/** More than the start of a command takes, so that none is missed between two windows. */
const SEARCH_OVERLAP = 32;
const LONGEST_KEYWORD = "multi".length;

class Checker implements AofVisitor {
  readonly preamble = new Verifier(0);
  commands = 0;
  line = 1;
  /** How things stood before the transaction that is open. */
  beforeMulti: { offset: number; line: number; commands: number } | undefined;
  stop: { kind: "damage" | "too-new"; message: string } | undefined;
  readonly #lastSecond: number;

  constructor(lastSecond: number) {
    this.#lastSecond = lastSecond;
  }

  item(kind: "command" | "annotation", { args, annotation, itemOffset }: AofScanner): boolean {
    if (kind === "annotation") {
      const second = parseTimestamp(annotation) ?? 0;
      if (second > this.#lastSecond) this.stop = { kind: "too-new", message: `commands of ${second} begin` };
      else this.line++;
      return !this.stop;
    }
    const name = args.count === 1 && args.length(0) <= LONGEST_KEYWORD ? args.lower(0) : "";
    if (name === (this.beforeMulti ? "multi" : "exec")) {
      this.stop = { kind: "damage", message: this.beforeMulti ? "MULTI inside a transaction" : "EXEC without MULTI" };
      return false;
    }
    if (name === "multi") this.beforeMulti = { offset: itemOffset, line: this.line, commands: this.commands };
    if (name === "exec") this.beforeMulti = undefined;
    this.commands++;
    this.line += 1 + 2 * args.count;
    return true;
  }
}

/** Finds its way back into the commands after each stretch of damage. */
function countCommandsFrom(file: Input, start: number): number {
  let commands = 0;
  const item = (kind: string): boolean => {
    if (kind === "command") commands++;
    return true;
  };
  for (let offset = start; offset < file.size(); ) {
    const window = readAt(file, offset, SEARCH_BYTES + SEARCH_OVERLAP).toString("latin1");
    const found = window.search(/\*\d{1,10}\r\n\$/);
    if (found < 0) {
      offset += SEARCH_BYTES;
      continue;
    }
    const scanner = new AofScanner(offset + found);
    for (const chunk of chunksOf(file, offset + found, SEARCH_BYTES)) if (!scanChunk(scanner, chunk, { item })) break;
    offset = scanner.offset + 1;
  }
  return commands;
}

function findFault(file: Input, checker: Checker, scanner: AofScanner): AofFault | null {
  const { stop, beforeMulti } = checker;
  const offset = stop ? scanner.itemOffset : scanner.offset;
  const commandsAfter = countCommandsFrom(file, offset + 1);
  const fault = (kind: AofFault["kind"], message: string): AofFault => ({ kind, message, offset, commandsAfter });
  if (stop) return fault(stop.kind, stop.message);
  if (commandsAfter > 0) return fault("damage", scanner.fault || "a command claims more bytes than the file has");
  if (offset === file.size()) return beforeMulti ? fault("open-transaction", "the last MULTI has no EXEC") : null;
  if (readAt(file, file.size() - 1, 1)[0] === 0) return fault("zero-tail", "the file ends in zeros");
  return fault("torn-tail", scanner.fault || "the last command is cut short");
}

export async function checkAofFile(file: Input, lastSecond = Number.POSITIVE_INFINITY): Promise<AofFileReport> {
  if (isGzip(readAt(file, 0, 2)))
    throw new AdminError("A server cannot load a gzip file. Unpack it with gunzip first.");
  const checker = new Checker(lastSecond);
  const { hasPreamble, scanner, ...end } = await readAof(chunksOf(file, 0), checker);
  checker.preamble.settle();
  const rdbFault = end.rdbFault ?? checker.preamble.faults.at(0);
  const size = file.size();
  if (rdbFault) {
    const fault = {
      kind: "bad-preamble",
      message: rdbFault.message,
      offset: rdbFault.offset,
      commandsAfter: 0,
    } as const;
    return { hasPreamble, size, okUpTo: 0, okUpToLine: 1, commands: 0, fault };
  }
  const fault = findFault(file, checker, scanner);
  const { line, commands } = checker.beforeMulti ?? checker;
  const okUpTo = checker.beforeMulti?.offset ?? fault?.offset ?? size;
  return { hasPreamble, size, okUpTo, okUpToLine: line, commands, fault };
}

/** Shortens a file, once the bytes that go are safe in a new file beside it. Returns that file's path. */
export function cutAofFile(platform: Platform, path: string, { size, okUpTo }: AofFileReport): string {
  const { disk } = platform;
  let keptPath = `${path}.cut-${okUpTo}`;
  for (let copy = 2; disk.status(keptPath); copy++) keptPath = `${path}.cut-${okUpTo}.${copy}`;
  const file = disk.open(path, "update");
  try {
    using kept = new NewFile(platform, keptPath, disk.status(path)?.permissions);
    for (const chunk of chunksOf(file, okUpTo)) kept.write(chunk);
    if (file.size() !== size)
      throw new AdminError(`${path} is being written, so it was not cut. Stop its server first.`);
    kept.keep();
    file.truncate(okUpTo);
    file.sync();
    return keptPath;
  } finally {
    file.close();
  }
}
