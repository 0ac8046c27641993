import { countingCommands } from "./counting.ts";
import { diagnosticCommands } from "./diagnostics.ts";

export const hyperLogLogCommands = [...countingCommands, ...diagnosticCommands];
