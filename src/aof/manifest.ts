import { fromByteString, toByteString } from "../bytes/latin1.ts";
import { quoteWord, splitWords } from "../bytes/words.ts";

export interface AofFile {
  /** Within the manifest's folder. */
  readonly name: string;
  readonly sequence: number;
  /** Of an increment: the replication offset at which it was opened, and at which it was closed in good order. */
  readonly startOffset?: number;
  readonly endOffset?: number;
}

/** Which files make up an AOF. The data is the base and then the increments; history only waits to be deleted. */
export interface Manifest {
  readonly base: AofFile | undefined;
  readonly history: readonly AofFile[];
  readonly increments: readonly AofFile[];
}

export const EMPTY_MANIFEST: Manifest = { base: undefined, history: [], increments: [] };
export const MANIFEST_SUFFIX = ".manifest";

const MAX_LINE_BYTES = 1024;
const INVALID_FORMAT = "Invalid AOF manifest file format";

export class ManifestFault extends Error {
  readonly reason: string;
  /** Counted from 1. */
  readonly line: number;

  constructor(reason: string, line: number) {
    super(`${reason} (line ${line})`);
    this.reason = reason;
    this.line = line;
  }
}

/** The files that hold the data, in order. */
export function dataFiles({ base, increments }: Manifest): AofFile[] {
  return base ? [base, ...increments] : [...increments];
}

function parseLine(line: string, number: number): { type: string; file: AofFile } {
  const words = splitWords(line.trim());
  if (!words || words.length % 2 !== 0) throw new ManifestFault(INVALID_FORMAT, number);
  const fields = new Map<string, string>();
  for (let at = 0; at < words.length; at += 2) fields.set(words[at].toLowerCase(), words[at + 1]);
  const count = (field: string): number | undefined =>
    /^\d{1,15}$/.test(fields.get(field) ?? "") ? Number(fields.get(field)) : undefined;
  const [name, sequence, type] = [fields.get("file"), count("seq"), fields.get("type")];
  if (!name || !sequence || !type) throw new ManifestFault(INVALID_FORMAT, number);
  if (/[/\\\0]|^\.\.?$/.test(name)) throw new ManifestFault("File can't be a path, just a filename", number);
  const file = {
    name: fromByteString(name),
    sequence,
    startOffset: count("startoffset"),
    endOffset: count("endoffset"),
  };
  return { type, file };
}

/** `text` is a byte string. Throws ManifestFault. */
export function parseManifest(text: string): Manifest {
  if (/^(#[^\n]*(\n|$))*$/.test(text)) throw new ManifestFault("Found an empty AOF manifest", 1);
  let base: AofFile | undefined;
  const history: AofFile[] = [];
  const increments: AofFile[] = [];
  for (const [index, line] of text.split(/(?<=\n)/).entries()) {
    const fault = (reason: string): ManifestFault => new ManifestFault(reason, index + 1);
    if (line.startsWith("#")) continue;
    if (line.length > MAX_LINE_BYTES) throw fault("The AOF manifest file contains too long line");
    const { type, file } = parseLine(line, index + 1);
    if (type === "b") {
      if (base) throw fault("Found duplicate base file information");
      base = file;
    } else if (type === "i") {
      if (file.sequence <= (increments.at(-1)?.sequence ?? 0)) throw fault("Found a non-monotonic sequence number");
      increments.push(file);
    } else if (type === "h") {
      history.push(file);
    } else {
      throw fault("Unknown AOF file type");
    }
  }
  return { base, history, increments };
}

function formatLine({ name, sequence, startOffset, endOffset }: AofFile, type: string): string {
  const bytes = toByteString(name);
  const word = /^[!-~]+$/.test(bytes) && !/["'\\]/.test(bytes) ? bytes : quoteWord(bytes);
  const end = endOffset === undefined ? "" : ` endoffset ${endOffset}`;
  const offsets = type === "i" && startOffset !== undefined ? ` startoffset ${startOffset}${end}` : "";
  return `file ${word} seq ${sequence} type ${type}${offsets}\n`;
}

export function formatManifest({ base, history, increments }: Manifest): string {
  return [
    base ? formatLine(base, "b") : "",
    ...history.map((file) => formatLine(file, "h")),
    ...increments.map((file) => formatLine(file, "i")),
  ].join("");
}
