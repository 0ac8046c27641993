import { AdminError, UsageError } from "../../src/admin/errors.ts";
import { convertRdb } from "../../src/admin/files/convert.ts";
import { NewFile } from "../../src/admin/files/new-file.ts";
import { salvageRdb } from "../../src/admin/files/salvage.ts";
import { contentsOf } from "../../src/admin/files/source.ts";
import { counted, formatBytes } from "../../src/admin/wording.ts";
import { describeError } from "../../src/platform/errors.ts";
import { hostPlatform } from "../../src/platform/host.ts";
import type { Platform } from "../../src/platform/platform.ts";
import { EXIT_FAILED, EXIT_OK } from "../exit-codes.ts";
import type { ReportFlags } from "../flags.ts";
import { conclude } from "../terminal/report.ts";
import { withInput } from "./input-file.ts";
import { formatFaults } from "./rdb-reading.ts";

type RewriteFlags = ReportFlags & { readonly overwrite?: boolean };

function createOutput(platform: Platform, input: string, output: string, { overwrite }: RewriteFlags): NewFile {
  const { disk } = platform;
  const [source, existing] = [disk.status(input), disk.status(output)];
  if (existing && (existing.kind !== "file" || (source && disk.realPath(input) === disk.realPath(output)))) {
    throw new UsageError(`${output} is the input, or no plain file. Name a new file.`);
  }
  if (existing && !overwrite) throw new UsageError(`${output} exists. Name a new file, or add --overwrite.`);
  try {
    return new NewFile(platform, output, source?.permissions);
  } catch (error) {
    throw new AdminError(`Cannot write ${output}: ${describeError(error)}. Check its folder.`);
  }
}

export async function convert(
  path: string,
  output: string,
  flags: RewriteFlags & { to: string; skipUnfit?: boolean },
): Promise<number> {
  const platform = await hostPlatform();
  using converted = createOutput(platform, path, output, flags);
  const report = await withInput(platform.disk, path, (file) =>
    convertRdb(contentsOf(file), Number(flags.to), (bytes) => converted.write(bytes)),
  );
  const isDamaged = report.losses.some(({ kind }) => kind !== "unsupported");
  const ok = report.lossCount === 0 || (flags.skipUnfit === true && !isDamaged);
  if (ok) converted.keep();
  const advice = isDamaged ? "Run 'rts rdb salvage' first." : "Choose another version, or add --skip-unfit.";
  const outcome = ok
    ? `Wrote ${counted(report.keys, "key")} to ${output}, in RDB version ${flags.to}.`
    : `Nothing was written. ${advice}`;
  const losses = formatFaults(ok ? "left out:" : "does not fit:", report.losses, report.lossCount);
  conclude(flags, { ok, written: ok, ...report }, [...losses, outcome].join("\n"));
  return ok ? EXIT_OK : EXIT_FAILED;
}

export async function salvage(path: string, output: string, flags: RewriteFlags): Promise<number> {
  if (path === "-") throw new UsageError("Salvage must move about in the file. Save the input to one first.");
  const platform = await hostPlatform();
  using salvaged = createOutput(platform, path, output, flags);
  const report = await withInput(platform.disk, path, (file) => salvageRdb(file, (bytes) => salvaged.write(bytes)));
  salvaged.keep();
  const ok = report.lossCount === 0 && report.skipped.length === 0;
  const verdict = ok
    ? "Nothing was lost."
    : "Damage can also change a value and leave it readable: check those that matter.";
  const lines = [
    ...formatFaults("lost:", report.losses, report.lossCount),
    ...report.skipped.map(({ start, end }) => `skipped: ${formatBytes(end - start)}, from offset ${start} to ${end}`),
    `Wrote ${counted(report.keys, "key")} to ${output}. ${verdict}`,
  ];
  conclude(flags, { ok, written: true, ...report }, lines.join("\n"));
  return ok ? EXIT_OK : EXIT_FAILED;
}
