import { join, resolve, sep } from "node:path";
import { globMatches } from "../bytes/glob.ts";
import { fromByteString, lowerAscii, toByteString } from "../bytes/latin1.ts";
import { splitWords } from "../bytes/words.ts";
import type { Disk } from "../platform/disk.ts";
import type { ConfigLine } from "./config.ts";
import { decodeLines, isCommentOrBlank } from "./text-file.ts";

/** A line whose quotes are unbalanced has no words. */
export function fileLines(contents: Uint8Array, source: string): ConfigLine[] {
  return decodeLines(contents).flatMap((line, index) =>
    isCommentOrBlank(line) ? [] : [{ words: splitWords(line) ?? [], source, origin: `${source}, line ${index + 1}` }],
  );
}

/** `--name value ...` groups. The word after a name is a value even if it starts with dashes. */
export function optionLines(args: readonly string[]): ConfigLine[] {
  const groups: string[][] = [];
  for (const arg of args.map(toByteString)) {
    const last = groups.at(-1);
    const awaitsValue = last?.length === 1 && !["save", "sentinel"].includes(lowerAscii(last[0]));
    if (arg === "--cluster" && !awaitsValue) groups.push(["cluster-enabled", "yes"]);
    else if (arg.startsWith("--") && !awaitsValue) groups.push(splitWords(arg.slice(2)) ?? []);
    else if (last) last.push(arg);
    else groups.push([arg]);
  }
  return groups.map((words) => ({ words, source: "", origin: `option --${fromByteString(words[0] ?? "")}` }));
}

export function hasWildcard(pattern: string): boolean {
  return /[*?[]/.test(pattern);
}

/** The paths that match, in order of name. As in a shell, a wildcard does not match a leading dot. */
export function expandGlob(disk: Disk, folder: string, pattern: string): string[] {
  const matchesIn = (parent: string, part: string): string[] => {
    if (disk.status(parent)?.kind !== "folder") return [];
    if (!hasWildcard(part)) return [join(parent, part)].filter((path) => disk.status(path));
    const glob = toByteString(part).replaceAll("[!", "[^");
    const names = disk.list(parent).filter((name) => name[0] !== "." || part[0] === ".");
    const matching = names.filter((name) => globMatches(glob, toByteString(name)));
    return matching.sort().map((name) => join(parent, name));
  };
  const parts = pattern.split(sep).filter(Boolean);
  const start = resolve(folder, pattern.startsWith(sep) ? sep : ".");
  return parts.reduce((parents, part) => parents.flatMap((parent) => matchesIn(parent, part)), [start]);
}
