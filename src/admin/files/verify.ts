import { NO_EXPIRY } from "../../keyspace/records.ts";
import type { Memory } from "../../platform/memory.ts";
import type { FaultKind, RdbFault } from "../../rdb/fault.ts";
import type { ChecksumState } from "../../rdb/reader.ts";
import type { KeyEntry } from "../../rdb/visitor.ts";
import { RepeatFinder } from "./repeat-finder.ts";
import { RepeatSieve } from "./repeat-sieve.ts";
import { type Chunks, readRdb } from "./source.ts";
import { type JsonText, jsonText } from "./text.ts";

export interface FaultReport {
  readonly kind: FaultKind;
  readonly message: string;
  readonly offset: number;
  readonly key: JsonText | null;
}

export interface VerifyReport {
  readonly ok: boolean;
  /** Null if the header cannot be read. */
  readonly version: number | null;
  /** Expired and damaged keys too. */
  readonly keys: number;
  readonly expiringKeys: number;
  readonly expiredKeys: number;
  readonly functions: number;
  /** Whose data was skipped. */
  readonly modules: string[];
  readonly checksum: ChecksumState | "mismatch";
  readonly faultCount: number;
  /** The first MAX_LISTED of them. */
  readonly faults: FaultReport[];
}

export const MAX_LISTED = 1000;

export function reportFault({ kind, reason, offset, key }: RdbFault): FaultReport {
  return { kind, message: reason, offset, key: key === undefined ? null : jsonText(key) };
}

export class Verifier extends RepeatFinder {
  keys = 0;
  expiringKeys = 0;
  expiredKeys = 0;
  functions = 0;
  faultCount = 0;
  readonly faults: RdbFault[] = [];
  readonly modules = new Set<string>();
  readonly #nowMs: number;

  constructor(nowMs: number) {
    super();
    this.#nowMs = nowMs;
  }

  library(): void {
    this.functions++;
  }

  moduleAux(name: string): void {
    this.modules.add(name);
  }

  moduleValue(name: string): void {
    this.modules.add(name);
  }

  override endKey(entry: KeyEntry): void {
    this.keys++;
    if (entry.expiryMs !== NO_EXPIRY) {
      this.expiringKeys++;
      if (entry.expiryMs < this.#nowMs) this.expiredKeys++;
    }
    super.endKey(entry);
  }

  damagedKey(_entry: KeyEntry, fault: RdbFault): void {
    this.keys++;
    this.note(fault);
  }

  override note(fault: RdbFault): void {
    if (this.faultCount++ < MAX_LISTED) this.faults.push(fault);
  }
}

/** Notes every fault but a repeated key, which it leaves to a sieve. */
class SievingVerifier extends Verifier {
  readonly #sieve: RepeatSieve;

  constructor(nowMs: number, sieve: RepeatSieve) {
    super(nowMs);
    this.#sieve = sieve;
  }

  override databaseSize(): void {}

  protected override checkKey({ key, dbId }: KeyEntry): void {
    this.#sieve.add(key, dbId);
  }
}

/** Reads on past every fault after which the next key can still be found. */
export function verifyRdb(chunks: Chunks, nowMs: number): Promise<VerifyReport> {
  return verifyWith(new Verifier(nowMs), chunks);
}

/** Gives the report of `verifyRdb`, sooner and in less memory. It reads a second time only to name repeated keys. */
export async function verifyRereadableRdb(read: () => Chunks, nowMs: number, memory: Memory): Promise<VerifyReport> {
  {
    using sieve = new RepeatSieve(memory);
    const report = await verifyWith(new SievingVerifier(nowMs, sieve), read());
    if (!sieve.mayHaveRepeats()) return report;
  }
  return verifyRdb(read(), nowMs);
}

async function verifyWith(verifier: Verifier, chunks: Chunks): Promise<VerifyReport> {
  const { reader, fault } = await readRdb(chunks, verifier);
  verifier.settle();
  if (fault) verifier.note(fault);
  const { keys, expiringKeys, expiredKeys, functions, faultCount } = verifier;
  return {
    ok: faultCount === 0,
    version: reader.version || null,
    keys,
    expiringKeys,
    expiredKeys,
    functions,
    modules: [...verifier.modules],
    checksum: fault?.kind === "checksum" ? "mismatch" : reader.checksum,
    faultCount,
    faults: verifier.faults.sort((a, b) => a.offset - b.offset).map(reportFault),
  };
}
