import type { Arena } from "../../structures/arena.ts";
import type { Handle } from "../../structures/handle.ts";
import { finish, type Steps } from "../../structures/steps.ts";
import { IdText } from "../../structures/stream/id-text.ts";
import { StreamStore } from "../../structures/stream/stream.ts";
import type { Encoding } from "../encoding.ts";
import type { KeyRecord, Records } from "../records.ts";
import type { ValueType } from "./value-type.ts";

const FREE_AT_ONCE_EFFORT = 64;

/** A stream's root never changes, so commands and files work on `store` with it. */
export class Streams implements ValueType {
  readonly store: StreamStore;
  readonly idText = new IdText();
  readonly #records: Records;

  constructor(arena: Arena, records: Records) {
    this.store = new StreamStore(arena);
    this.#records = records;
  }

  length(record: KeyRecord): number {
    return this.store.length(this.#records.root(record));
  }

  encodingName(): string {
    return "stream";
  }

  memoryBytes(record: KeyRecord, samples: number): number {
    return this.store.memoryBytes(this.#records.root(record), samples);
  }

  copy(record: KeyRecord): Handle {
    return this.store.copy(this.#records.root(record));
  }

  free(_encoding: Encoding, root: Handle): Steps | undefined {
    const steps = this.store.freeInSteps(root);
    if (this.store.freeingEffort(root) > FREE_AT_ONCE_EFFORT) return steps;
    finish(steps);
    return undefined;
  }

  compact(record: KeyRecord, cursor: number): number {
    return this.store.entries.compact(this.store.nodeTree(this.#records.root(record)), cursor);
  }
}
