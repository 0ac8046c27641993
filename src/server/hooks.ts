import type { Client } from "./client.ts";
import { Hook } from "./hook.ts";

/** What a script's flags say about clusters. */
export interface ScriptTraits {
  readonly refusesCluster: boolean;
  readonly mayCrossSlots: boolean;
}

/** Where features attach to the server, which imports none of them. */
export class Hooks {
  /** `hz` times a second. */
  readonly tick = new Hook();
  /** Before a round of replies leaves. The AOF is written here. */
  readonly beforeReplies = new Hook();
  readonly clientOpened = new Hook<[Client]>();
  /** The client has closed or sent RESET: forget its state. */
  readonly clientReset = new Hook<[Client]>();
  /** After `clientReset`. */
  readonly clientClosed = new Hook<[Client]>();
  /** The client has more input that cannot run yet, or more output than one block holds or than has left. */
  readonly bufferGrew = new Hook<[Client]>();
  /** A command from the master or the AOF was answered with an error, which nobody will read. */
  readonly obeyedCommandFailed = new Hook<[client: Client, message: string]>();
  /** A handler has finished, also inside EXEC or a script. Hot. */
  readonly commandRan = new Hook<[client: Client, spentMs: number]>();
  /** The same, for a call that took at least `dispatcher.timer.slowMs`. */
  readonly commandWasSlow = new Hook<[client: Client, spentMs: number]>();
  /** A command, with all that it ran, is finished and passed on. Hot. */
  readonly afterCommand = new Hook<[Client]>();
  /** A script is about to run. MONITOR shows it before the commands that it calls. */
  readonly scriptStarting = new Hook<[Client, ScriptTraits]>();
  /** Something other than a command took this long: for the latency monitor. */
  readonly latency = new Hook<[event: string, spentMs: number]>();
  /** FLUSHALL has run. */
  readonly flushedAll = new Hook();
  readonly resetStats = new Hook();
  /** The node is stopping for good: close sockets and files, and cancel timers. */
  readonly stopping = new Hook();
}
