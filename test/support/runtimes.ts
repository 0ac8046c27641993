import { join } from "node:path";
import { RTS } from "./servers.ts";

const ROOT = join(import.meta.dir, "../..");

// A code cache left by an earlier checkout at the same path can abort Deno.
export const DENO_RTS = [
  join(ROOT, "node_modules/.bin/deno"),
  "run",
  "-A",
  "--no-code-cache",
  join(ROOT, "cmd/rts.ts"),
];

/** Each way to run a server, as a name and a `program` for `startServer`. */
export const RUNTIMES = [
  ["the binary", [RTS, "server"]],
  ["the binary's portable transport", ["env", "RTS_TRANSPORT=portable", RTS, "server"]],
  ["Deno", [...DENO_RTS, "server"]],
];
