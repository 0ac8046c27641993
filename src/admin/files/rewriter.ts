import { Block } from "../../bytes/block.ts";
import { BlockPool } from "../../bytes/block-pool.ts";
import { CRC64_BYTES, Crc64 } from "../../bytes/crc64.ts";
import { LzfCompressor } from "../../bytes/lzf.ts";
import { RdbFault } from "../../rdb/fault.ts";
import { ACTIVE_TIMES_FIELD, RdbType, Version } from "../../rdb/format.ts";
import type { Span } from "../../rdb/span.ts";
import type { DataVisitor, KeyEntry } from "../../rdb/visitor.ts";
import { RdbWriter, typeInVersion } from "../../rdb/writer.ts";
import { Writer } from "../../resp/writer.ts";
import { drain, type Sink } from "./dump.ts";
import { KeyGate } from "./key-gate.ts";
import { RepeatFinder } from "./repeat-finder.ts";
import { type FaultReport, MAX_LISTED, reportFault } from "./verify.ts";

export const RECENT_KEYS = 5;

/** Copies the sound keys that a version can hold to a new RDB, and lists the rest. It holds one key at a time. */
export class Rewriter extends KeyGate {
  keysWritten = 0;
  lossCount = 0;
  /** The first MAX_LISTED. */
  readonly losses: FaultReport[] = [];
  /** Where the latest key that could be followed to its end lies. */
  readonly latest = { dbId: 0, endOffset: 0 };
  /** Where the last few such keys start, in no order. */
  readonly recentOffsets = new Float64Array(RECENT_KEYS);
  /** Asked after a damaged key, whose end may be no real boundary. Answering false stops the reader. */
  canGoOnAt: (offset: number) => boolean = () => true;
  readonly #output = new Writer(new BlockPool());
  readonly #writer: RdbWriter;
  readonly #repeats = new RepeatFinder();
  readonly #checksum = new Crc64();
  readonly #sink: Sink;
  #wholeBytes: number;
  #fits = true;

  constructor(version: number, sink: Sink) {
    super();
    this.#sink = sink;
    this.#writer = new RdbWriter(this.#output, version, new LzfCompressor());
    this.#writer.header();
    this.#wholeBytes = this.#output.length;
  }

  /** The new file may lack keys, so it must not claim a place in a replication stream. */
  aux(name: string, value: string): void {
    if (name.startsWith("repl-") || (name === ACTIVE_TIMES_FIELD && !this.#fits)) return;
    this.#writer.aux(name, value);
    this.#wholeBytes = this.#output.length;
  }

  library(source: string): void {
    if (this.#writer.version >= Version.Functions) this.#writer.library(source);
    else this.#loseUnfit("a library of functions needs version 10", this.latest.endOffset);
    this.#wholeBytes = this.#output.length;
  }

  moduleAux(name: string): void {
    this.#loseUnfit(`the data of module ${name} cannot be copied`, this.latest.endOffset);
  }

  override element(value: Span): void {
    this.#repeats.element(value);
    super.element(value);
  }

  override member(name: Span, score: number): void {
    this.#repeats.member(name);
    super.member(name, score);
  }

  override field(name: Span, value: Span, expiryMs: number): void {
    this.#repeats.field(name);
    super.field(name, value, expiryMs);
  }

  override endKey(entry: KeyEntry): void {
    super.endKey(entry);
    this.#pass(entry);
    this.#repeats.endKey(entry);
    this.#repeats.settle();
    const { fault } = this.#repeats;
    this.#repeats.fault = undefined;
    if (fault) {
      this.#loseDamaged(entry, fault);
    } else if (this.#fits) {
      this.keysWritten++;
      this.#wholeBytes = this.#output.length;
    } else {
      const isModule = entry.rdbType === RdbType.Module;
      const reason = isModule ? "a module's value cannot be copied" : "hash field expiry needs version 12 or 80";
      this.#loseUnfit(reason, entry.offset, entry.key.text());
    }
  }

  damagedKey(entry: KeyEntry, fault: RdbFault): void {
    this.#pass(entry);
    this.#loseDamaged(entry, fault);
  }

  /** Takes back what was written of the key in hand. */
  lose(fault: RdbFault): void {
    this.#output.truncate(this.#wholeBytes);
    this.#writer.forgetDatabase();
    this.#fits = false;
    if (this.lossCount++ < MAX_LISTED) this.losses.push(reportFault(fault));
  }

  flush(): void {
    const { block, start } = this.#output;
    this.#checksum.update(block, start, start + this.#wholeBytes);
    drain(this.#output, this.#sink, this.#wholeBytes);
    this.#wholeBytes = 0;
  }

  finish(): void {
    this.#output.truncate(this.#wholeBytes);
    this.#writer.end();
    this.#wholeBytes = this.#output.length;
    this.flush();
    const footer = Block.ofSize(CRC64_BYTES);
    this.#checksum.write(footer, 0);
    this.#sink(footer.bytes);
  }

  protected route(entry: KeyEntry): DataVisitor | undefined {
    this.#repeats.beginKey(entry);
    this.#fits = typeInVersion(entry.rdbType, this.#writer.version) !== undefined;
    return this.#fits ? this.#writer : undefined;
  }

  #pass({ dbId, offset, endOffset }: KeyEntry): void {
    this.latest.dbId = dbId;
    this.recentOffsets[(this.keysWritten + this.lossCount) % RECENT_KEYS] = offset;
    this.latest.endOffset = endOffset;
  }

  #loseDamaged({ endOffset }: KeyEntry, fault: RdbFault): void {
    if (!this.canGoOnAt(endOffset)) throw fault;
    this.lose(fault);
  }

  #loseUnfit(reason: string, offset: number, key?: string): void {
    this.lose(new RdbFault("unsupported", reason, offset, key));
  }
}
