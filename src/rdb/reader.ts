import { CRC64_BYTES, Crc64 } from "../bytes/crc64.ts";
import { NO_EXPIRY } from "../keyspace/records.ts";
import type { Steps } from "../structures/steps.ts";
import { BadValue, RdbFault } from "./fault.ts";
import { HEADER_BYTES, Opcode, parseHeader, Version } from "./format.ts";
import { RdbInput } from "./input.ts";
import { skipModuleData } from "./module-data.ts";
import { Span } from "./span.ts";
import { ValueReader } from "./value-reader.ts";
import { type DataVisitor, KeyEntry, UNKNOWN } from "./visitor.ts";

export interface ReaderOptions {
  /** Default: true. */
  readonly verifiesChecksum?: boolean;
  /** Starts in the middle of a file, with no header and no checksum: for salvage after a fault. */
  readonly resumeAt?: { readonly offset: number; readonly version: number; readonly dbId: number };
}

/** `absent` is a checksum of zero, or a version that has none. */
export type ChecksumState = "verified" | "absent" | "unchecked";

const REDIS_ENTERPRISE_OPCODE = 107;

/** Reads an RDB from chunks of any size, and shows it to a visitor. It holds one string of the file at a time. */
export class RdbReader {
  /** 0 until the header has been read. */
  version = 0;
  isComplete = false;
  checksum: ChecksumState = "unchecked";
  readonly #visitor: DataVisitor;
  readonly #input: RdbInput;
  readonly #values: ValueReader;
  readonly #crc: Crc64 | undefined;
  readonly #entry = new KeyEntry();
  readonly #text = new Span();
  readonly #steps: Steps;
  #isInKey = false;

  constructor(visitor: DataVisitor, { verifiesChecksum = true, resumeAt }: ReaderOptions = {}) {
    this.#visitor = visitor;
    this.#crc = verifiesChecksum && !resumeAt ? new Crc64() : undefined;
    this.#input = new RdbInput(resumeAt?.offset, this.#crc);
    this.#values = new ValueReader(this.#input, visitor);
    this.version = resumeAt?.version ?? 0;
    this.#entry.dbId = resumeAt?.dbId ?? 0;
    this.#entry.offset = resumeAt?.offset ?? HEADER_BYTES;
    this.#steps = this.#readAll();
  }

  /** How far it has read. Once it is complete, where the RDB ends: other bytes may follow. */
  get offset(): number {
    return this.#input.offset;
  }

  /** Throws RdbFault, after which the reader is of no more use. Bytes after the RDB's end are ignored. */
  push(bytes: Uint8Array): void {
    if (this.isComplete) return;
    const input = this.#input;
    input.append(bytes);
    try {
      while (!input.isStarved && !this.isComplete) this.isComplete = this.#steps.next().done === true;
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      throw new RdbFault(error.kind, error.message, input.unitOffset, this.#currentKey());
    }
  }

  /** There are no more bytes. Throws RdbFault if there should be. */
  end(): void {
    if (this.isComplete) return;
    const size = this.#input.offset + this.#input.available;
    throw new RdbFault("truncated", "unexpected end of the RDB", size, this.#currentKey());
  }

  #currentKey(): string | undefined {
    return this.#isInKey ? this.#entry.key.text() : undefined;
  }

  *#readAll(): Steps {
    const input = this.#input;
    if (this.version === 0) yield* input.once(() => this.#readHeader());
    const readItems = (): Steps | undefined => this.#readItems();
    for (let rest = yield* input.once(readItems); rest; rest = yield* input.once(readItems)) {
      yield* rest;
      if (this.#isInKey) this.#endKey();
      else this.#entry.offset = input.offset;
    }
    input.endChecksum();
    if (this.version < Version.Checksum) this.checksum = "absent";
    else yield* input.once(() => this.#readChecksum());
  }

  #readHeader(): void {
    const input = this.#input;
    this.version = parseHeader(input.block.text(input.take(HEADER_BYTES), HEADER_BYTES));
    this.#visitor.header?.(this.version);
  }

  #readChecksum(): void {
    const input = this.#input;
    const at = input.take(CRC64_BYTES);
    if (new Crc64().matches(input.block, at)) this.checksum = "absent";
    else if (this.#crc?.matches(input.block, at)) this.checksum = "verified";
    else if (this.#crc) throw new BadValue("CRC error: the checksum does not match the contents", "checksum");
  }

  /** Reads on until an item that needs steps of its own, and returns those. Undefined at the end of the data. */
  #readItems(): Steps | undefined {
    const input = this.#input;
    const entry = this.#entry;
    for (; ; input.commit()) {
      this.#isInKey = input.toleratesDamage = false;
      const byte = input.byte();
      if (byte === Opcode.End) return undefined;
      if (byte === Opcode.ModuleAux) return this.#skipModuleAux();
      if (byte >= Opcode.ForkSpecific || byte === REDIS_ENTERPRISE_OPCODE) {
        if (!this.#readKeyAttribute(byte)) this.#readFileAttribute(byte);
        continue;
      }
      entry.rdbType = this.#values.typeFrom(byte, this.version);
      input.string(entry.key);
      this.#isInKey = true;
      input.toleratesDamage = this.#visitor.damagedKey !== undefined;
      const rest = this.#values.begin(entry);
      if (rest) return rest;
      this.#endKey();
    }
  }

  #endKey(): void {
    const entry = this.#entry;
    const { damage, offset } = this.#input;
    entry.endOffset = offset;
    if (damage === undefined) {
      this.#visitor.endKey(entry);
    } else {
      this.#input.damage = undefined;
      this.#visitor.damagedKey?.(entry, new RdbFault("corrupt", damage.reason, damage.offset, entry.key.text()));
    }
    entry.offset = offset;
    entry.expiryMs = NO_EXPIRY;
    entry.idleSeconds = entry.frequency = UNKNOWN;
  }

  #readKeyAttribute(opcode: number): boolean {
    const input = this.#input;
    const entry = this.#entry;
    if (opcode === Opcode.ExpiryMs) entry.expiryMs = input.int64();
    else if (opcode === Opcode.ExpirySeconds) entry.expiryMs = 1000 * input.block.view.getInt32(input.take(4), true);
    else if (opcode === Opcode.Idle) entry.idleSeconds = Number(input.uint64());
    else if (opcode === Opcode.Frequency) entry.frequency = input.byte();
    else return false;
    if (entry.expiryMs < NO_EXPIRY) entry.expiryMs = 0;
    return true;
  }

  #readFileAttribute(opcode: number): void {
    const input = this.#input;
    const visitor = this.#visitor;
    if (opcode === Opcode.SelectDb) {
      this.#entry.dbId = input.count();
    } else if (opcode === Opcode.ResizeDb) {
      const [keys, expiringKeys] = [input.count(), input.count()];
      visitor.databaseSize?.(this.#entry.dbId, keys, expiringKeys);
    } else if (opcode === Opcode.Aux) {
      const [name, value] = [this.#readText(), this.#readText()];
      visitor.aux?.(name, value);
    } else if (opcode === Opcode.Function) {
      const source = this.#readText();
      visitor.library?.(source);
    } else if (opcode === Opcode.SlotInfo) {
      this.#skipCounts(3);
    } else if (opcode === Opcode.ForkSpecific && this.version === Version.Valkey) {
      this.#readText();
      this.#skipCounts(2 * input.count());
    } else {
      throw new BadValue(describeRefusal(opcode), "unsupported");
    }
    this.#entry.offset = input.offset;
  }

  #readText(): string {
    return this.#input.string(this.#text).text();
  }

  #skipCounts(count: number): void {
    for (let left = count; left > 0; left--) this.#input.count();
  }

  *#skipModuleAux(): Steps {
    const name = yield* skipModuleData(this.#input);
    this.#visitor.moduleAux?.(name);
  }
}

function describeRefusal(opcode: number): string {
  if (opcode === Opcode.CandidateFunction) return "a function is in the form of a Redis 7.0 release candidate";
  return opcode === Opcode.ForkSpecific
    ? "a key has a module's metadata"
    : `opcode ${opcode} is written by Redis Enterprise only`;
}
