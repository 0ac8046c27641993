import type { Keyspace } from "../keyspace/keyspace.ts";
import type { KeyRecord } from "../keyspace/records.ts";
import type { Steps } from "../keyspace/values/value-type.ts";
import { RdbType } from "../rdb/format.ts";
import { Span } from "../rdb/span.ts";
import { type DataVisitor, KeyEntry } from "../rdb/visitor.ts";
import type { DataWriter } from "../rdb/writer.ts";

/** Which of a key's access bits are worth saving. */
export type AccessDetail = "idle" | "frequency" | "none";

const LARGE_BYTES = 1024 * 1024;
const LARGE_LENGTH = 8192;
const SIZE_SAMPLES = 5;

/** Whether visiting all of the value at once would take more than about a millisecond. */
export function isLarge(keyspace: Keyspace, record: KeyRecord): boolean {
  if (keyspace.records.isInline(record)) return false;
  const type = keyspace.valueType(record);
  if (type !== keyspace.strings && type.length(record) >= LARGE_LENGTH) return true;
  return type.memoryBytes(record, SIZE_SAMPLES) >= LARGE_BYTES;
}

/** Shows the keyspace's records to a visitor, one at a time. */
export class KeyWalker {
  readonly #keyspace: Keyspace;
  readonly #visitor: DataVisitor & Partial<DataWriter>;
  readonly #accessDetail: AccessDetail;
  readonly #entry = new KeyEntry();
  readonly #value = new Span();

  constructor(keyspace: Keyspace, visitor: DataVisitor, accessDetail: AccessDetail = "none") {
    this.#keyspace = keyspace;
    this.#visitor = visitor;
    this.#accessDetail = accessDetail;
  }

  /** Visits a small key at once. For another it returns the steps that do; the key must not change until their end. */
  visit(dbId: number, record: KeyRecord): Steps | undefined {
    const { records, access, strings } = this.#keyspace;
    const entry = this.#entry;
    entry.dbId = dbId;
    entry.key.set(records.block(record), records.keyStart(record), records.keyLength(record));
    entry.expiryMs = records.expiryMs(record);
    if (this.#accessDetail === "idle") entry.idleSeconds = access.idleSeconds(record);
    else if (this.#accessDetail === "frequency") entry.frequency = access.frequency(record);
    return this.#visitString(this.#value.set(strings.block(record), strings.start(record), strings.length(record)));
  }

  #visitString(value: Span): Steps | undefined {
    const visitor = this.#visitor;
    this.#begin(RdbType.String, 1);
    if (value.length >= LARGE_BYTES && visitor.longString) return this.#endAfter(visitor.longString(value));
    visitor.string(value);
    visitor.endKey(this.#entry);
    return undefined;
  }

  #begin(rdbType: RdbType, parts: number): void {
    this.#entry.rdbType = rdbType;
    this.#entry.parts = parts;
    this.#visitor.beginKey(this.#entry);
  }

  *#endAfter(steps: Steps): Steps {
    yield* steps;
    this.#visitor.endKey(this.#entry);
  }
}
