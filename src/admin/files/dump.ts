import { CommandWriter } from "../../aof/command-writer.ts";
import { BlockPool } from "../../bytes/block-pool.ts";
import { globMatches } from "../../bytes/glob.ts";
import { NO_EXPIRY } from "../../keyspace/records.ts";
import type { DataVisitor, KeyEntry } from "../../rdb/visitor.ts";
import { Writer } from "../../resp/writer.ts";
import { CsvWriter } from "./csv.ts";
import { JsonLinesWriter } from "./json-lines.ts";
import { KeyGate } from "./key-gate.ts";
import { type Chunks, readRdb, unreadable } from "./source.ts";
import { typeName } from "./text.ts";

/** A key passes if it meets every condition that is given. */
export interface KeyFilter {
  readonly databases?: readonly number[];
  readonly types?: readonly string[];
  /** A glob, as a byte string. */
  readonly pattern?: string;
  readonly expiry?: "none" | "set" | "live" | "expired";
}

export interface DumpOptions extends KeyFilter {
  readonly format: "json" | "resp" | "csv";
  readonly nowMs: number;
}

export type Sink = (bytes: Uint8Array) => void;

/** Output is held until its key is whole, so that a fault leaves no half line, unless it outgrows this. */
const MAX_HELD_BYTES = 8 * 1024 * 1024;

export function drain(output: Writer, sink: Sink, length = output.length): void {
  if (length === 0) return;
  sink(output.block.bytes.subarray(output.start, output.start + length));
  output.consume(length);
}

class Dumper extends KeyGate {
  readonly modules = new Set<string>();
  readonly #options: DumpOptions;
  readonly #sink: Sink;
  readonly #output = new Writer(new BlockPool());
  readonly #writer: DataVisitor;
  #wholeBytes: number;

  constructor(options: DumpOptions, sink: Sink) {
    super();
    this.#options = options;
    this.#sink = sink;
    if (options.format === "resp") this.#writer = new CommandWriter(this.#output, new BlockPool());
    else this.#writer = options.format === "csv" ? new CsvWriter(this.#output) : new JsonLinesWriter(this.#output);
    this.#wholeBytes = this.#output.length;
  }

  library(source: string): void {
    const { databases, types, pattern, expiry } = this.#options;
    if ((databases ?? types ?? pattern ?? expiry) === undefined) this.#writer.library?.(source);
    this.#wholeBytes = this.#output.length;
  }

  moduleAux(name: string): void {
    this.modules.add(name);
  }

  override moduleValue(name: string): void {
    this.modules.add(name);
    super.moduleValue(name);
  }

  override endKey(entry: KeyEntry): void {
    super.endKey(entry);
    this.#wholeBytes = this.#output.length;
  }

  flush(): void {
    drain(this.#output, this.#sink, this.#output.length > MAX_HELD_BYTES ? undefined : this.#wholeBytes);
    this.#wholeBytes = 0;
  }

  protected route({ dbId, rdbType, key, expiryMs }: KeyEntry): DataVisitor | undefined {
    const { databases, types, pattern, expiry, nowMs } = this.#options;
    if (databases && !databases.includes(dbId)) return undefined;
    if (types && !types.includes(typeName(rdbType))) return undefined;
    if (pattern !== undefined && !globMatches(pattern, key.text())) return undefined;
    if (expiry === undefined) return this.#writer;
    const isSet = expiryMs !== NO_EXPIRY;
    const isExpired = isSet && expiryMs < nowMs;
    return { none: !isSet, set: isSet, live: !isExpired, expired: isExpired }[expiry] ? this.#writer : undefined;
  }
}

/** Returns the modules whose data was skipped. A fault is thrown after the keys before it have been written. */
export async function dumpRdb(chunks: Chunks, options: DumpOptions, sink: Sink): Promise<string[]> {
  const dumper = new Dumper(options, sink);
  const { fault } = await readRdb(chunks, dumper, () => dumper.flush());
  dumper.flush();
  if (fault) throw unreadable(fault);
  return [...dumper.modules];
}
