import { Encoding, Type } from "../keyspace/encoding.ts";
import type { Keyspace } from "../keyspace/keyspace.ts";
import { type KeyRecord, NO_EXPIRY } from "../keyspace/records.ts";
import type { Place, Unordered } from "../keyspace/values/unordered.ts";
import { RdbType } from "../rdb/format.ts";
import { Packed } from "../rdb/packed.ts";
import { Span } from "../rdb/span.ts";
import { StreamNode } from "../rdb/stream-node.ts";
import { type DataVisitor, KeyEntry } from "../rdb/visitor.ts";
import type { DataWriter } from "../rdb/writer.ts";
import { Element } from "../structures/element.ts";
import { NO_DEADLINE } from "../structures/fields.ts";
import { DOWNWARDS, type Scored } from "../structures/sorted-set/form.ts";
import type { Steps } from "../structures/steps.ts";
import type { Stream } from "../structures/stream/stream.ts";
import { describeStream } from "./stream-states.ts";

/** Which of a key's access bits are worth saving. */
export type AccessDetail = "idle" | "frequency" | "none";

const LARGE_BYTES = 1024 * 1024;
const LARGE_LENGTH = 8192;
const SIZE_SAMPLES = 5;
const STEP_ELEMENTS = 128;

function* scanAll(type: Unordered, record: KeyRecord, visit: (place: Place) => void): Steps {
  for (let cursor = type.scan(record, 0, STEP_ELEMENTS, visit); cursor !== 0; ) {
    yield;
    cursor = type.scan(record, cursor, STEP_ELEMENTS, visit);
  }
}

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
  readonly #name = new Span();
  readonly #value = new Span();
  readonly #element = new Element();
  readonly #packed = new Packed();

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
    if (records.type(record) !== Type.String) return this.#visitCollection(record);
    return this.#visitString(this.#value.set(strings.block(record), strings.start(record), strings.length(record)));
  }

  #visitCollection(record: KeyRecord): Steps | undefined {
    const { records, lists, sets, sortedSets, streams } = this.#keyspace;
    const element = this.#element;
    switch (records.encoding(record)) {
      case Encoding.PackedList:
        this.#packed.trust("listpack", "list", 0);
        return this.#visitPacked(RdbType.ListOfListpacks, lists.readNode(record, 0, element));
      case Encoding.ChainedList:
        this.#begin(RdbType.ListOfListpacks, lists.nodeCount(record));
        return this.#endAfter(this.#listNodes(record));
      case Encoding.IntegerSet:
        this.#packed.trust("intset", "set", sets.length(record));
        return this.#visitPacked(RdbType.SetIntset, sets.readRaw(record, element));
      case Encoding.PackedSet:
        this.#packed.trust("listpack", "set", sets.length(record));
        return this.#visitPacked(RdbType.SetListpack, sets.readRaw(record, element));
      case Encoding.TableSet:
        this.#begin(RdbType.Set, sets.length(record));
        return this.#endAfter(
          scanAll(sets, record, (place) =>
            this.#visitor.element(this.#name.setElement(sets.read(record, place, element))),
          ),
        );
      case Encoding.PackedSortedSet:
        this.#packed.trust("listpack", "sorted set", sortedSets.length(record));
        return this.#visitPacked(RdbType.SortedSetListpack, sortedSets.readRaw(record, element));
      case Encoding.TreeSortedSet:
        this.#begin(RdbType.SortedSet, sortedSets.length(record));
        return this.#endAfter(this.#members(record));
      case Encoding.Stream:
        this.#begin(RdbType.Stream3, streams.store.nodeCount(records.root(record)));
        return this.#endAfter(this.#streamParts(records.root(record)));
      default:
        return this.#visitHash(record);
    }
  }

  /** A hash whose fields have all lost their deadlines is shown as a plain one, which older versions can hold. */
  #visitHash(record: KeyRecord): Steps | undefined {
    const { hashes } = this.#keyspace;
    const element = this.#element;
    const earliestMs = hashes.earliestDeadline(record);
    const expires = earliestMs !== NO_DEADLINE;
    this.#entry.earliestFieldExpiryMs = earliestMs;
    if (!hashes.isTable(record) && expires === hashes.mayExpire(record)) {
      this.#packed.trust("listpack", expires ? "expiring hash" : "hash", hashes.length(record));
      return this.#visitPacked(
        expires ? RdbType.ExpiringHashListpack : RdbType.HashListpack,
        hashes.readRaw(record, element),
      );
    }
    this.#begin(expires ? RdbType.ExpiringHash : RdbType.Hash, hashes.length(record));
    const visitField = (place: Place): void => {
      const name = this.#name.setElement(hashes.read(record, place, element));
      const value = this.#value.setElement(hashes.readValue(record, place, element));
      const deadline = hashes.deadline(record, place);
      this.#visitor.field(name, value, deadline === NO_DEADLINE ? NO_EXPIRY : deadline);
    };
    return this.#endAfter(scanAll(hashes, record, visitField));
  }

  #visitPacked(rdbType: RdbType, bytes: Element): undefined {
    this.#packed.bytes.setElement(bytes);
    this.#begin(rdbType, 1);
    this.#visitor.packed(this.#packed);
    this.#visitor.endKey(this.#entry);
  }

  *#listNodes(record: KeyRecord): Steps {
    const { lists } = this.#keyspace;
    const packed = this.#packed.trust("listpack", "list", 0);
    for (let node = 0; node < lists.nodeCount(record); node++) {
      packed.bytes.setElement(lists.readNode(record, node, this.#element));
      this.#visitor.packed(packed);
      yield;
    }
  }

  /** From the top down, in which order Redis builds its skip lists fastest. */
  *#members(record: KeyRecord): Steps {
    const { sortedSets } = this.#keyspace;
    const visit = ({ member, score }: Scored): void => this.#visitor.member(this.#name.setElement(member), score);
    for (let left = sortedSets.length(record); left > 0; left -= STEP_ELEMENTS) {
      sortedSets.walk(record, left - 1, Math.min(left, STEP_ELEMENTS), DOWNWARDS, visit, undefined);
      yield;
    }
  }

  *#streamParts(stream: Stream): Steps {
    const { store } = this.#keyspace.streams;
    const node = new StreamNode();
    for (let rank = 0; rank < store.nodeCount(stream); rank++) {
      node.baseId = store.entries.readNode(store.nodeTree(stream), rank, this.#element);
      node.bytes.setElement(this.#element);
      this.#visitor.streamNode(node);
      yield;
    }
    this.#visitor.streamState(describeStream(store, stream));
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
