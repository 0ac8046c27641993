import { BlockPool } from "../../bytes/block-pool.ts";
import { RdbFault } from "../../rdb/fault.ts";
import { RdbType } from "../../rdb/format.ts";
import type { Span } from "../../rdb/span.ts";
import { type KeyEntry, QuietVisitor } from "../../rdb/visitor.ts";
import { Writer } from "../../resp/writer.ts";
import { BATCH_NAMES, NameSet } from "./name-set.ts";

const MAX_STAGED_NAME_BYTES = 1024 * 1024;

/** Finds what the reader cannot: a key, or a member of a large collection, that comes twice. */
export class RepeatFinder extends QuietVisitor {
  /** The latest that was noted. */
  fault: RdbFault | undefined;
  readonly #keys = new NameSet();
  readonly #members = new NameSet();
  /** Of the staged keys: their names end to end, where each starts there, and where each is in the file. */
  readonly #names = new Writer(new BlockPool());
  readonly #nameStarts = new Int32Array(BATCH_NAMES + 1);
  readonly #offsets = new Float64Array(BATCH_NAMES);
  #hasKeys = false;
  #isSet = false;
  #parts = 0;
  #hasMembers = false;
  #repeatsMember = false;

  databaseSize(_dbId: number, keys: number): void {
    if (!this.#hasKeys) this.#keys.reset(keys);
  }

  override beginKey({ rdbType, parts }: KeyEntry): void {
    this.#isSet = rdbType === RdbType.Set;
    this.#parts = parts;
    this.#hasMembers = this.#repeatsMember = false;
  }

  override element(value: Span): void {
    if (this.#isSet) this.member(value);
  }

  override member(name: Span): void {
    if (!this.#hasMembers) this.#members.reset(this.#parts);
    this.#hasMembers = true;
    this.#members.stage(name, 0);
    if (this.#members.stagedCount === BATCH_NAMES) this.#members.settle(this.#onRepeatedMember);
  }

  override field(name: Span): void {
    this.member(name);
  }

  override endKey(entry: KeyEntry): void {
    if (this.#hasMembers) this.#members.settle(this.#onRepeatedMember);
    if (this.#repeatsMember) {
      this.note(new RdbFault("corrupt", "duplicate member or field", entry.offset, entry.key.text()));
    }
    this.checkKey(entry);
  }

  protected checkKey({ key, dbId, offset }: KeyEntry): void {
    this.#hasKeys = true;
    const keys = this.#keys;
    this.#offsets[keys.stagedCount] = offset;
    keys.stage(key, dbId);
    this.#nameStarts[keys.stagedCount] = this.#names.raw(key.block, key.start, key.length).length;
    if (keys.stagedCount === BATCH_NAMES || this.#names.length > MAX_STAGED_NAME_BYTES) this.settle();
  }

  /** A repeated key may not be noted until this is called. */
  settle(): void {
    this.#keys.settle(this.#onRepeatedKey);
    this.#names.truncate(0);
  }

  note(fault: RdbFault): void {
    this.fault = fault;
  }

  readonly #onRepeatedMember = (): void => {
    this.#repeatsMember = true;
  };

  readonly #onRepeatedKey = (index: number): void => {
    const start = this.#nameStarts[index];
    const name = this.#names.block.text(start, this.#nameStarts[index + 1] - start);
    this.note(new RdbFault("corrupt", "duplicate key", this.#offsets[index], name));
  };
}
