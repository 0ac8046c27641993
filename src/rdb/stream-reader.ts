import { type Int64, narrow, parseInt64Text } from "../bytes/integers.ts";
import type { Steps } from "../structures/steps.ts";
import { compareIds, formatId, ID_BYTES, MIN_ID, readId, type StreamId } from "../structures/stream/id.ts";
import { countAddedThrough } from "../structures/stream/progress.ts";
import type { StreamHistory } from "../structures/stream/stream.ts";
import { BadValue } from "./fault.ts";
import { ACTIVE_TIMES_FIELD, Opcode, RdbType } from "./format.ts";
import type { RdbInput } from "./input.ts";
import { Span } from "./span.ts";
import { StreamNode } from "./stream-node.ts";
import type { ConsumerRecord, DataVisitor, GroupRecord, KeyEntry, PendingRecord } from "./visitor.ts";

/** Reads streams of all four versions. */
export class StreamReader {
  readonly #input: RdbInput;
  readonly #visitor: DataVisitor;
  readonly #node = new StreamNode();
  readonly #text = new Span();
  #rdbType: RdbType = RdbType.Stream1;
  /** Of the nodes read so far: their live entries, the first of those, and the greatest id of any entry or base. */
  #liveCount = 0;
  #firstId = MIN_ID;
  #topId: StreamId | undefined = undefined;

  constructor(input: RdbInput, visitor: DataVisitor) {
    this.#input = input;
    this.#visitor = visitor;
  }

  /** Reads what follows the count of nodes. */
  *read({ rdbType, parts }: KeyEntry): Steps {
    const input = this.#input;
    this.#rdbType = rdbType;
    this.#liveCount = 0;
    this.#firstId = MIN_ID;
    this.#topId = undefined;
    yield* input.repeat(parts, () => this.#readNode());
    const totals = yield* input.once(() => this.#readTotals());
    const groups: GroupRecord[] = [];
    for (let left = yield* this.#count(); left > 0; left--) groups.push(yield* this.#readGroup(totals));
    this.#refuseNamesakes(groups, "consumer groups");
    if (rdbType === RdbType.Stream4) yield* this.#skipProducers();
    const hasFollowers = !input.isWhole || input.available > 0;
    const times =
      rdbType < RdbType.Stream3 && hasFollowers ? yield* input.once(() => this.#readActiveTimes()) : undefined;
    if (!input.damage)
      this.#visitor.streamState({ ...totals, groups: times ? withActiveTimes(groups, times) : groups });
  }

  /** Undefined, with nothing read, unless ACTIVE_TIMES_FIELD comes next. */
  #readActiveTimes(): string[] | undefined {
    const input = this.#input;
    if (input.byte() === Opcode.Aux && input.string(this.#text).text() === ACTIVE_TIMES_FIELD) {
      return input.string(this.#text).text().split(" ");
    }
    input.unread();
    return undefined;
  }

  #count(): Generator<void, number> {
    return this.#input.once(() => this.#input.count());
  }

  #id(): StreamId {
    return { ms: this.#input.uint64(), sequence: this.#input.uint64() };
  }

  #rawId(): StreamId {
    return readId(this.#input.block, this.#input.take(ID_BYTES));
  }

  #readNode(): void {
    const node = this.#node;
    const base = this.#input.string(this.#text);
    this.#input.string(node.bytes);
    try {
      if (base.length !== ID_BYTES) throw new BadValue("a stream node's key is no id");
      node.baseId = readId(base.block, base.start);
      if (this.#topId && compareIds(this.#topId, node.baseId) >= 0)
        throw new BadValue("the stream's nodes are out of order");
      node.check();
    } catch (error) {
      if (!(error instanceof BadValue)) throw error;
      this.#input.damaged(error.message);
      return;
    }
    if (this.#liveCount === 0 && node.liveCount > 0) this.#firstId = node.firstId;
    this.#liveCount += node.liveCount;
    this.#topId = node.liveCount > 0 ? node.lastId : node.baseId;
    this.#visitor.streamNode(node);
  }

  #readTotals(): StreamHistory {
    const input = this.#input;
    // Early releases miscounted when they trimmed, and their successors carry the number on.
    input.uint64();
    const length = this.#liveCount;
    const lastId = this.#id();
    const isFirstVersion = this.#rdbType === RdbType.Stream1;
    const firstId = isFirstVersion ? this.#firstId : this.#id();
    const maxDeletedId = isFirstVersion ? MIN_ID : this.#id();
    const entriesAdded = isFirstVersion ? length : input.uint64();
    if (length > 0 && this.#topId && compareIds(lastId, this.#topId) < 0)
      input.damaged("the stream has entries after its last id");
    return { length, lastId, firstId, maxDeletedId, entriesAdded };
  }

  *#readGroup(totals: StreamHistory): Generator<void, GroupRecord> {
    const input = this.#input;
    const head = yield* input.once(() => {
      const name = input.string(this.#text).text();
      const lastId = this.#id();
      const entriesRead =
        this.#rdbType === RdbType.Stream1 ? countAddedThrough(totals, lastId) : signed(input.uint64());
      return { name, lastId, entriesRead };
    });
    const pending: PendingRecord[] = [];
    const unowned = new Map<string, PendingRecord>();
    yield* input.repeat(yield* this.#count(), () => {
      const record = { id: this.#rawId(), deliveredMs: input.int64(), deliveries: input.uint64() };
      const previous = pending.at(-1);
      if (previous && compareIds(previous.id, record.id) >= 0)
        input.damaged("a group's pending entries are out of order");
      pending.push(record);
      unowned.set(formatId(record.id), record);
    });
    const consumers: ConsumerRecord[] = [];
    for (let left = yield* this.#count(); left > 0; left--) consumers.push(yield* this.#readConsumer(unowned));
    this.#refuseNamesakes(consumers, "consumers");
    if (unowned.size > 0) input.damaged("a pending entry belongs to no consumer");
    return { ...head, pending, consumers };
  }

  *#readConsumer(unowned: Map<string, PendingRecord>): Generator<void, ConsumerRecord> {
    const input = this.#input;
    const head = yield* input.once(() => {
      const name = input.string(this.#text).text();
      const seenMs = input.int64();
      return { name, seenMs, activeMs: this.#rdbType >= RdbType.Stream3 ? input.int64() : seenMs };
    });
    const pending: PendingRecord[] = [];
    yield* input.repeat(yield* this.#count(), () => {
      const id = formatId(this.#rawId());
      const record = unowned.get(id);
      unowned.delete(id);
      if (record) pending.push(record);
      else input.damaged("a consumer holds an entry that is not pending, or is another's");
    });
    return { ...head, pending };
  }

  #refuseNamesakes(items: readonly { name: string }[], what: string): void {
    if (new Set(items.map(({ name }) => name)).size < items.length) this.#input.damaged(`two ${what} share a name`);
  }

  /** Redis 8.6 remembers recent producers' messages for a while, to drop repeats. rts has no such feature. */
  *#skipProducers(): Steps {
    const input = this.#input;
    const skipTwoNumbers = (): StreamId => this.#id();
    yield* input.once(skipTwoNumbers);
    for (let left = yield* this.#count(); left > 0; left--) {
      yield* input.once(() => input.string(this.#text));
      yield* input.repeat(yield* this.#count(), () => {
        input.string(this.#text);
        skipTwoNumbers();
      });
    }
    yield* input.once(skipTwoNumbers);
  }
}

function withActiveTimes(groups: readonly GroupRecord[], times: readonly string[]): GroupRecord[] {
  let index = 0;
  const restore = (consumer: ConsumerRecord): ConsumerRecord => ({
    ...consumer,
    activeMs: parseInt64Text(times[index++] ?? "") ?? consumer.activeMs,
  });
  return groups.map((group) => ({ ...group, consumers: group.consumers.map(restore) }));
}

function signed(value: Int64): Int64 {
  return typeof value === "number" ? value : narrow(BigInt.asIntN(64, value));
}
