import { existsSync, readFileSync } from "node:fs";
import { join } from "node:path";

/** The public RDB files under RTS_SHARED, with their key counts. None, with a message, if they are absent. */
export function corpusFiles() {
  const folder = join(process.env.RTS_SHARED ?? "", "corpus");
  if (!existsSync(join(folder, "INDEX.tsv"))) {
    console.warn("skipping tests that need the RDB corpus: set RTS_SHARED");
    return [];
  }
  const rows = readFileSync(join(folder, "INDEX.tsv"), "utf8").trim().split("\n").slice(1);
  return rows
    .map((row) => row.split("\t"))
    .map(([name, , keys]) => ({ name, path: join(folder, name), keys: Number(keys) }));
}
