import { NO_EXPIRY } from "../../keyspace/records.ts";
import type { Packed } from "../../rdb/packed.ts";
import { type KeyEntry, QuietVisitor, type StreamState } from "../../rdb/visitor.ts";
import { type Chunks, readRdb, unreadable } from "./source.ts";
import { type JsonText, jsonText, typeName } from "./text.ts";

/** Bytes are those that keys take in the file. */
export interface Tally {
  keys: number;
  bytes: number;
  elements: number;
}

export interface PrefixReport extends Tally {
  readonly prefix: JsonText;
  readonly children: PrefixReport[];
}

export interface BigKey {
  readonly db: number;
  readonly key: JsonText;
  readonly type: string;
  readonly bytes: number;
  readonly elements: number;
}

export interface StatsReport extends Tally {
  readonly ok: true;
  readonly version: number;
  /** When the file was written, or now if it does not say. Expiry is measured from here. */
  readonly referenceTimeMs: number;
  readonly types: Record<string, Tally>;
  readonly databases: Record<string, Tally>;
  readonly expiry: Record<string, Tally>;
  readonly biggestKeys: BigKey[];
  readonly prefixes: PrefixReport[];
}

export interface StatsOptions {
  /** How many keys, and how many prefixes on each level, are listed. */
  readonly top: number;
  /** A byte string. */
  readonly separator: string;
  readonly depth: number;
  readonly nowMs: number;
}

const MINUTE_MS = 60_000;
const DAY_MS = 1440 * MINUTE_MS;
const EXPIRY_BUCKETS: readonly (readonly [name: string, belowMs: number])[] = [
  ["expired", 0],
  ["minute", MINUTE_MS],
  ["hour", 60 * MINUTE_MS],
  ["day", DAY_MS],
  ["week", 7 * DAY_MS],
  ["month", 30 * DAY_MS],
  ["later", Number.POSITIVE_INFINITY],
];
/** These bound memory: a prefix that comes after them is counted in its parent only. */
const MAX_CHILDREN = 10_000;
const MAX_PREFIXES_ON_A_LEVEL = 50_000;
const MAX_PREFIX_BYTES = 256;

class Totals {
  readonly tally: Tally = { keys: 0, bytes: 0, elements: 0 };
  children: Map<string, Totals> | undefined;

  add(bytes: number, elements: number): void {
    this.tally.keys++;
    this.tally.bytes += bytes;
    this.tally.elements += elements;
  }

  child(name: string): Totals {
    this.children ??= new Map();
    const child = this.children.get(name) ?? new Totals();
    this.children.set(name, child);
    return child;
  }

  byName(): Record<string, Tally> {
    return Object.fromEntries([...(this.children ?? [])].map(([name, { tally }]) => [name, tally]));
  }

  asTree(top: number): PrefixReport[] {
    const largest = [...(this.children ?? [])].sort(([, a], [, b]) => b.tally.bytes - a.tally.bytes).slice(0, top);
    return largest.map(([name, child]) => ({ prefix: jsonText(name), ...child.tally, children: child.asTree(top) }));
  }
}

class StatsCollector extends QuietVisitor {
  readonly types = new Totals();
  readonly databases = new Totals();
  readonly expiry = new Totals();
  readonly prefixes = new Totals();
  readonly biggestKeys: BigKey[] = [];
  referenceTimeMs: number;
  readonly #options: StatsOptions;
  readonly #prefixCounts: number[];
  #elements = 0;

  constructor(options: StatsOptions) {
    super();
    this.#options = options;
    this.#prefixCounts = new Array<number>(options.depth).fill(0);
    this.referenceTimeMs = options.nowMs;
    for (const name of ["none", ...EXPIRY_BUCKETS.map(([name]) => name)]) this.expiry.child(name);
  }

  aux(name: string, value: string): void {
    if (name === "ctime" && /^\d{1,12}$/.test(value)) this.referenceTimeMs = 1000 * Number(value);
  }

  override element(): void {
    this.#elements++;
  }

  override string = this.element;
  override member = this.element;
  override field = this.element;

  override packed({ count }: Packed): void {
    this.#elements += count;
  }

  override streamState({ length }: StreamState): void {
    this.#elements += length;
  }

  override endKey({ dbId, key, rdbType, expiryMs, offset, endOffset }: KeyEntry): void {
    const [bytes, elements, type] = [endOffset - offset, this.#elements, typeName(rdbType)];
    const leftMs = Number(expiryMs) - this.referenceTimeMs;
    const bucket = expiryMs === NO_EXPIRY ? undefined : EXPIRY_BUCKETS.find(([, belowMs]) => leftMs < belowMs);
    this.#elements = 0;
    this.types.child(type).add(bytes, elements);
    this.databases.child(String(dbId)).add(bytes, elements);
    this.expiry.child(bucket?.[0] ?? "none").add(bytes, elements);
    this.#countPrefixes(key.block.text(key.start, Math.min(key.length, MAX_PREFIX_BYTES)), bytes, elements);
    const biggest = this.biggestKeys;
    if (biggest.length === this.#options.top && bytes <= biggest[biggest.length - 1].bytes) return;
    const rank = biggest.findLastIndex((other) => other.bytes >= bytes) + 1;
    biggest.splice(rank, 0, { db: dbId, key: jsonText(key.text()), type, bytes, elements });
    biggest.splice(this.#options.top);
  }

  #countPrefixes(key: string, bytes: number, elements: number): void {
    const { separator, depth } = this.#options;
    let node = this.prefixes;
    node.add(bytes, elements);
    for (let level = 0, end = key.indexOf(separator); level < depth && end >= 0; level++) {
      const prefix = key.slice(0, end + separator.length);
      if (!node.children?.has(prefix)) {
        if (node.children?.size === MAX_CHILDREN || this.#prefixCounts[level] === MAX_PREFIXES_ON_A_LEVEL) return;
        this.#prefixCounts[level]++;
      }
      node = node.child(prefix);
      node.add(bytes, elements);
      end = key.indexOf(separator, prefix.length);
    }
  }
}

export async function collectStats(chunks: Chunks, options: StatsOptions): Promise<StatsReport> {
  const collector = new StatsCollector(options);
  const { reader, fault } = await readRdb(chunks, collector);
  if (fault) throw unreadable(fault);
  return {
    ok: true,
    version: reader.version,
    ...collector.prefixes.tally,
    referenceTimeMs: collector.referenceTimeMs,
    types: collector.types.byName(),
    databases: collector.databases.byName(),
    expiry: collector.expiry.byName(),
    biggestKeys: collector.biggestKeys,
    prefixes: collector.prefixes.asTree(options.top),
  };
}
