import { Block } from "../bytes/block.ts";
import type { BlockPool } from "../bytes/block-pool.ts";
import type { Args } from "../resp/args.ts";
import { Writer } from "../resp/writer.ts";

export const TO_AOF = 1;
export const TO_REPLICAS = 2;
export const TO_ALL = TO_AOF | TO_REPLICAS;
export type Target = typeof TO_AOF | typeof TO_REPLICAS;

/** In place of a database number, for a command that needs no SELECT before it. */
export const ANY_DB = -1;

export interface PropagationSink {
  /** One whole command in RESP. The bytes are reused afterwards. */
  append(dbId: number, block: Block, start: number, length: number): void;
}

const MULTI = Block.ofText("*1\r\n$5\r\nMULTI\r\n");
const EXEC = Block.ofText("*1\r\n$4\r\nEXEC\r\n");

/**
 * Collects the effects of one command, encoded once, and hands them to the AOF and the replicas together: inside
 * MULTI if there are several, so that they apply as one.
 */
export class Propagation {
  /** The targets that have a sink. */
  targets = 0;
  #aof: PropagationSink | undefined = undefined;
  #replicas: PropagationSink | undefined = undefined;
  readonly #writer: Writer;
  /** For each pending effect: its database, its targets and where it starts. */
  readonly #pending: number[] = [];
  #pendingWords = 0;

  constructor(pool: BlockPool) {
    this.#writer = new Writer(pool);
  }

  get hasPending(): boolean {
    return this.#pendingWords > 0;
  }

  get pendingBytes(): number {
    return this.#writer.length;
  }

  /** A sink is set only while it wants data: not while loading, and not before the first replica. */
  setSink(target: Target, sink: PropagationSink | undefined): void {
    if (target === TO_AOF) this.#aof = sink;
    else this.#replicas = sink;
    this.targets = (this.#aof ? TO_AOF : 0) | (this.#replicas ? TO_REPLICAS : 0);
    // With no sink nobody commits, and effects that were left pending would reach a later one whose data has them.
    if (this.targets === 0) this.commit(false);
  }

  /** Starts an effect, which the caller writes as one command. Undefined if nobody wants it. */
  begin(dbId: number, targets: number): Writer | undefined {
    if ((targets & this.targets) === 0) return undefined;
    this.#pending[this.#pendingWords++] = dbId;
    this.#pending[this.#pendingWords++] = targets;
    this.#pending[this.#pendingWords++] = this.#writer.length;
    return this.#writer;
  }

  /** The usual case, with no copy: a command that is its own only effect, passed on as it arrived. */
  passOn(dbId: number, targets: number, args: Args): void {
    this.#deliver(dbId, targets, args.block, args.encodedStart, args.encodedLength);
  }

  commit(isAtomic: boolean): void {
    const pending = this.#pending;
    const words = this.#pendingWords;
    if (words === 0) return;
    this.#pendingWords = 0;
    const writer = this.#writer;
    let wrapped = 0;
    if (isAtomic && words > 3) for (let at = 0; at < words; at += 3) wrapped |= pending[at + 1];
    this.#deliver(ANY_DB, wrapped, MULTI, 0, MULTI.bytes.length);
    for (let at = 0; at < words; at += 3) {
      const end = at + 3 < words ? pending[at + 5] : writer.length;
      this.#deliver(pending[at], pending[at + 1], writer.block, writer.start + pending[at + 2], end - pending[at + 2]);
    }
    this.#deliver(ANY_DB, wrapped, EXEC, 0, EXEC.bytes.length);
    writer.consume(writer.length);
  }

  #deliver(dbId: number, targets: number, block: Block, start: number, length: number): void {
    if ((targets & TO_AOF) !== 0) this.#aof?.append(dbId, block, start, length);
    if ((targets & TO_REPLICAS) !== 0) this.#replicas?.append(dbId, block, start, length);
  }
}
