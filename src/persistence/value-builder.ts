import type { Int64 } from "../bytes/integers.ts";
import type { Database } from "../keyspace/database.ts";
import type { Keyspace } from "../keyspace/keyspace.ts";
import type { KeyRecord } from "../keyspace/records.ts";
import { BadValue } from "../rdb/fault.ts";
import { RdbType } from "../rdb/format.ts";
import { Span } from "../rdb/span.ts";
import { type KeyEntry, QuietVisitor } from "../rdb/visitor.ts";
import type { Args } from "../resp/args.ts";

/** Builds the value that it is shown, apart from any database. Each value is then stored or discarded. */
export class ValueBuilder extends QuietVisitor {
  #string = new Span();

  readonly keyspace: Keyspace;

  constructor(keyspace: Keyspace) {
    super();
    this.keyspace = keyspace;
  }

  moduleValue(moduleName: string): void {
    throw new BadValue(`it holds data of the module '${moduleName}', and rts has no modules`, "unsupported");
  }

  get isEmpty(): boolean {
    return false;
  }

  override beginKey({ rdbType }: KeyEntry): void {
    if (rdbType !== RdbType.String) throw new BadValue(`values of type ${rdbType} cannot be loaded`, "unsupported");
  }

  override string(value: Span): void {
    this.#string = value;
  }

  /** `old` is what `db.write` gave for the key. */
  store(db: Database, args: Args, index: number, old: KeyRecord, expiryMs: Int64): KeyRecord {
    const { block, start, length } = this.#string;
    return db.putString(args, index, old, block, start, length, expiryMs);
  }

  discard(): void {}
}
