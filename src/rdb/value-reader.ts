import { parseDoubleLoosely } from "../bytes/doubles.ts";
import { NO_EXPIRY } from "../keyspace/records.ts";
import type { Steps } from "../structures/steps.ts";
import { BadValue } from "./fault.ts";
import { MAX_FIELD_EXPIRY_MS, NodeKind, RdbType, typeOf, Version } from "./format.ts";
import type { RdbInput } from "./input.ts";
import { readModuleName, skipModuleData } from "./module-data.ts";
import { Packed, type PackedContent } from "./packed.ts";
import type { PackedFormat } from "./packed-cursor.ts";
import { Span } from "./span.ts";
import { StreamReader } from "./stream-reader.ts";
import type { DataVisitor, KeyEntry } from "./visitor.ts";

/** The values that are one packed string. */
const PACKED_TYPES: Partial<Record<RdbType, readonly [PackedFormat, PackedContent]>> = {
  [RdbType.HashZipmap]: ["zipmap", "hash"],
  [RdbType.ListZiplist]: ["ziplist", "list"],
  [RdbType.SetIntset]: ["intset", "set"],
  [RdbType.SortedSetZiplist]: ["ziplist", "sorted set"],
  [RdbType.HashZiplist]: ["ziplist", "hash"],
  [RdbType.HashListpack]: ["listpack", "hash"],
  [RdbType.SortedSetListpack]: ["listpack", "sorted set"],
  [RdbType.SetListpack]: ["listpack", "set"],
  [RdbType.ExpiringHashListpack]: ["listpack", "expiring hash"],
};

/** In place of a text score's length. */
const SPECIAL_SCORES: Readonly<Record<number, number>> = {
  253: Number.NaN,
  254: Number.POSITIVE_INFINITY,
  255: Number.NEGATIVE_INFINITY,
};
/** Redis 7.4's release candidates wrote these two without the earliest expiry, under other numbers. */
const CANDIDATE_TYPES: Readonly<Record<number, RdbType>> = {
  22: RdbType.ExpiringHash,
  23: RdbType.ExpiringHashListpack,
};

/** Reads one value at a time, checks it and shows it to a visitor. */
export class ValueReader {
  readonly #input: RdbInput;
  readonly #visitor: DataVisitor;
  readonly #name = new Span();
  readonly #value = new Span();
  readonly #packed = new Packed();
  #isCandidate = false;
  #streams: StreamReader | undefined = undefined;

  constructor(input: RdbInput, visitor: DataVisitor) {
    this.#input = input;
    this.#visitor = visitor;
  }

  /** The type of the next value, from its byte in that version. Throws BadValue if there is none. */
  typeFrom(byte: number, version: number): RdbType {
    if (byte === RdbType.String || byte === RdbType.UnskippableModule) return byte;
    const isValkey = version === Version.Valkey;
    this.#isCandidate = !isValkey && byte in CANDIDATE_TYPES;
    if (this.#isCandidate) return CANDIDATE_TYPES[byte];
    if (typeOf(byte) !== undefined && !(isValkey && byte > RdbType.ValkeyExpiringHash)) return byte as RdbType;
    throw new BadValue(`unknown value type or opcode ${byte}`);
  }

  /**
   * Ends a unit by reading the start of a value, and calls `beginKey`. Returns the steps that read the rest, if there is
   * more. The caller then calls `endKey`.
   */
  begin(entry: KeyEntry): Steps | undefined {
    if (entry.rdbType !== RdbType.String) return this.#beginCollection(entry);
    const value = this.#input.string(this.#value);
    entry.parts = 1;
    this.#visitor.beginKey(entry);
    this.#visitor.string(value);
    return undefined;
  }

  #beginCollection(entry: KeyEntry): Steps | undefined {
    const input = this.#input;
    const { rdbType } = entry;
    if (rdbType === RdbType.UnskippableModule) {
      throw new BadValue(
        `a value of module ${readModuleName(input)} is in a form that only it can read`,
        "unsupported",
      );
    }
    const hasEarliest = rdbType === RdbType.ExpiringHash || rdbType === RdbType.ExpiringHashListpack;
    // Counted from 1, a distance is the time itself, which is what the release candidates wrote.
    entry.earliestFieldExpiryMs = hasEarliest && !this.#isCandidate ? Number(input.int64()) : 1;
    const packing = PACKED_TYPES[rdbType];
    if (packing) input.string(this.#packed.bytes);
    entry.parts = packing || rdbType === RdbType.Module ? 1 : input.count();
    if (!packing) entry.key.keep();
    this.#visitor.beginKey(entry);
    if (!packing) return this.#readParts(entry);
    this.#showPacked(packing[0], packing[1]);
    return undefined;
  }

  #readParts(entry: KeyEntry): Steps {
    const input = this.#input;
    const visitor = this.#visitor;
    switch (entry.rdbType) {
      case RdbType.List:
      case RdbType.Set:
        return input.repeat(entry.parts, () => visitor.element(input.string(this.#value)));
      case RdbType.SortedSet:
        return input.repeat(entry.parts, () => this.#showMember(input.string(this.#name), input.double()));
      case RdbType.SortedSetWithTextScores:
        return input.repeat(entry.parts, () => this.#showMember(input.string(this.#name), this.#textScore()));
      case RdbType.Hash:
        return input.repeat(entry.parts, () =>
          visitor.field(input.string(this.#name), input.string(this.#value), NO_EXPIRY),
        );
      case RdbType.ExpiringHash:
        return input.repeat(entry.parts, () => this.#readRedisField(entry.earliestFieldExpiryMs));
      case RdbType.ValkeyExpiringHash:
        return input.repeat(entry.parts, () => this.#readValkeyField());
      case RdbType.ListOfZiplists:
        return input.repeat(entry.parts, () => this.#readNode(NodeKind.Packed, "ziplist"));
      case RdbType.ListOfListpacks:
        return input.repeat(entry.parts, () => this.#readNode(input.count(), "listpack"));
      case RdbType.Module:
        return this.#skipModuleValue();
      default:
        this.#streams ??= new StreamReader(input, visitor);
        return this.#streams.read(entry);
    }
  }

  *#skipModuleValue(): Steps {
    const name = yield* skipModuleData(this.#input);
    this.#visitor.moduleValue?.(name);
  }

  #showPacked(format: PackedFormat, content: PackedContent): void {
    try {
      this.#packed.check(format, content);
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      this.#input.damaged(error.message);
      return;
    }
    this.#visitor.packed(this.#packed);
  }

  #readNode(kind: number, format: PackedFormat): void {
    const bytes = this.#input.string(this.#packed.bytes);
    if (kind === NodeKind.Packed) this.#showPacked(format, "list");
    else if (kind === NodeKind.Plain) this.#visitor.element(bytes);
    else this.#input.damaged(`unknown kind of list node ${kind}`);
  }

  #textScore(): number {
    const input = this.#input;
    const length = input.byte();
    return SPECIAL_SCORES[length] ?? parseDoubleLoosely(input.block.text(input.take(length), length));
  }

  #showMember(name: Span, score: number): void {
    if (Number.isNaN(score)) this.#input.damaged("a score is not a number");
    else this.#visitor.member(name, score);
  }

  /** The time comes first, as 1 more than its distance from the earliest, or 0 for none. */
  #readRedisField(earliestMs: number): void {
    const input = this.#input;
    const distance = Number(input.uint64());
    const expiryMs = distance === 0 ? NO_EXPIRY : earliestMs + distance - 1;
    this.#showField(input.string(this.#name), input.string(this.#value), expiryMs);
  }

  #readValkeyField(): void {
    const input = this.#input;
    const [name, value] = [input.string(this.#name), input.string(this.#value)];
    this.#showField(name, value, Math.min(Number(input.int64()), MAX_FIELD_EXPIRY_MS));
  }

  #showField(name: Span, value: Span, expiryMs: number): void {
    if (expiryMs < NO_EXPIRY || expiryMs > MAX_FIELD_EXPIRY_MS) this.#input.damaged("a field's expiry is invalid");
    else this.#visitor.field(name, value, expiryMs || 1);
  }
}
