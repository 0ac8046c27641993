import { Block } from "../bytes/block.ts";
import { keySlot, SLOT_COUNT } from "../bytes/key-slot.ts";
import { Hasher } from "../bytes/siphash.ts";
import type { Platform } from "../platform/platform.ts";
import type { Random } from "../platform/random.ts";
import { Args, HASH, HINT, LENGTH, NOT_LOCATED, SLOT, SPAN_WORDS, START } from "../resp/args.ts";
import { Arena } from "../structures/arena.ts";
import { HashIndex } from "../structures/hash-index.ts";
import { finish, type Steps } from "../structures/steps.ts";
import { AccessClock } from "./access-clock.ts";
import { Database } from "./database.ts";
import { Dataset } from "./dataset.ts";
import { Type } from "./encoding.ts";
import type { KeyObserver } from "./events.ts";
import { FieldExpiry } from "./field-expiry.ts";
import { Reclaimer } from "./reclaimer.ts";
import { type KeyRecord, MISSING, NO_EXPIRY, Records } from "./records.ts";
import type { KeyspaceSettings } from "./settings.ts";
import type { Snapshot } from "./snapshot.ts";
import { Hashes } from "./values/hashes.ts";
import { Lists } from "./values/lists.ts";
import { Sets } from "./values/sets.ts";
import { SortedSets } from "./values/sorted-sets.ts";
import { Streams } from "./values/streams.ts";
import { Strings } from "./values/strings.ts";
import type { ValueType } from "./values/value-type.ts";

export class KeyspaceStats {
  hits = 0;
  misses = 0;
  expiredKeys = 0;
  expiredFields = 0;
  evictedKeys = 0;
}

/** The databases, and what they share. */
export class Keyspace {
  readonly settings: KeyspaceSettings;
  readonly random: Random;
  readonly arena: Arena;
  readonly index: HashIndex;
  readonly hasher: Hasher;
  readonly records: Records;
  readonly access: AccessClock;
  readonly reclaimer: Reclaimer;
  readonly lists: Lists;
  readonly sets: Sets;
  readonly hashes: Hashes;
  readonly fieldExpiry = new FieldExpiry(this);
  readonly strings: Strings;
  readonly sortedSets: SortedSets;
  readonly streams: Streams;
  readonly databases: readonly Database[];
  readonly isClustered: boolean;
  /** Room to format a number in. Whoever writes it uses it at once. */
  readonly scratch = Block.ofSize(64);
  stats = new KeyspaceStats();
  /** Counts changes, and only rises. A command during which it rose is passed on to the AOF and replicas. */
  changes = 0;
  /** The time that commands see. It stands still during a command, a transaction and a script. */
  nowMs = 0;
  /** Why expired keys are only hidden, not deleted: "replica", "loading", "pause". Empty on a working master. */
  readonly expiryHolds = new Set<string>();
  /** Set while a command from the master or the AOF runs. For it, no key has expired. */
  obeysMaster = false;
  observers: readonly KeyObserver[] = [];
  /** Told of a key that the server itself is about to delete, so that the deletion can be passed on. */
  onDrop: (db: Database, record: KeyRecord, lazily: boolean) => void = () => {};
  snapshot: Snapshot | undefined = undefined;
  /** The snapshot mark of new records, and how many different marks records may bear. */
  mark = 0;
  marksInUse = 1;
  /** Where the lookahead took its hints from, and `index.removals` at the time. They hold while both are the same. */
  hintedData: Dataset | undefined = undefined;
  hintedAtRemovals = 0;
  readonly #valueTypes: ValueType[] = [];
  readonly #recordKey = new Args();

  constructor(platform: Pick<Platform, "clock" | "memory" | "random">, settings: KeyspaceSettings) {
    this.settings = settings;
    this.random = platform.random;
    this.isClustered = settings["cluster-enabled"];
    this.arena = new Arena(platform.memory);
    this.index = new HashIndex(this.arena);
    this.hasher = new Hasher(platform.random);
    this.records = new Records(this.arena);
    this.access = new AccessClock(this.records, settings, platform.random);
    this.reclaimer = new Reclaimer(platform.clock);
    this.lists = this.#define(Type.List, new Lists(this));
    this.sets = this.#define(Type.Set, new Sets(this));
    this.hashes = this.#define(Type.Hash, new Hashes(this));
    this.strings = this.#define(Type.String, new Strings(this.arena, this.records));
    this.sortedSets = this.#define(Type.SortedSet, new SortedSets(this));
    this.streams = this.#define(Type.Stream, new Streams(this.arena, this.records));
    this.databases = Array.from(
      { length: this.isClustered ? 1 : settings.databases },
      (_, id) => new Database(this, id),
    );
    this.setTime(platform.clock.nowMs());
  }

  #define<T extends ValueType>(type: Type, valueType: T): T {
    this.#valueTypes[type] = valueType;
    return valueType;
  }

  valueType(record: KeyRecord): ValueType {
    return this.#valueTypes[this.records.type(record)];
  }

  setTime(nowMs: number): void {
    if (nowMs === this.nowMs) return;
    this.nowMs = nowMs;
    this.access.setTime(nowMs);
  }

  /** Whether setting this expiry should delete the key instead. Replicas and loading keep it, and wait for the delete. */
  isAlreadyDue(expiryMs: number | bigint): boolean {
    return expiryMs <= this.nowMs && !this.obeysMaster && this.expiryHolds.size === 0;
  }

  isExpired(record: KeyRecord): boolean {
    const expiryMs = this.records.expiryMs(record);
    return expiryMs !== NO_EXPIRY && expiryMs < this.nowMs && !this.obeysMaster;
  }

  observe(observer: KeyObserver, isInterested: boolean): void {
    if (this.observers.includes(observer) === isInterested) return;
    this.observers = isInterested
      ? [...this.observers, observer]
      : this.observers.filter((other) => other !== observer);
  }

  /** Makes sure that the argument's span holds its hash and slot, and returns where the span is. */
  locate(args: Args, index: number): number {
    const spans = args.spans;
    const at = args.base + index * SPAN_WORDS;
    if (spans[at + SLOT] === NOT_LOCATED) {
      spans[at + HINT] = MISSING;
      spans[at + HASH] = this.hasher.hash(args.block, spans[at + START], spans[at + LENGTH]);
      spans[at + SLOT] = this.isClustered ? keySlot(args.block.bytes, spans[at + START], spans[at + LENGTH]) : 0;
    }
    return at;
  }

  /** The key's cluster slot, or 0 outside a cluster. */
  slotOf(args: Args, index: number): number {
    return args.spans[this.locate(args, index) + SLOT];
  }

  /** A record's key as argument 0. It is valid until the next call, and while the record is. */
  keyOf(record: KeyRecord): Args {
    const records = this.records;
    return this.#recordKey.pointAt(records.block(record), records.keyStart(record), records.keyLength(record));
  }

  newDataset(): Dataset {
    return new Dataset(this.index, this.isClustered ? SLOT_COUNT : 1);
  }

  /** Returns the number of keys removed. */
  flush(databases: readonly Database[], lazily: boolean): number {
    const removed = databases.reduce((sum, db) => sum + db.size, 0);
    for (const observer of this.observers) observer.beforeFlush?.(databases);
    for (const db of databases) {
      const data = db.data;
      if (data.keys.size === 0) continue;
      db.data = this.newDataset();
      if (!this.snapshot?.adopt(data)) this.freeDataset(data, lazily);
    }
    return removed;
  }

  swap(a: Database, b: Database): void {
    for (const observer of this.observers) observer.beforeSwap?.(a, b);
    [a.data, b.data] = [b.data, a.data];
  }

  /** The record must be in no table. */
  freeRecord(record: KeyRecord, lazily: boolean): void {
    const steps = this.#beginFreeing(record);
    if (steps === undefined) return;
    if (lazily) this.reclaimer.add(steps, 1);
    else finish(steps);
  }

  /** The dataset must belong to no database. */
  freeDataset(data: Dataset, lazily: boolean): void {
    if (lazily) this.reclaimer.add(this.#freeInSteps(data), data.keys.size);
    else finish(this.#freeInSteps(data));
  }

  destroy(): void {
    this.reclaimer.abandon();
    this.arena.destroy();
  }

  #beginFreeing(record: KeyRecord): Steps | undefined {
    const records = this.records;
    const steps = records.isInline(record)
      ? undefined
      : this.valueType(record).free(records.encoding(record), records.root(record));
    this.arena.free(record);
    return steps;
  }

  *#freeInSteps(data: Dataset): Steps {
    const largeValues: Steps[] = [];
    yield* data.keys.destroyInSteps((record) => {
      const steps = this.#beginFreeing(record);
      if (steps) largeValues.push(steps);
    });
    for (const steps of largeValues) yield* steps;
    yield* data.expiries.tables.destroyInSteps();
    yield* data.fieldExpiries.tables.destroyInSteps();
  }
}
