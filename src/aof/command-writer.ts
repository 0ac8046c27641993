import type { BlockPool } from "../bytes/block-pool.ts";
import { formatDouble } from "../bytes/doubles.ts";
import { Type } from "../keyspace/encoding.ts";
import { NO_EXPIRY } from "../keyspace/records.ts";
import { typeOf } from "../rdb/format.ts";
import { Span } from "../rdb/span.ts";
import { ElementVisitor, type GroupRecord, type KeyEntry, type StreamState, UNKNOWN } from "../rdb/visitor.ts";
import type { DataWriter } from "../rdb/writer.ts";
import type { Word } from "../resp/args.ts";
import { Writer } from "../resp/writer.ts";
import type { Steps } from "../structures/steps.ts";
import { formatId, type StreamId } from "../structures/stream/id.ts";

const MAX_BATCH_WORDS = 128;
const MAX_BATCH_BYTES = 1024 * 1024;
const SLICE_BYTES = 256 * 1024;
const ADDING_COMMANDS: Readonly<Record<number, string>> = {
  [Type.List]: "RPUSH",
  [Type.Set]: "SADD",
  [Type.SortedSet]: "ZADD",
  [Type.Hash]: "HMSET",
};

/** Writes data as the commands that would make it: an AOF's base, or input for `redis-cli --pipe`. */
export class CommandWriter extends ElementVisitor implements DataWriter {
  readonly buffer: Writer;
  /** The arguments of the next command that adds elements. */
  readonly #batch: Writer;
  #batchWords = 0;
  #addingCommand = "";
  #key = new Span();
  #dbId = UNKNOWN;

  constructor(buffer: Writer, pool: BlockPool) {
    super();
    this.buffer = buffer;
    this.#batch = new Writer(pool);
  }

  library(source: string): void {
    this.buffer.words(["FUNCTION", "LOAD", source]);
  }

  forgetDatabase(): void {
    this.#dbId = UNKNOWN;
  }

  override beginKey({ dbId, key, rdbType }: KeyEntry): void {
    if (dbId !== this.#dbId) this.buffer.words(["SELECT", dbId]);
    this.#dbId = dbId;
    this.#key = key;
    this.#addingCommand = ADDING_COMMANDS[typeOf(rdbType) ?? Type.String] ?? "";
    this.#batch.truncate(0);
    this.#batchWords = 0;
  }

  override string({ block, start, length }: Span): void {
    this.#begin("SET", 1).bulk(block, start, length);
  }

  *longString({ block, start, length }: Span): Steps {
    this.#begin("SET", 1).rawText(`$${length}\r\n`);
    for (let done = 0; done < length; done += SLICE_BYTES) {
      this.buffer.raw(block, start + done, Math.min(SLICE_BYTES, length - done));
      yield;
    }
    this.buffer.rawText("\r\n");
  }

  override element({ block, start, length }: Span): void {
    this.#batch.bulk(block, start, length);
    if (++this.#batchWords >= MAX_BATCH_WORDS || this.#batch.length >= MAX_BATCH_BYTES) this.#endBatch();
  }

  override member(name: Span, score: number): void {
    this.#batch.text(formatDouble(score));
    this.#batchWords++;
    this.element(name);
  }

  override field(name: Span, value: Span, expiryMs: number): void {
    this.#batch.bulk(name.block, name.start, name.length);
    this.#batchWords++;
    this.element(value);
    if (expiryMs === NO_EXPIRY) return;
    this.#endBatch();
    this.#command("HPEXPIREAT", [expiryMs, "FIELDS", 1, name.bytes()]);
  }

  override streamEntry(id: StreamId, words: string[]): void {
    this.#command("XADD", [formatId(id), ...words]);
  }

  override streamState({ length, lastId, maxDeletedId, entriesAdded, groups }: StreamState): void {
    // No command only creates a stream.
    if (length === 0) this.#command("XADD", ["MAXLEN", 0, "0-1", "x", "y"]);
    const counters = ["ENTRIESADDED", entriesAdded, "MAXDELETEDID", formatId(maxDeletedId)];
    this.#command("XSETID", [formatId(lastId), ...counters]);
    for (const group of groups) this.#writeGroup(group);
  }

  override endKey({ expiryMs }: KeyEntry): void {
    this.#endBatch();
    if (expiryMs !== NO_EXPIRY) this.#begin("PEXPIREAT", 1).bulkInteger(expiryMs);
  }

  #writeGroup({ name, lastId, entriesRead, consumers }: GroupRecord): void {
    const key = this.#key.bytes();
    this.buffer.words(["XGROUP", "CREATE", key, name, formatId(lastId), "ENTRIESREAD", entriesRead]);
    for (const consumer of consumers) {
      this.buffer.words(["XGROUP", "CREATECONSUMER", key, name, consumer.name]);
      for (const { id, deliveredMs, deliveries } of consumer.pending) {
        const options = ["TIME", deliveredMs, "RETRYCOUNT", deliveries, "JUSTID", "FORCE"];
        this.#command("XCLAIM", [name, consumer.name, 0, formatId(id), ...options]);
      }
    }
  }

  /** Writes a command up to its key, which `words` more must follow. */
  #begin(name: string, words: number): Writer {
    const { block, start, length } = this.#key;
    return this.buffer
      .array(2 + words)
      .text(name)
      .bulk(block, start, length);
  }

  #command(name: string, words: readonly Word[]): void {
    this.buffer.words([name, this.#key.bytes(), ...words]);
  }

  #endBatch(): void {
    if (this.#batchWords === 0) return;
    const batch = this.#batch;
    this.#begin(this.#addingCommand, this.#batchWords).raw(batch.block, batch.start, batch.length);
    batch.consume(batch.length);
    this.#batchWords = 0;
  }
}
