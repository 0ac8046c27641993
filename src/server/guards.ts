import { neverInline } from "../platform/jit.ts";
import type { ReplyError } from "../resp/reply-error.ts";
import type { Client } from "./client.ts";

/** The order in which a command is checked, which decides the error when several apply. It is Redis's order. */
export const Stage = {
  Acl: 0,
  Cluster: 1,
  Memory: 2,
  Disk: 3,
  MinReplicas: 4,
  ReadOnlyReplica: 5,
  Subscribed: 6,
  StaleReplica: 7,
  Loading: 8,
  Busy: 9,
  Pause: 10,
  Queue: 11,
  /** Waiting for keys that a snapshot holds. */
  HeldKeys: 12,
  /** Waiting for keys that MIGRATE is moving. */
  KeysInFlight: 13,
} as const;
export type Stage = (typeof Stage)[keyof typeof Stage];

/** Keep the command, and check it afresh after `blocking.retryPostponed()`. */
export const POSTPONE = "postpone";
/** The guard has dealt with the command, and replied. */
export const HANDLED = "handled";

export type Verdict = ReplyError | typeof POSTPONE | typeof HANDLED | undefined;

/** Judges `client.command`. `flags` are those of this call, which for EXEC and scripts differ from the command's. */
export type Guard = (client: Client, flags: number) => Verdict;

/** What a command must pass before it runs. A guard is installed only while it could object, so idle ones are free. */
export class Guards {
  /** A field and not a getter, as every command asks. */
  isEmpty = true;
  readonly #byStage: (Guard | undefined)[] = Object.values(Stage).map(() => undefined);
  #active: readonly Guard[] = [];

  set(stage: Stage, guard: Guard | undefined): void {
    if (this.#byStage[stage] === guard) return;
    this.#byStage[stage] = guard;
    this.#active = this.#byStage.filter((each) => each !== undefined);
    this.isEmpty = this.#active.length === 0;
  }

  /** For EXEC and scripts, which check some stages again for each command that they run. */
  at(stage: Stage): Guard | undefined {
    return this.#byStage[stage];
  }

  check(client: Client, flags: number): Verdict {
    const active = this.#active;
    for (let i = 0; i < active.length; i++) {
      const verdict = active[i](client, flags);
      if (verdict !== undefined) return verdict;
    }
    return undefined;
  }
}

// Guards come and go, with every save for one, and each change would have the whole request path compiled larger.
neverInline(Guards.prototype.check);
