import { positionCommands } from "./positions.ts";
import { searchCommands } from "./search.ts";

export const geoCommands = [...positionCommands, ...searchCommands];
