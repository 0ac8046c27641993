import type { Block } from "../bytes/block.ts";
import { randomHex } from "../platform/random.ts";
import type { Word } from "../resp/args.ts";
import { Writer } from "../resp/writer.ts";
import { ANY_DB, type PropagationSink, TO_REPLICAS } from "../server/propagation.ts";
import type { Server } from "../server/server.ts";
import { Backlog } from "./backlog.ts";

const NO_ID = "0".repeat(40);

/** A point in a master's stream, and the database that is selected there. */
export interface Position {
  readonly id: string;
  readonly offset: number;
  readonly dbId: number;
}

/** From the AUX fields of an RDB file. Undefined unless they name a position in full. */
export function positionIn(aux: ReadonlyMap<string, string>): Position | undefined {
  const [id = "", offset = "", dbId = ""] = ["repl-id", "repl-offset", "repl-stream-db"].map((name) => aux.get(name));
  const isWhole = id.length === NO_ID.length && /^\d{1,16}$/.test(offset) && /^\d{1,10}$/.test(dbId);
  return isWhole ? { id, offset: Number(offset), dbId: Number(dbId) } : undefined;
}

/**
 * Which stream of writes the data is the result of, and how far into it.
 *
 * Two nodes with the same id and offset hold the same data, which is all that a partial resync rests on. So whenever
 * the data may part from the stream (a promotion, a restart, writes that no backlog saw) the id changes. The old id
 * stays good up to the offset at which they parted, so that the old master's other replicas can go on from there.
 */
export class History implements PropagationSink {
  id: string;
  previousId = NO_ID;
  /** The last offset that the previous id covers. */
  previousEnd: number | undefined = undefined;
  /** Exists from the first replica or the first sync on. */
  backlog: Backlog | undefined = undefined;
  /** The database that the stream has selected, or ANY_DB if the next write must select its own. */
  dbId = ANY_DB;
  readonly #server: Server;
  readonly #countAofWrites: () => number;
  readonly #encoder: Writer;
  #offsetLessAofWrites = 0;

  /** With no backlog the offset counts writes to the AOF, so that WAITAOF has something to wait for. */
  constructor(server: Server, countAofWrites: () => number) {
    this.#server = server;
    this.#countAofWrites = countAofWrites;
    this.#encoder = new Writer(server.pool);
    this.id = randomHex(server.platform.random);
  }

  get offset(): number {
    return this.backlog ? this.backlog.end : this.#offsetLessAofWrites + this.#countAofWrites();
  }

  /** For an RDB file, so that a node that restarts from it can resume. */
  auxFields(): Record<string, string | number> {
    if (!this.backlog) return {};
    return { "repl-stream-db": Math.max(this.dbId, 0), "repl-id": this.id, "repl-offset": this.offset };
  }

  knows(id: string): boolean {
    return id === this.id || (id === this.previousId && this.previousEnd !== undefined);
  }

  /** Why a replica at this point cannot be served from the backlog, if it cannot. */
  obstacleToResuming(id: string, offset: number): string | undefined {
    const { backlog, previousEnd = 0 } = this;
    if (!this.knows(id))
      return `Replication ID mismatch (it asked for '${id}', mine are '${this.id}' and '${this.previousId}')`;
    if (id !== this.id && offset > previousEnd) return `it is at ${offset} of a history that I left at ${previousEnd}`;
    if (!backlog || offset < backlog.start) return `lack of backlog (it is at ${offset})`;
    return offset > backlog.end ? `it is at ${offset}, ahead of my ${backlog.end}` : undefined;
  }

  /** Returns the backlog, which it makes for the first replica. */
  keep(): Backlog {
    return this.backlog ?? this.adopt({ id: this.#newId(), offset: this.offset, dbId: ANY_DB });
  }

  /** The data is now that of this position. */
  adopt({ id, offset, dbId }: Position): Backlog {
    this.rename(id);
    this.dbId = dbId;
    this.backlog = new Backlog(this.#server.pool, this.#server.settings, offset);
    this.followRole();
    return this.backlog;
  }

  /** The data belongs to no stream that anyone else knows. */
  forget(offset = this.offset): void {
    this.rename(this.#newId());
    this.backlog = undefined;
    this.#offsetLessAofWrites = offset - this.#countAofWrites();
    this.followRole();
  }

  /** Goes on under another id, and keeps the present one for what has been written so far. */
  branch(id = this.#newId()): void {
    this.previousId = this.id;
    this.previousEnd = this.offset;
    this.id = id;
  }

  rename(id = this.#newId()): void {
    this.id = id;
    this.previousId = NO_ID;
    this.previousEnd = undefined;
  }

  /** A master's stream is its own writes. A replica's is its master's bytes, and nothing else. */
  followRole(): void {
    const { propagation, isReplica } = this.#server;
    propagation.setSink(TO_REPLICAS, this.backlog && !isReplica ? this : undefined);
    this.reselect();
  }

  /** Makes a master's next write select its database, for a replica that joins here. */
  reselect(): void {
    if (!this.#server.isReplica) this.dbId = ANY_DB;
  }

  append(dbId: number, block: Block, start: number, length: number): void {
    const backlog = this.backlog as Backlog;
    if (dbId !== this.dbId && dbId !== ANY_DB) {
      this.dbId = dbId;
      this.inject(["SELECT", dbId]);
    }
    backlog.append(block, start, length);
    const { clients, dispatcher } = this.#server;
    if (dispatcher.current !== undefined) dispatcher.current.writeOffset = backlog.end;
    clients.scheduleRound();
  }

  /** Adds a command of the master's own, such as PING. Does nothing on a replica. */
  inject(words: readonly Word[]): void {
    if (!this.backlog || this.#server.isReplica) return;
    const encoder = this.#encoder.words(words);
    this.backlog.append(encoder.block, encoder.start, encoder.length);
    encoder.consume(encoder.length);
    this.#server.clients.scheduleRound();
  }

  #newId(): string {
    return randomHex(this.#server.platform.random);
  }
}
