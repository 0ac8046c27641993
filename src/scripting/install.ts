import type { Server } from "../server/server.ts";
import { Libraries } from "./libraries.ts";

/** Adds EVAL, FUNCTION and their families. Returns the function libraries, which persistence saves and loads. */
export function installScripting(_server: Server): Libraries {
  return new Libraries();
}
