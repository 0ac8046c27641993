import { basename } from "node:path";
import { UsageError } from "../../src/admin/errors.ts";
import { type AofFault, type AofFileReport, checkAofFile, cutAofFile } from "../../src/admin/files/aof-check.ts";
import { AofDumper, type AofDumpFormat } from "../../src/admin/files/aof-dump.ts";
import { type AofPart, findAofParts } from "../../src/admin/files/aof-files.ts";
import { contentsOf } from "../../src/admin/files/source.ts";
import { counted } from "../../src/admin/wording.ts";
import { hostPlatform } from "../../src/platform/host.ts";
import { EXIT_FAILED, EXIT_OK } from "../exit-codes.ts";
import type { ChangeFlags } from "../flags.ts";
import { harmless, isTerminal, print, printJson, STDOUT, write } from "../terminal/output.ts";
import { confirm } from "../terminal/prompt.ts";
import { showPlan } from "../terminal/report.ts";
import { withInput } from "./input-file.ts";

interface CheckFlags extends ChangeFlags {
  readonly fix?: boolean;
  readonly discardAfterDamage?: boolean;
  readonly truncateToTimestamp?: number;
}

// Scripts match redis-check-aof's phrases, so the lines below keep them.
const LABELS = { base: "BASE AOF", incr: "INCR AOF", single: "AOF" } as const;

function describeFile({ path, role }: AofPart, report: AofFileReport, isFirstOfRole: boolean): string[] {
  const { hasPreamble, size, okUpTo, okUpToLine, commands, fault } = report;
  const name = basename(path);
  const lines: string[] = [];
  if (role === "base") lines.push(`Start to check BASE AOF (${hasPreamble ? "RDB" : "RESP"} format).`);
  if (role === "incr" && isFirstOfRole) lines.push("Start to check INCR files.");
  if (hasPreamble && fault?.kind !== "bad-preamble") lines.push("RDB preamble is OK, proceeding with AOF tail...");
  const figures = `size=${size}, ok_up_to=${okUpTo}, ok_up_to_line=${okUpToLine}, diff=${size - okUpTo}`;
  lines.push(`AOF analyzed: filename=${name}, ${figures}, commands=${commands}`);
  if (!fault) return [...lines, `${LABELS[role]} ${name} is valid`];
  const verdict = fault.kind === "too-new" ? "goes past the timestamp" : "is not valid";
  const after = `${counted(fault.commandsAfter, "good command")} ${fault.commandsAfter === 1 ? "follows" : "follow"}`;
  const where = fault.kind === "bad-preamble" ? "" : ` at offset ${fault.offset}; ${after}`;
  return [...lines, `${LABELS[role]} ${name} ${verdict}: ${fault.message}${where}.`];
}

/** Why the file is not to be cut at its fault, with what to do instead. */
function obstacleToCut(
  name: string,
  fault: AofFault,
  okUpTo: number,
  isLast: boolean,
  flags: CheckFlags,
): string | undefined {
  const isByTime = fault.kind === "too-new";
  if (fault.kind === "bad-preamble") return "Cutting cannot mend an RDB. 'rts rdb salvage' copies what can be read.";
  if (!isByTime && !flags.fix) return "Use the --fix option to cut the file there; the bytes that go are kept.";
  if (isByTime && okUpTo === 0)
    return `AOF ${name} has nothing before timestamp ${flags.truncateToTimestamp}, aborting.`;
  if (!isLast) {
    const goal = isByTime ? ` to timestamp ${flags.truncateToTimestamp}` : "";
    const advice = "Later files build on it: take them out of the manifest first.";
    return `Failed to truncate AOF ${name}${goal} because it is not the last file. ${advice}`;
  }
  if (fault.kind !== "damage" || flags.discardAfterDamage) return undefined;
  return "Nothing was cut, since good commands would go too. Mend the file by hand, or add --discard-after-damage.";
}

export async function check(path: string, flags: CheckFlags): Promise<number> {
  if (path === "-") throw new UsageError("A check must move about in the file. Save the input to one first.");
  if (flags.discardAfterDamage && !flags.fix) throw new UsageError("--discard-after-damage needs --fix. Give both.");
  const platform = await hostPlatform();
  const parts = findAofParts(platform.disk, path);
  const isSingle = parts[0]?.role === "single";
  const say = (line: string): void => (flags.json ? undefined : print(harmless(line)));
  say(`Start checking ${isSingle ? "Old-Style" : "Multi Part"} AOF`);
  const files = [];
  let ok = true;
  for (const [index, part] of parts.entries()) {
    const report = await withInput(platform.disk, part.path, (file) => checkAofFile(file, flags.truncateToTimestamp));
    const entry = { ...part, ...report, cutBytesKeptIn: null as string | null };
    files.push(entry);
    say(describeFile(part, report, parts[index - 1]?.role !== part.role).join("\n"));
    if (!report.fault) continue;
    const name = basename(part.path);
    const obstacle: string | false | undefined =
      ok && obstacleToCut(name, report.fault, report.okUpTo, index === parts.length - 1, flags);
    if (obstacle) showPlan(flags, harmless(obstacle));
    ok = obstacle === undefined;
    if (!ok) continue;
    if (flags.fix) await confirm(`Cut the last ${counted(report.size - report.okUpTo, "byte")} of ${name}?`, flags);
    entry.cutBytesKeptIn = cutAofFile(platform, part.path, report);
    say(`Successfully truncated AOF ${name}. The bytes that were cut are in ${entry.cutBytesKeptIn}`);
  }
  if (ok && !isSingle) say("All AOF files and manifest are valid");
  if (flags.json) printJson({ ok, files });
  return ok ? EXIT_OK : EXIT_FAILED;
}

export async function dump(path: string, format: AofDumpFormat): Promise<number> {
  const { disk } = await hostPlatform();
  for (const part of findAofParts(disk, path)) {
    const dumper = new AofDumper(basename(part.path), format, (bytes) => write(STDOUT, bytes));
    await withInput(disk, part.path, (file) => dumper.dump(contentsOf(file)), !isTerminal(STDOUT));
  }
  return EXIT_OK;
}
