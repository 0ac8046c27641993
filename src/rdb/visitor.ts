import type { Int64 } from "../bytes/integers.ts";
import { NO_EXPIRY } from "../keyspace/records.ts";
import type { StreamId } from "../structures/stream/id.ts";
import type { StreamHistory } from "../structures/stream/stream.ts";
import type { RdbFault } from "./fault.ts";
import { RdbType } from "./format.ts";
import type { Packed } from "./packed.ts";
import { Span } from "./span.ts";
import type { StreamNode } from "./stream-node.ts";

/** In place of an idle time, a frequency or a count that was not recorded. */
export const UNKNOWN = -1;

/** What is known of a key before its value. One object is reused for every key. */
export class KeyEntry {
  dbId = 0;
  readonly key = new Span();
  rdbType: RdbType = RdbType.String;
  /** How many elements, members, fields or nodes follow. 1 for a string and for a value that is packed whole. */
  parts = 1;
  expiryMs: Int64 = NO_EXPIRY;
  idleSeconds = UNKNOWN;
  frequency = UNKNOWN;
  /** No field of the hash expires before this. */
  earliestFieldExpiryMs = 0;
  /** Where the key starts in its file, with its expiry, and, in `endKey`, where it ends. */
  offset = 0;
  endOffset = 0;
}

export interface PendingRecord {
  readonly id: StreamId;
  readonly deliveredMs: Int64;
  readonly deliveries: Int64;
}

export interface ConsumerRecord {
  readonly name: string;
  readonly seenMs: Int64;
  /** -1 if it never was. */
  readonly activeMs: Int64;
  /** Each of the group's pending entries is in exactly one consumer's list. */
  readonly pending: readonly PendingRecord[];
}

export interface GroupRecord {
  readonly name: string;
  readonly lastId: StreamId;
  /** May be UNKNOWN. */
  readonly entriesRead: Int64;
  /** In order of id. */
  readonly pending: readonly PendingRecord[];
  readonly consumers: readonly ConsumerRecord[];
}

/** All of a stream but its entries. Names are byte strings. */
export interface StreamState extends StreamHistory {
  readonly groups: readonly GroupRecord[];
}

/**
 * A data set as a series of events. RDB files, DUMP payloads and the live keyspace produce them; the RDB writer, the
 * command writer, the loader, the digest and the file tools consume them. Whatever an event carries has been checked,
 * and is valid only during the call. Any method may throw BadValue.
 */
export interface DataVisitor {
  header?(version: number): void;
  /** Byte strings. */
  aux?(name: string, value: string): void;
  library?(source: string): void;
  /** A module's own data, which has been skipped. */
  moduleAux?(moduleName: string): void;
  /** A hint, before a database's keys. */
  databaseSize?(dbId: number, keys: number, expiringKeys: number): void;

  beginKey(entry: KeyEntry): void;
  string(value: Span): void;
  /** Of a list or a set. */
  element(value: Span): void;
  member(name: Span, score: number): void;
  field(name: Span, value: Span, expiryMs: number): void;
  /** A whole small value, or one node of a list. */
  packed(values: Packed): void;
  streamNode(node: StreamNode): void;
  /** After the nodes. */
  streamState(state: StreamState): void;
  /** A module's value, which has been skipped. */
  moduleValue?(moduleName: string): void;
  endKey(entry: KeyEntry): void;

  /**
   * With this method, reading goes on after a value that is unsound but whose end can be found. It is called in place
   * of `endKey`, and the value's other events are to be disregarded.
   */
  damagedKey?(entry: KeyEntry, fault: RdbFault): void;
}

/** Ignores everything, so that a subclass names only what it wants. Packed values and stream nodes stay packed. */
export class QuietVisitor implements DataVisitor {
  beginKey(_entry: KeyEntry): void {}
  string(_value: Span): void {}
  element(_value: Span): void {}
  member(_name: Span, _score: number): void {}
  field(_name: Span, _value: Span, _expiryMs: number): void {}
  packed(_values: Packed): void {}
  streamNode(_node: StreamNode): void {}
  streamState(_state: StreamState): void {}
  endKey(_entry: KeyEntry): void {}
}

/** Sees every value an element at a time, however it is stored. */
export class ElementVisitor extends QuietVisitor {
  override packed(values: Packed): void {
    values.unpack(this);
  }

  override streamNode(node: StreamNode): void {
    node.unpack((id, words) => this.streamEntry(id, words));
  }

  /** `words` are fields and values in turn, as byte strings. */
  streamEntry(_id: StreamId, _words: string[]): void {}
}
