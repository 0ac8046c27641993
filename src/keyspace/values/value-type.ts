import type { Hasher } from "../../bytes/siphash.ts";
import type { Random } from "../../platform/random.ts";
import type { Arena } from "../../structures/arena.ts";
import type { Handle } from "../../structures/handle.ts";
import type { HashIndex } from "../../structures/hash-index.ts";
import type { Steps } from "../../structures/steps.ts";
import type { Encoding } from "../encoding.ts";
import type { KeyRecord, Records } from "../records.ts";
import type { KeyspaceSettings } from "../settings.ts";

/** What the keyspace lends to the types. */
export interface ValueParts {
  readonly arena: Arena;
  readonly index: HashIndex;
  readonly hasher: Hasher;
  readonly records: Records;
  readonly settings: KeyspaceSettings;
  readonly random: Random;
}

/** What the keyspace and the generic commands need from each type. No method is given an inline string. */
export interface ValueType {
  /** Elements, or a string's bytes. */
  length(record: KeyRecord): number;
  /** The HashIndex table in which its members are found, or NULL if its form has none. */
  memberTable?(record: KeyRecord): Handle;
  /** As OBJECT ENCODING reports it. */
  encodingName(record: KeyRecord): string;
  /** The arena memory behind the root. A large value may be estimated from `samples` elements; 0 means all. */
  memoryBytes(record: KeyRecord, samples: number): number;
  /** The root of an independent copy, in the same encoding. */
  copy(record: KeyRecord): Handle;
  /** Frees a small value at once. For a large one, frees nothing yet and returns the steps that do. */
  free(encoding: Encoding, root: Handle): Steps | undefined;
  /**
   * Passes some of the value's allocations through `arena.compact`. Starts from cursor 0 and returns the next cursor,
   * or 0 at the end. The value may change between calls.
   */
  compact(record: KeyRecord, cursor: number): number;
}
