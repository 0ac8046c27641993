import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { RTS, run, secondsOf } from "../contender.ts";
import { median, type Result } from "../results.ts";

const PAIRS = 200;

export async function* commandLine(): AsyncGenerator<Result> {
  const folder = mkdtempSync(join(tmpdir(), "rts-bench-"));
  try {
    const empty = join(folder, "empty");
    await Bun.write(`${empty}.ts`, "");
    await run([process.execPath, "build", "--compile", `${empty}.ts`, "--outfile", empty]);
    const ratios: number[] = [];
    while (ratios.length < PAIRS) {
      ratios.push((await secondsOf(() => run([RTS, "--help"]))) / (await secondsOf(() => run([empty]))));
    }
    yield { name: "rts --help", unit: "times an empty Bun program", better: "lower", values: { rts: median(ratios) } };
  } finally {
    rmSync(folder, { recursive: true });
  }
}
