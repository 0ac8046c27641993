import { addingCommands } from "./adding.ts";
import { claimingCommands } from "./claiming.ts";
import { entryCommands } from "./entries.ts";
import { groupCommands } from "./groups.ts";
import { infoCommands } from "./info.ts";
import { pendingCommands } from "./pending.ts";
import { readingCommands } from "./reading.ts";

export const streamCommands = [
  ...addingCommands,
  ...claimingCommands,
  ...entryCommands,
  ...groupCommands,
  ...infoCommands,
  ...pendingCommands,
  ...readingCommands,
];
