import { NULL } from "../structures/handle.ts";
import { END_OF_TABLE } from "../structures/hash-index.ts";
import type { Steps } from "../structures/steps.ts";
import type { Database } from "./database.ts";
import type { Keyspace } from "./keyspace.ts";
import type { KeyRecord } from "./records.ts";
import type { SlotTables } from "./slot-tables.ts";

const STEP_KEYS = 128;

/** A value that one step did not finish. */
interface LargeValue {
  readonly record: KeyRecord;
  readonly encoding: number;
  readonly slot: number;
  readonly hash: number;
  cursor: number;
}

/**
 * One walk over the data that moves allocations out of sparse slabs, so that those empty and return to the system. The
 * data may change between steps. No step may be taken while anything holds a record: in a command or a snapshot.
 */
export function* compactInSteps(keyspace: Keyspace): Steps {
  for (const db of keyspace.databases) {
    yield* compactKeys(db);
    yield* compactTables(db, () => db.data.keys);
    yield* compactTables(db, () => db.data.expiries.tables);
    yield* compactTables(db, () => db.data.fieldExpiries.tables);
  }
}

function* compactKeys(db: Database): Steps {
  const { arena, index, records } = db.keyspace;
  let cursor = 0;
  do {
    const { keys } = db.data;
    const largeValues: LargeValue[] = [];
    cursor = keys.scan(cursor, STEP_KEYS, (old, hash, slot) => {
      const record = arena.compact(old);
      if (record !== old) index.setValue(index.findValue(keys.table(slot), hash, old), record);
      const next = records.isInline(record) ? 0 : db.keyspace.valueType(record).compact(record, 0);
      if (next !== 0) largeValues.push({ record, encoding: records.encoding(record), slot, hash, cursor: next });
    });
    yield;
    for (const value of largeValues) yield* compactRest(db, value);
  } while (cursor !== 0);
}

function* compactRest(db: Database, value: LargeValue): Steps {
  const { record, encoding, slot, hash } = value;
  const isStillThere = (): boolean =>
    db.recordsWithHash(slot, hash).includes(record) && db.keyspace.records.encoding(record) === encoding;
  while (value.cursor !== 0 && isStillThere()) {
    value.cursor = db.keyspace.valueType(record).compact(record, value.cursor);
    yield;
  }
}

/** `tables` is asked afresh after each step, as a flush or a swap replaces them. */
function* compactTables(db: Database, tables: () => SlotTables): Steps {
  for (let slot = tables().nextSlot(0); slot >= 0; slot = tables().nextSlot(slot + 1)) {
    for (let cursor = 0; cursor < END_OF_TABLE && tables().table(slot) !== NULL; ) {
      cursor = db.keyspace.index.compactSegment(tables().table(slot), cursor);
      yield;
    }
  }
}
