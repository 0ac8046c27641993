import type { RespClient } from "../resp/client.ts";
import { NEVER } from "./periods.ts";

/** The connections to one instance, and how it has answered PING. All masters share one link to a given sentinel. */
export class Link {
  commands: RespClient | undefined;
  /** Subscribed to hello messages. Another sentinel needs none. */
  hellos: RespClient | undefined;
  isSubscribed = false;
  users = 1;
  dialledAtMs = NEVER;
  commandsDialledAtMs = NEVER;
  hellosDialledAtMs = NEVER;
  hellosActiveAtMs = NEVER;
  pingSentAtMs = NEVER;
  /** Since when a good answer has been owed. A new link owes one from the start, so that silence counts as down. */
  owedSinceMs: number | undefined;
  answeredAtMs: number;
  answeredWellAtMs: number;

  constructor(nowMs: number) {
    this.owedSinceMs = this.answeredAtMs = this.answeredWellAtMs = nowMs;
  }

  closeCommands(): void {
    this.commands?.close();
    this.commands = undefined;
  }

  closeHellos(): void {
    this.hellos?.close();
    this.hellos = undefined;
    this.isSubscribed = false;
  }

  /** The next tick dials again. */
  close(): void {
    this.closeCommands();
    this.closeHellos();
    this.dialledAtMs = NEVER;
  }

  release(): void {
    if (--this.users === 0) this.close();
  }
}
