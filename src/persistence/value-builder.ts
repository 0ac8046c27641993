import type { Int64 } from "../bytes/integers.ts";
import type { Database } from "../keyspace/database.ts";
import { Encoding, Type } from "../keyspace/encoding.ts";
import type { Keyspace } from "../keyspace/keyspace.ts";
import { type KeyRecord, MISSING, NO_EXPIRY } from "../keyspace/records.ts";
import { BadValue } from "../rdb/fault.ts";
import { RdbType, typeOf } from "../rdb/format.ts";
import type { Packed } from "../rdb/packed.ts";
import { Span } from "../rdb/span.ts";
import type { StreamNode } from "../rdb/stream-node.ts";
import { type KeyEntry, QuietVisitor, type StreamState } from "../rdb/visitor.ts";
import type { Args } from "../resp/args.ts";
import { Element } from "../structures/element.ts";
import { NO_DEADLINE } from "../structures/fields.ts";
import type { Handle } from "../structures/handle.ts";
import { ListpackStage } from "./listpack-stage.ts";
import { restoreStream } from "./stream-states.ts";

/**
 * Builds the value that it is shown, apart from any database. Each value is then stored or discarded. A packed value
 * is copied whole if it is as a server would have made it, and any other is built from its elements.
 */
export class ValueBuilder extends QuietVisitor {
  readonly #keyspace: Keyspace;
  readonly #name = new Element();
  readonly #value = new Element();
  readonly #stage = new ListpackStage();
  /** Version 10 has no packed form for a small set of strings, so its members are packed here. */
  #isStaging = false;
  #type: ReturnType<typeof typeOf> = Type.String;
  #string = new Span();
  /** MISSING until a collection's first element. */
  #draft: KeyRecord = MISSING;
  #expectedLength = 0;
  /** The draft is a sorted set in the large form, which may turn out to fit in the small one. */
  #isUnsettled = false;

  constructor(keyspace: Keyspace) {
    super();
    this.#keyspace = keyspace;
  }

  /** It is a collection with no elements, which no database holds. */
  get isEmpty(): boolean {
    return this.#draft === MISSING && this.#type !== Type.String;
  }

  /** Undefined if the value is a collection. */
  get stringValue(): Span | undefined {
    return this.#type === Type.String ? this.#string : undefined;
  }

  override beginKey({ rdbType, parts }: KeyEntry): void {
    this.#type = typeOf(rdbType);
    this.#expectedLength = parts;
    this.#isStaging = rdbType === RdbType.Set && parts <= this.#keyspace.settings["set-max-listpack-entries"];
    if (this.#isStaging) this.#stage.clear();
  }

  override string(value: Span): void {
    this.#string = value;
  }

  override element({ block, start, length }: Span): void {
    const { lists, sets } = this.#keyspace;
    const element = this.#value.setBytes(block, start, length);
    if (this.#isStaging) {
      this.#stageMember(element);
    } else if (this.#type === Type.List) {
      this.#draft ||= lists.create();
      lists.append(this.#draft, element);
    } else {
      this.#draft ||= sets.create(this.#expectedLength, element.integer !== undefined);
      if (!sets.add(this.#draft, element)) throw new BadValue("a set holds a member twice");
    }
  }

  override member({ block, start, length }: Span, score: number): void {
    const { records, sortedSets } = this.#keyspace;
    this.#draft ||= records.createDraft(Encoding.TreeSortedSet, sortedSets.trees.create());
    this.#isUnsettled = true;
    const isNew = sortedSets.trees.add(records.root(this.#draft), this.#name.setBytes(block, start, length), score);
    if (!isNew) throw new BadValue("a sorted set holds a member twice");
  }

  override field(name: Span, value: Span, expiryMs: number): void {
    const { hashes } = this.#keyspace;
    if (this.#draft === MISSING) {
      this.#draft = hashes.create();
      hashes.reserve(this.#draft, this.#expectedLength);
    }
    this.#name.setBytes(name.block, name.start, name.length);
    this.#value.setBytes(value.block, value.start, value.length);
    const isNew = hashes.set(this.#draft, this.#name, this.#value, expiryMs === NO_EXPIRY ? NO_DEADLINE : expiryMs);
    if (!isNew) throw new BadValue("a hash holds a field twice");
  }

  override packed(given: Packed): void {
    const values = given.format === "ziplist" && given.count > 0 ? this.#toListpack(given) : given;
    this.#expectedLength = values.count;
    if (values.isAdoptable && values.count > 0) this.#adopt(values);
    else values.unpack(this);
  }

  override streamNode({ baseId, bytes, liveCount }: StreamNode): void {
    const { store } = this.#keyspace.streams;
    if (liveCount > 0)
      store.entries.adoptNode(store.nodeTree(this.#stream()), baseId, bytes.block, bytes.start, bytes.length);
  }

  override streamState(state: StreamState): void {
    restoreStream(this.#keyspace.streams.store, this.#stream(), state);
  }

  moduleValue(moduleName: string): void {
    throw new BadValue(`it holds data of the module '${moduleName}', and rts has no modules`, "unsupported");
  }

  /** `old` is what `db.write` gave for the key. */
  store(db: Database, args: Args, index: number, old: KeyRecord, expiryMs: Int64): KeyRecord {
    const draft = this.#draft;
    if (draft === MISSING) {
      const { block, start, length } = this.#string;
      return db.putString(args, index, old, block, start, length, expiryMs);
    }
    if (this.#isUnsettled) {
      const { records, sortedSets } = this.#keyspace;
      const { encoding, root } = sortedSets.settle(records.root(draft));
      records.convert(draft, encoding, root);
    }
    this.#draft = MISSING;
    this.#isUnsettled = false;
    return db.store(args, index, old, draft, expiryMs);
  }

  discard(): void {
    if (this.#draft !== MISSING) this.#keyspace.freeRecord(this.#draft, true);
    this.#draft = MISSING;
    this.#isUnsettled = false;
  }

  #stageMember(member: Element): void {
    const stage = this.#stage;
    stage.add(member);
    const isTooLong = stage.longestTextBytes > this.#keyspace.settings["set-max-listpack-value"];
    if (stage.count < this.#expectedLength && !isTooLong) return;
    this.#isStaging = false;
    if (isTooLong || stage.longestTextBytes < 0) stage.finish("set").unpack(this);
    else this.#adopt(stage.finish("set"));
  }

  #toListpack(ziplist: Packed): Packed {
    this.#stage.clear();
    this.#stage.addZiplist(ziplist);
    return this.#stage.finish(ziplist.content);
  }

  #stream(): Handle {
    const { records, streams } = this.#keyspace;
    this.#draft ||= records.createDraft(Encoding.Stream, streams.store.create());
    return records.root(this.#draft);
  }

  #adopt({ bytes: { block, start, length }, content, format }: Packed): void {
    const { records, lists, sets, sortedSets, hashes } = this.#keyspace;
    if (content === "list") {
      this.#draft ||= lists.create();
      lists.appendNode(this.#draft, block, start, length);
    } else if (content === "set") {
      this.#draft =
        format === "intset" ? sets.adoptIntset(block, start, length) : sets.adoptListpack(block, start, length);
    } else if (content === "sorted set") {
      const { encoding, root } = sortedSets.adopt(block, start, length);
      this.#draft = records.createDraft(encoding, root);
    } else {
      this.#draft = hashes.adoptListpack(block, start, length, content === "expiring hash");
    }
  }
}
