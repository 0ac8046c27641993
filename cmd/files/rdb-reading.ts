import { type DumpOptions, dumpRdb } from "../../src/admin/files/dump.ts";
import { contentsOf } from "../../src/admin/files/source.ts";
import { showText } from "../../src/admin/files/text.ts";
import { type FaultReport, verifyRdb, verifyRereadableRdb } from "../../src/admin/files/verify.ts";
import { counted, formatCount } from "../../src/admin/wording.ts";
import { toByteString } from "../../src/bytes/latin1.ts";
import { hostPlatform } from "../../src/platform/host.ts";
import { EXIT_FAILED, EXIT_OK } from "../exit-codes.ts";
import type { ReportFlags } from "../flags.ts";
import { colorsFor } from "../terminal/colors.ts";
import { isTerminal, note, STDOUT, write } from "../terminal/output.ts";
import { conclude } from "../terminal/report.ts";
import { withInput } from "./input-file.ts";

interface DumpFlags extends Pick<DumpOptions, "format" | "expiry"> {
  readonly db?: number[];
  readonly type?: string[];
  readonly match?: string;
}

export function formatFaults(label: string, faults: readonly FaultReport[], count: number): string[] {
  const { red } = colorsFor(STDOUT);
  const lines = faults.map(
    ({ offset, key, message }) =>
      `${red(label)} offset ${offset}${key === null ? "" : `, key ${showText(key)}`}: ${message}`,
  );
  return count > faults.length ? [...lines, `... and ${formatCount(count - faults.length)} more`] : lines;
}

export async function dump(path: string, { format, expiry, db, type, match }: DumpFlags): Promise<number> {
  const { disk, clock } = await hostPlatform();
  const options = {
    format,
    expiry,
    databases: db,
    types: type,
    pattern: match && toByteString(match),
    nowMs: clock.nowMs(),
  };
  const print = (bytes: Uint8Array): void => write(STDOUT, bytes);
  const modules = await withInput(disk, path, (file) => dumpRdb(contentsOf(file), options, print), !isTerminal(STDOUT));
  if (modules.length > 0) note(`warning: skipped the data of modules: ${modules.join(", ")}`);
  return EXIT_OK;
}

export async function verify(path: string, flags: ReportFlags): Promise<number> {
  const { disk, clock, memory } = await hostPlatform();
  const report = await withInput(disk, path, (file) =>
    file.isRereadable
      ? verifyRereadableRdb(() => contentsOf(file, 0), clock.nowMs(), memory)
      : verifyRdb(contentsOf(file), clock.nowMs()),
  );
  const { ok, version, keys, expiringKeys, expiredKeys, functions, modules, checksum, faults, faultCount } = report;
  const contents = `${counted(keys, "key")} (${formatCount(expiringKeys)} with an expiry, ${formatCount(expiredKeys)} expired)`;
  const libraries = functions > 0 ? `, ${functions} function ${functions === 1 ? "library" : "libraries"}` : "";
  const isSalvageable = version !== null && faults.some(({ kind }) => kind !== "unsupported");
  const advice = isSalvageable ? " 'rts rdb salvage' copies what can be read to a new file." : "";
  const lines = [
    ...(version === null ? [] : [`RDB version ${version}, ${contents}${libraries}, checksum ${checksum}.`]),
    ...(modules.length > 0 ? [`Skipped the data of modules: ${modules.join(", ")}.`] : []),
    ...formatFaults("fault:", faults, faultCount),
    ok ? `${colorsFor(STDOUT).green("ok:")} RDB looks OK` : `Found ${counted(faultCount, "fault")}.${advice}`,
  ];
  conclude(flags, report, lines.join("\n"));
  return ok ? EXIT_OK : EXIT_FAILED;
}
