import { Block } from "../../bytes/block.ts";
import { EMPTY_BLOCK } from "../../bytes/block-pool.ts";
import { getInt64, type Int64, setInt64 } from "../../bytes/integers.ts";
import { Encoding } from "../../keyspace/encoding.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import type { Client } from "../../server/client.ts";
import { countDense, DENSE_BYTES, mergeDense, raiseDense, writeDense } from "../../structures/hyperloglog/dense.ts";
import { estimateFromHistogram, REGISTER_VALUES, REGISTERS } from "../../structures/hyperloglog/estimate.ts";
import {
  MAX_SPARSE_VALUE,
  type RunVisitor,
  SparseRun,
  visitRuns,
  writeRun,
} from "../../structures/hyperloglog/sparse.ts";

// | "HYLL" | form: 8 | unused: 24 | cached estimate: 64, whose top bit is set while it is stale | registers |
const MAGIC = Block.ofText("HYLL").view.getInt32(0);
const FORM = 4;
const CACHE = 8;
const STALE_BYTE = 15;
const STALE = 0x80;
const HEADER_BYTES = 16;
const DENSE = 0;
const SPARSE = 1;
const EMPTY_SPARSE_BYTES = 2;

const NOT_A_SKETCH = new ReplyError("WRONGTYPE Key is not a valid HyperLogLog string value.");
const CORRUPTED = new ReplyError("INVALIDOBJ Corrupted HLL object detected");

/** The string at one of a command's keys, seen as a HyperLogLog. Only a record from `db.write` may be changed. */
export class Sketch {
  record: KeyRecord = MISSING;
  readonly #client: Client;
  readonly #keyIndex: number;
  #block: Block = EMPTY_BLOCK;
  #start = 0;
  #length = 0;

  /** Throws unless the header is a HyperLogLog's. */
  constructor(client: Client, keyIndex: number, record: KeyRecord) {
    this.#client = client;
    this.#keyIndex = keyIndex;
    this.#follow(record);
    if (this.#length < HEADER_BYTES || this.#block.view.getInt32(this.#start) !== MAGIC) throw NOT_A_SKETCH;
    const form = this.#block.bytes[this.#start + FORM];
    if (form > SPARSE || (form === DENSE && this.#length !== HEADER_BYTES + DENSE_BYTES)) throw NOT_A_SKETCH;
  }

  /** Stores an empty one under a key that is missing. */
  static create(client: Client, keyIndex: number): Sketch {
    const { db, args } = client;
    const { strings } = db.keyspace;
    const root = strings.allocateRaw(HEADER_BYTES + EMPTY_SPARSE_BYTES);
    const bytes = strings.rawBytes(root).fill(0);
    bytes.writeInt32BE(MAGIC);
    bytes[FORM] = SPARSE;
    writeRun(bytes, HEADER_BYTES, 0, REGISTERS);
    return new Sketch(client, keyIndex, db.put(args, keyIndex, MISSING, Encoding.RawString, root));
  }

  get isDense(): boolean {
    return this.#block.bytes[this.#start + FORM] === DENSE;
  }

  /** Undefined while it is stale. */
  get cachedEstimate(): Int64 | undefined {
    const isStale = (this.#block.bytes[this.#start + STALE_BYTE] & STALE) !== 0;
    return isStale ? undefined : getInt64(this.#block.view, this.#start + CACHE);
  }

  markStale(): void {
    this.#block.bytes[this.#start + STALE_BYTE] |= STALE;
  }

  refreshEstimate(): Int64 {
    const histogram = new Int32Array(REGISTER_VALUES);
    const countRun: RunVisitor = (_first, length, value) => {
      histogram[value] += length;
    };
    if (this.isDense) countDense(this.#block.bytes, this.#registersStart, histogram);
    else this.visitRuns(countRun);
    const estimate = estimateFromHistogram(histogram);
    setInt64(this.#block.view, this.#start + CACHE, estimate);
    return estimate;
  }

  /** Of the sparse form. */
  visitRuns(visit: RunVisitor): void {
    if (!visitRuns(this.#block.bytes, this.#registersStart, this.#start + this.#length, visit)) throw CORRUPTED;
  }

  /** Raises each of `registers` to at least this sketch's value, and returns them. */
  mergeInto(registers: Uint8Array): Uint8Array {
    const mergeRun: RunVisitor = (first, length, value) => {
      for (let i = first; value > 0 && i < first + length; i++) registers[i] = Math.max(registers[i], value);
    };
    if (this.isDense) mergeDense(this.#block.bytes, this.#registersStart, registers);
    else this.visitRuns(mergeRun);
    return registers;
  }

  /** Returns whether the register was lower. */
  raise(index: number, value: number): boolean {
    if (this.isDense) return raiseDense(this.#block.bytes, this.#registersStart, index, value);
    const run = new SparseRun();
    if (!run.seek(this.#block.bytes, this.#registersStart, this.#start + this.#length, index)) throw CORRUPTED;
    if (run.value >= value) return false;
    const length = this.#length;
    const growth = run.growthBytes;
    if (
      value > MAX_SPARSE_VALUE ||
      (growth > 0 && length + growth > this.#client.server.settings["hll-sparse-max-bytes"])
    ) {
      this.makeDense();
      return this.raise(index, value);
    }
    if (growth > 0) this.#resize(length + growth);
    this.#resize(run.split(this.#block.bytes, this.#registersStart, this.#start + length, value) - this.#start);
    return true;
  }

  /** With these registers, or by default its own. */
  makeDense(registers = this.mergeInto(new Uint8Array(REGISTERS))): void {
    this.#resize(HEADER_BYTES + DENSE_BYTES);
    this.#block.bytes[this.#start + FORM] = DENSE;
    writeDense(this.#block.bytes, this.#registersStart, registers);
  }

  get #registersStart(): number {
    return this.#start + HEADER_BYTES;
  }

  #resize(length: number): void {
    if (length === this.#length) return;
    const { db, args } = this.#client;
    const { records, strings } = db.keyspace;
    const record = records.isInline(this.record) ? db.growString(args, this.#keyIndex, this.record, 0) : this.record;
    strings.resizeRaw(record, length);
    this.#follow(record);
  }

  #follow(record: KeyRecord): void {
    const { strings } = this.#client.db.keyspace;
    this.record = record;
    this.#block = strings.block(record);
    this.#start = strings.start(record);
    this.#length = strings.length(record);
  }
}
