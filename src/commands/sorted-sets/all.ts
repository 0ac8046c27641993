import { addingCommands } from "./adding.ts";
import { combiningCommands } from "./combining.ts";
import { memberCommands } from "./members.ts";
import { poppingCommands } from "./popping.ts";
import { rangeCommands } from "./ranges.ts";
import { samplingCommand } from "./sampling.ts";

export const sortedSetCommands = [
  ...addingCommands,
  ...combiningCommands,
  ...memberCommands,
  ...poppingCommands,
  ...rangeCommands,
  samplingCommand,
];
