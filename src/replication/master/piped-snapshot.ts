import type { ByteSink } from "../../persistence/snapshot-job.ts";
import { randomHex } from "../../platform/random.ts";
import { type Context, END_MARK_BYTES } from "../context.ts";
import type { Replica } from "./replica.ts";
import type { Replicas } from "./replicas.ts";

/** Well above what one step of the walk may encode, so that only writers can reach it. */
const MIN_LIMIT_BYTES = 256 * 1024 * 1024;

/** Sends a snapshot to a group of replicas as it is made, at the pace of the slowest. */
export class PipedSnapshot implements ByteSink {
  /** How much the old values that writers push may pile up. */
  readonly limitBytes: number;
  readonly #context: Context;
  readonly #replicas: Replicas;
  readonly #group: readonly Replica[];
  readonly #mark: string;
  #onTaken: (() => void) | undefined;

  constructor(context: Context, replicas: Replicas, group: readonly Replica[]) {
    this.#context = context;
    this.#replicas = replicas;
    this.#group = group;
    this.limitBytes = Math.max(context.server.settings["client-output-buffer-limit"].slave.hardBytes, MIN_LIMIT_BYTES);
    this.#mark = randomHex(context.server.platform.random, END_MARK_BYTES);
    for (const replica of group) replica.send(`$EOF:${this.#mark}\r\n`);
  }

  write(bytes: Uint8Array): Promise<void> | undefined {
    for (const replica of this.#members()) replica.send(bytes);
    if (this.#laggards().length === 0) return undefined;
    this.#replicas.flushed.listen(this.#check);
    return new Promise((resolve) => {
      this.#onTaken = resolve;
    });
  }

  async finish(): Promise<void> {
    const { log } = this.#context.server;
    const members = this.#members();
    log.notice(`Diskless rdb transfer, done reading from pipe, ${members.length} replicas still up.`);
    for (const replica of members) {
      replica.send(this.#mark);
      replica.goOnline(replica.introduction.wantsStream ? "loading" : "streaming");
    }
    this.#replicas.changed.emit();
  }

  abort(): void {
    this.#release();
  }

  onOverflow(): void {
    for (const replica of this.#laggards()) {
      this.#context.server.log.warning(
        `Disconnecting replica ${replica.name}: it takes its snapshot more slowly than clients change the data`,
      );
      this.#replicas.drop(replica);
    }
  }

  #members(): Replica[] {
    return this.#group.filter((replica) => replica.state === "piping");
  }

  #laggards(): Replica[] {
    return this.#members().filter((replica) => replica.isBackedUp);
  }

  readonly #check = (): void => {
    if (this.#laggards().length === 0) this.#release();
  };

  #release(): void {
    this.#replicas.flushed.listen(this.#check, false);
    this.#onTaken?.();
  }
}
