import { BadValue } from "../../rdb/fault.ts";
import { type KeyEntry, QuietVisitor } from "../../rdb/visitor.ts";
import { SyncFault } from "./framing.ts";

export class EmptyMaster extends SyncFault {
  constructor(heldKeys: number) {
    super(
      `refusing a full sync from an empty master with an unknown replication id, which would erase ${heldKeys} keys. ` +
        "Promote this replica to keep them, or set replica-refuse-empty-master to no to let them go.",
    );
  }
}

/** Reads a snapshot as it arrives, so that one that could not be loaded is refused before the old data goes. */
export class Inspection extends QuietVisitor {
  hasKeys = false;
  readonly #databaseCount: number;

  constructor(databaseCount: number) {
    super();
    this.#databaseCount = databaseCount;
  }

  override beginKey({ dbId }: KeyEntry): void {
    this.hasKeys = true;
    if (dbId >= this.#databaseCount)
      throw new BadValue(`the master uses database ${dbId}, and this node has ${this.#databaseCount}`, "unsupported");
  }

  moduleAux(moduleName: string): void {
    this.moduleValue(moduleName);
  }

  moduleValue(moduleName: string): void {
    throw new BadValue(`it holds data of the module ${moduleName}`, "unsupported");
  }
}
