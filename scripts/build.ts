// Compiles dist/rts.
import { spawnSync } from "node:child_process";

const flags = [
  "--compile",
  "--format=esm",
  "--bytecode",
  "--minify-syntax",
  // A server must not take settings from whatever folder it is started in.
  "--no-compile-autoload-dotenv",
  "--no-compile-autoload-bunfig",
];
const { status } = spawnSync(process.execPath, ["build", ...flags, "cmd/rts.ts", "--outfile", "dist/rts"], {
  stdio: "inherit",
});
process.exit(status ?? 1);
