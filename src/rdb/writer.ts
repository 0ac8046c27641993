import type { LzfCompressor } from "../bytes/lzf.ts";
import { NO_EXPIRY } from "../keyspace/records.ts";
import type { Writer } from "../resp/writer.ts";
import type { Steps } from "../structures/steps.ts";
import { ID_BYTES, type StreamId } from "../structures/stream/id.ts";
import { ACTIVE_TIMES_FIELD, hasFieldExpiry, headerOf, NodeKind, Opcode, RdbType, Version } from "./format.ts";
import { RdbOutput } from "./output.ts";
import type { Packed } from "./packed.ts";
import type { Span } from "./span.ts";
import type { StreamNode } from "./stream-node.ts";
import { type DataVisitor, type GroupRecord, type KeyEntry, type StreamState, UNKNOWN } from "./visitor.ts";
import { encodeZiplist } from "./ziplist.ts";

/** A visitor that encodes what it sees to the end of a buffer, which the caller drains at any time. */
export interface DataWriter extends DataVisitor {
  readonly buffer: Writer;
  /** In place of `string`, for a value that would take too long at once. The span must last until the end. */
  longString(value: Span): Steps;
  /** Other bytes have come between, or some were taken back: the next key names its database again. */
  forgetDatabase(): void;
  /** After the last key. */
  end?(): void;
}

/** The type that holds such a value in that version, or undefined if none does. */
export function typeInVersion(rdbType: RdbType, version: number): RdbType | undefined {
  if (hasFieldExpiry(rdbType)) {
    if (version === Version.Valkey) return RdbType.ValkeyExpiringHash;
    if (version < Version.FieldExpiry) return undefined;
    return rdbType === RdbType.ValkeyExpiringHash ? RdbType.ExpiringHash : rdbType;
  }
  const hasListpacks = version >= Version.Listpacks;
  switch (rdbType) {
    case RdbType.Module:
      return undefined;
    case RdbType.SortedSetWithTextScores:
      return RdbType.SortedSet;
    case RdbType.SetListpack:
      return version >= Version.SetListpack ? rdbType : RdbType.Set;
    case RdbType.HashListpack:
      return hasListpacks ? rdbType : RdbType.Hash;
    case RdbType.SortedSetListpack:
      return hasListpacks ? rdbType : RdbType.SortedSet;
    case RdbType.ListOfListpacks:
      return hasListpacks ? rdbType : RdbType.ListOfZiplists;
    case RdbType.Stream1:
    case RdbType.Stream2:
    case RdbType.Stream3:
    case RdbType.Stream4:
      return version >= Version.ActiveTime ? RdbType.Stream3 : hasListpacks ? RdbType.Stream2 : RdbType.Stream1;
    default:
      return rdbType;
  }
}

/** The types that are a count and that many parts, although their source may be packed whole. */
function isCounted(rdbType: RdbType): boolean {
  return rdbType <= RdbType.SortedSet || rdbType === RdbType.ValkeyExpiringHash;
}

/** The types that are one string. */
function isSingle(rdbType: RdbType): boolean {
  if (rdbType >= RdbType.HashZipmap && rdbType <= RdbType.HashZiplist) return true;
  return (
    rdbType === RdbType.String ||
    rdbType === RdbType.HashListpack ||
    rdbType === RdbType.SortedSetListpack ||
    rdbType === RdbType.SetListpack ||
    rdbType === RdbType.ExpiringHashListpack
  );
}

/**
 * Writes an RDB of version 9 to 12, or Valkey's. Each key must be one that `typeInVersion` allows. After `end` the
 * caller appends the checksum of all that it has drained.
 */
export class RdbWriter implements DataWriter {
  readonly buffer: Writer;
  readonly version: number;
  protected readonly output: RdbOutput;
  #dbId = UNKNOWN;
  #rdbType: RdbType = RdbType.String;
  #earliestFieldExpiryMs = 0;

  /** Without a compressor, strings are written as they are. */
  constructor(buffer: Writer, version: number, compressor: LzfCompressor | undefined) {
    this.buffer = buffer;
    this.version = version;
    this.output = new RdbOutput(buffer, compressor);
  }

  /** Always of the writer's own version. */
  header(): void {
    this.buffer.rawText(headerOf(this.version));
  }

  aux(name: string, value: string): void {
    this.output.byte(Opcode.Aux).text(name).text(value);
  }

  /** Needs Version.Functions. */
  library(source: string): void {
    this.output.byte(Opcode.Function).text(source);
  }

  databaseSize(dbId: number, keys: number, expiringKeys: number): void {
    this.#select(dbId);
    this.output.byte(Opcode.ResizeDb).length(keys).length(expiringKeys);
  }

  end(): void {
    this.output.byte(Opcode.End);
  }

  forgetDatabase(): void {
    this.#dbId = UNKNOWN;
  }

  beginKey(entry: KeyEntry): void {
    const { output } = this;
    const rdbType = entry.rdbType === RdbType.String ? RdbType.String : typeInVersion(entry.rdbType, this.version);
    if (rdbType === undefined) throw new RangeError(`RDB version ${this.version} cannot hold type ${entry.rdbType}`);
    this.#rdbType = rdbType;
    this.writeKey(entry, rdbType);
    if (rdbType === RdbType.String) return;
    this.#earliestFieldExpiryMs = entry.earliestFieldExpiryMs;
    if (rdbType === RdbType.ExpiringHash || rdbType === RdbType.ExpiringHashListpack) {
      output.int64(entry.earliestFieldExpiryMs);
    }
    if (!isSingle(entry.rdbType)) output.length(entry.parts);
  }

  string(value: Span): void {
    this.output.string(value);
  }

  longString(value: Span): Steps {
    return this.output.longString(value);
  }

  element(value: Span): void {
    if (this.#rdbType === RdbType.ListOfListpacks) this.output.length(NodeKind.Plain);
    this.output.string(this.#rdbType === RdbType.ListOfZiplists ? encodeZiplist([value.text()]) : value);
  }

  member(name: Span, score: number): void {
    this.output.string(name).double(score);
  }

  field(name: Span, value: Span, expiryMs: number): void {
    const { output } = this;
    if (this.#rdbType === RdbType.ExpiringHash) {
      output.length(expiryMs === NO_EXPIRY ? 0 : expiryMs - this.#earliestFieldExpiryMs + 1);
    }
    output.string(name).string(value);
    if (this.#rdbType === RdbType.ValkeyExpiringHash) output.int64(expiryMs);
  }

  packed(values: Packed): void {
    const { output } = this;
    if (isCounted(this.#rdbType)) {
      output.length(values.count);
      values.unpack(this);
    } else if (this.#rdbType === RdbType.ListOfZiplists && values.format === "listpack") {
      const elements: string[] = [];
      const add = (value: Span): void => void elements.push(value.text());
      values.unpack({ element: add, member: add, field: add });
      output.string(encodeZiplist(elements));
    } else {
      if (this.#rdbType === RdbType.ListOfListpacks) output.length(NodeKind.Packed);
      output.string(values.bytes);
    }
  }

  streamNode({ baseId, bytes }: StreamNode): void {
    this.output.length(ID_BYTES).rawId(baseId).string(bytes);
  }

  streamState({ length, lastId, firstId, maxDeletedId, entriesAdded, groups }: StreamState): void {
    this.output.length(length);
    this.#writeId(lastId);
    if (this.#rdbType !== RdbType.Stream1) {
      this.#writeId(firstId);
      this.#writeId(maxDeletedId);
      this.output.length(entriesAdded);
    }
    this.output.length(groups.length);
    for (const group of groups) this.#writeGroup(group);
    const consumers = this.#rdbType === RdbType.Stream3 ? [] : groups.flatMap((group) => group.consumers);
    if (consumers.some(({ seenMs, activeMs }) => activeMs !== seenMs)) {
      this.aux(ACTIVE_TIMES_FIELD, consumers.map(({ activeMs }) => activeMs).join(" "));
    }
  }

  endKey(): void {}

  /** All that goes before the value. */
  protected writeKey(entry: KeyEntry, rdbType: RdbType): void {
    const { output } = this;
    if (entry.dbId !== this.#dbId) this.#select(entry.dbId);
    if (entry.expiryMs !== NO_EXPIRY) output.byte(Opcode.ExpiryMs).int64(entry.expiryMs);
    if (entry.idleSeconds !== UNKNOWN) output.byte(Opcode.Idle).length(entry.idleSeconds);
    if (entry.frequency !== UNKNOWN) output.byte(Opcode.Frequency).byte(entry.frequency);
    output.byte(rdbType).string(entry.key);
  }

  #select(dbId: number): void {
    this.#dbId = dbId;
    this.output.byte(Opcode.SelectDb).length(dbId);
  }

  #writeId({ ms, sequence }: StreamId): void {
    this.output.length(ms).length(sequence);
  }

  #writeGroup({ name, lastId, entriesRead, pending, consumers }: GroupRecord): void {
    const { output } = this;
    output.text(name);
    this.#writeId(lastId);
    if (this.#rdbType !== RdbType.Stream1) output.length(entriesRead);
    output.length(pending.length);
    for (const { id, deliveredMs, deliveries } of pending) {
      output.rawId(id).int64(deliveredMs).length(deliveries);
    }
    output.length(consumers.length);
    for (const consumer of consumers) {
      output.text(consumer.name).int64(consumer.seenMs);
      if (this.#rdbType === RdbType.Stream3) output.int64(consumer.activeMs);
      output.length(consumer.pending.length);
      for (const { id } of consumer.pending) output.rawId(id);
    }
  }
}
