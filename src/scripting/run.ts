import { NO_SLOT } from "../bytes/key-slot.ts";
import type { Client } from "../server/client.ts";
import { READONLY } from "../server/command.ts";
import { ScriptFlag } from "./flags.ts";

/** What the server needs to know of a script or a function to run it. */
export interface Runnable {
  readonly kind: "script" | "function";
  /** A script's is its SHA-1. */
  readonly name: string;
  /** Of ScriptFlag. */
  readonly flags: number;
}

/** One call of a script or a function, while it lasts. */
export class Run {
  readonly caller: Client;
  readonly target: Runnable;
  /** It has run a write command, so it can no longer be refused or killed without leaving half its work behind. */
  hasWritten = false;
  isKilled = false;
  /** The cluster slot of its keys. */
  slot = NO_SLOT;
  /** On the monotonic clock. Set at the first checkpoint, so that a short script reads no clock. */
  startMs = 0;

  constructor(caller: Client, target: Runnable) {
    this.caller = caller;
    this.target = target;
  }

  get isReadOnly(): boolean {
    return (this.caller.command.flags & READONLY) !== 0 || (this.target.flags & ScriptFlag.NoWrites) !== 0;
  }
}
