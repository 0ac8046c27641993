import { type Block, copyBytes } from "../bytes/block.ts";
import type { Int64 } from "../bytes/integers.ts";
import { type Args, HASH, HINT, LENGTH, NOT_LOCATED, SLOT, SPAN_WORDS, START } from "../resp/args.ts";
import { WRONG_TYPE } from "../resp/reply-error.ts";
import { type Handle, NULL } from "../structures/handle.ts";
import type { HashIndex, Slot } from "../structures/hash-index.ts";
import { type Dataset, SIZE_CLASSES, sizeClassOf } from "./dataset.ts";
import { ANY_TYPE, Encoding, Type, type WantedType } from "./encoding.ts";
import { EventClass } from "./events.ts";
import type { Keyspace } from "./keyspace.ts";
import {
  accessIn,
  fitsInline,
  hasExpiryIn,
  type KeyRecord,
  MISSING,
  NO_EXPIRY,
  type Records,
  typeIn,
} from "./records.ts";

/**
 * One numbered database, and the gate through which its keys change. A key is named by arguments and an index.
 *
 * A command gets a record from `read` to look at it and from `write` to change it, and afterwards reports what it did
 * to `changed` or `keyChanged`. The first half serves the snapshot. The second serves WATCH, tracking, blocked clients,
 * notifications and propagation.
 */
export class Database {
  readonly id: number;
  readonly keyspace: Keyspace;
  data: Dataset;
  readonly #index: HashIndex;
  readonly #records: Records;

  constructor(keyspace: Keyspace, id: number) {
    this.id = id;
    this.keyspace = keyspace;
    this.data = keyspace.newDataset();
    this.#index = keyspace.index;
    this.#records = keyspace.records;
  }

  get size(): number {
    return this.data.keys.size;
  }

  /** The record as it is stored, even if it has expired. No side effects. */
  find(args: Args, index: number): KeyRecord {
    const at = args.base + index * SPAN_WORDS;
    const likely = this.#likelyRecord(args.spans, at);
    return likely !== MISSING && this.#holds(likely, args, at) ? likely : this.#search(args, index);
  }

  /** What the lookahead found for a key or, if it did not look, the last record found. MISSING if that may have gone. */
  #likelyRecord(spans: Int32Array, at: number): KeyRecord {
    const { keyspace, data } = this;
    const { removals } = this.#index;
    if (spans[at + SLOT] === NOT_LOCATED) return data.lastFoundAtRemovals === removals ? data.lastFound : MISSING;
    return keyspace.hintedData === data && keyspace.hintedAtRemovals === removals ? spans[at + HINT] : MISSING;
  }

  #holds(record: KeyRecord, { block, spans }: Args, at: number): boolean {
    return this.#records.hasKey(record, block, spans[at + START], spans[at + LENGTH]);
  }

  /** Applies expiry, and nothing else. */
  lookUp(args: Args, index: number): KeyRecord {
    const record = this.find(args, index);
    return record === MISSING || !this.#records.hasExpiry(record) ? record : this.applyExpiry(record);
  }

  /** The record, or MISSING if it has expired, in which case a master deletes it. */
  applyExpiry(record: KeyRecord): KeyRecord {
    if (!this.keyspace.isExpired(record)) return record;
    if (this.keyspace.expiryHolds.size === 0) this.drop(record, "expired");
    return MISSING;
  }

  /** Counts a hit or a miss, but not a use of the key: for EXISTS, TYPE, TTL and the like. */
  peek(args: Args, index: number): KeyRecord {
    const record = this.lookUp(args, index);
    if (record === MISSING) return this.#miss(args, index);
    this.keyspace.stats.hits++;
    return record;
  }

  /** The record must not be changed. Throws WRONGTYPE. */
  read(args: Args, index: number, type: WantedType): KeyRecord {
    const record = this.find(args, index);
    if (record === MISSING) return this.#miss(args, index);
    const header = this.#records.header(record);
    if (hasExpiryIn(header) && this.applyExpiry(record) === MISSING) return this.#miss(args, index);
    this.keyspace.stats.hits++;
    return this.#use(record, header, type);
  }

  /** The record may be changed. Throws WRONGTYPE. */
  write(args: Args, index: number, type: WantedType): KeyRecord {
    const record = this.find(args, index);
    if (record === MISSING) return MISSING;
    const header = this.#records.header(record);
    if (hasExpiryIn(header) && this.keyspace.isExpired(record)) {
      this.drop(record, "expired");
      return MISSING;
    }
    this.keyspace.snapshot?.preserve(this.data, record);
    return this.#use(record, header, type);
  }

  /** Like `write`, but counts a hit or a miss: for commands that also return the value. */
  readToWrite(args: Args, index: number, type: WantedType): KeyRecord {
    this.peek(args, index);
    return this.write(args, index, type);
  }

  /** Stores a value that is not inline. `old` is what `write` gave for this key, and is freed. */
  put(
    args: Args,
    index: number,
    old: KeyRecord,
    encoding: Encoding,
    root: Handle,
    expiryMs: Int64 = NO_EXPIRY,
  ): KeyRecord {
    const record = this.#records.create(args, index, encoding, 0, expiryMs);
    this.#records.setRoot(record, root);
    this.#install(args, index, old, record);
    return record;
  }

  /** Stores a draft's value in place of `old` and returns its record. If `value` is `old` itself, just returns it. */
  store(args: Args, index: number, old: KeyRecord, value: KeyRecord, expiryMs: Int64 = NO_EXPIRY): KeyRecord {
    if (value === old) return old;
    const record = this.put(args, index, old, this.#records.encoding(value), this.#records.root(value), expiryMs);
    this.keyspace.arena.free(value);
    return record;
  }

  /** Stores a copy of some bytes, in place if it can. `old` is what `write` gave for this key. */
  putString(
    args: Args,
    index: number,
    old: KeyRecord,
    source: Block,
    start: number,
    length: number,
    expiryMs: Int64,
  ): KeyRecord {
    const records = this.#records;
    const isPlainOverwrite =
      old !== MISSING && expiryMs === NO_EXPIRY && records.isLastingInline(old) && records.inlineLength(old) === length;
    if (!isPlainOverwrite) return this.#replaceString(args, index, old, source, start, length, expiryMs);
    copyBytes(source, start, records.block(old), records.inlineStart(old), length);
    return old;
  }

  #replaceString(
    args: Args,
    index: number,
    old: KeyRecord,
    source: Block,
    start: number,
    length: number,
    expiryMs: Int64,
  ): KeyRecord {
    const records = this.#records;
    const strings = this.keyspace.strings;
    const isInline = fitsInline(args.length(index), length);
    const encoding = isInline ? Encoding.InlineString : Encoding.RawString;
    let record = old;
    if (old === MISSING || records.encoding(old) !== encoding || strings.length(old) !== length) {
      const root = isInline ? NULL : strings.allocateRaw(length);
      record = records.create(args, index, encoding, length, expiryMs);
      if (!isInline) records.setRoot(record, root);
    }
    copyBytes(source, start, strings.block(record), strings.start(record), length);
    if (record !== old) this.#install(args, index, old, record);
    else if (expiryMs !== records.expiryMs(old)) return this.setExpiry(args, index, old, expiryMs);
    return record;
  }

  /** Takes over an inline string's record, and notifies nobody. Returns false, and does not, if its key exists. */
  adoptString(record: KeyRecord, slot: number, hash: number): boolean {
    const records = this.#records;
    const sizeClass = sizeClassOf(records.inlineLength(record));
    const hasExpiry = records.hasExpiry(record);
    records.setMark(record, this.keyspace.mark);
    // Inserting first spares nearly every key a search.
    if (!this.data.keys.insert(slot, hash, record) && this.find(this.keyspace.keyOf(record), 0) !== record) {
      this.data.keys.remove(slot, this.#index.findValue(this.data.keys.table(slot), hash, record));
      return false;
    }
    if (hasExpiry) this.data.expiries.add(slot, hash, records.expiryMs(record));
    this.data.sizes[Type.String * SIZE_CLASSES + sizeClass]++;
    return true;
  }

  /** Lengthens a string to at least `length` with zero bytes, making it raw, or creates it. Returns its record. */
  growString(args: Args, index: number, old: KeyRecord, length: number): KeyRecord {
    const strings = this.keyspace.strings;
    const oldLength = old === MISSING ? 0 : strings.length(old);
    const newLength = Math.max(length, oldLength);
    let record = old;
    if (old === MISSING || this.#records.isInline(old)) {
      const root = strings.allocateRaw(newLength);
      const expiryMs = old === MISSING ? NO_EXPIRY : this.#records.expiryMs(old);
      record = this.#records.create(args, index, Encoding.RawString, 0, expiryMs);
      this.#records.setRoot(record, root);
      if (oldLength > 0) {
        copyBytes(strings.block(old), strings.start(old), strings.block(record), strings.start(record), oldLength);
      }
      this.#install(args, index, old, record);
    } else if (newLength > oldLength) {
      strings.resizeRaw(record, newLength);
    }
    const start = strings.start(record);
    if (newLength > oldLength) strings.block(record).bytes.fill(0, start + oldLength, start + newLength);
    return record;
  }

  /**
   * Stores another record's value and expiry under this key, which must be missing. With `owner`, the source's database,
   * the value moves and the source key goes; otherwise it is copied.
   */
  putValueOf(args: Args, index: number, source: KeyRecord, owner?: Database): KeyRecord {
    const { records, strings } = this.keyspace;
    const expiryMs = records.expiryMs(source);
    let record: KeyRecord;
    if (records.isInline(source)) {
      const length = strings.length(source);
      record = this.putString(args, index, MISSING, strings.block(source), strings.start(source), length, expiryMs);
    } else {
      const root = owner ? records.root(source) : this.keyspace.valueType(source).copy(source);
      record = this.put(args, index, MISSING, records.encoding(source), root, expiryMs);
    }
    if (owner) {
      records.setAccess(record, records.access(source));
      owner.#unlink(this.keyspace.keyOf(source), 0, source);
      this.keyspace.arena.free(source);
    }
    return record;
  }

  /** Takes a record from `write`, and returns it or the one that replaces it. NO_EXPIRY removes the expiry. */
  setExpiry(args: Args, index: number, record: KeyRecord, expiryMs: Int64): KeyRecord {
    const at = this.keyspace.locate(args, index);
    const oldMs = this.#records.expiryMs(record);
    const changed = this.#records.withExpiry(record, expiryMs);
    this.#moveDeadline(args.spans[at + SLOT], args.spans[at + HASH], oldMs, expiryMs);
    if (changed === record) return record;
    this.#index.setValue(this.#positionOf(args, at, record), changed);
    this.keyspace.arena.free(record);
    return changed;
  }

  /** Deletes a key whose record came from `write`. */
  remove(args: Args, index: number, record: KeyRecord, lazily?: boolean): void {
    this.#unlink(args, index, record);
    this.keyspace.freeRecord(record, lazily ?? this.keyspace.settings["lazyfree-lazy-server-del"]);
  }

  /** Deletes a key on the server's own account, and reports it. */
  drop(record: KeyRecord, cause: "expired" | "evicted"): void {
    const keyspace = this.keyspace;
    const isExpiry = cause === "expired";
    const lazily = keyspace.settings[isExpiry ? "lazyfree-lazy-expire" : "lazyfree-lazy-eviction"];
    const key = keyspace.observers.length > 0 ? this.#records.keyText(record) : undefined;
    keyspace.snapshot?.preserve(this.data, record);
    keyspace.onDrop(this, record, lazily);
    this.remove(keyspace.keyOf(record), 0, record, lazily);
    if (isExpiry) keyspace.stats.expiredKeys++;
    else keyspace.stats.evictedKeys++;
    if (key !== undefined) this.#tell(key, isExpiry ? EventClass.Expired : EventClass.Evicted, cause);
  }

  /**
   * Reports `count` changes to a value. A list, set, sorted set or hash that is now empty is deleted, so the record must
   * not be used afterwards. An event of "" notifies nobody.
   */
  changed(record: KeyRecord, eventClass: EventClass, event: string, count = 1): void {
    const keyspace = this.keyspace;
    keyspace.changes += count;
    if (keyspace.observers.length > 0) this.#tell(this.#records.keyText(record), eventClass, event);
    if (!this.#records.isInline(record)) this.#recount(record);
  }

  /** The same, and cheaper, for a list or a stream that has grown to `length`. */
  grew(record: KeyRecord, length: number, eventClass: EventClass, event: string, count = 1): void {
    const keyspace = this.keyspace;
    const isPlain = keyspace.observers.length === 0 && sizeClassOf(length) === this.#records.sizeClass(record);
    if (isPlain) keyspace.changes += count;
    else this.changed(record, eventClass, event, count);
  }

  /** Reports a change by the key's name: for one that was deleted or renamed. */
  keyChanged(args: Args, index: number, eventClass: EventClass, event: string): void {
    this.keyspace.changes++;
    if (this.keyspace.observers.length > 0) this.#tell(args.text(index), eventClass, event);
  }

  /** A further notification, with no change of its own. */
  notify(args: Args, index: number, eventClass: EventClass, event: string): void {
    const observers = this.keyspace.observers;
    for (let i = 0; i < observers.length; i++) observers[i].keyEvent?.(this, args.text(index), eventClass, event);
  }

  /** Visits every record, expired ones too. No key may be added or deleted meanwhile. */
  visitAll(visit: (record: KeyRecord) => void): void {
    const keys = this.data.keys;
    for (let slot = keys.nextSlot(0); slot >= 0; slot = keys.nextSlot(slot + 1)) {
      this.#index.visitAll(keys.table(slot), visit);
    }
  }

  /** It may have expired. MISSING if the database is empty. */
  randomRecord(): KeyRecord {
    const { keys } = this.data;
    const { random } = this.keyspace;
    return keys.size === 0
      ? MISSING
      : this.#index.value(this.#index.randomSlot(keys.table(keys.randomSlot(random)), random));
  }

  /** The records behind an entry of a `Deadlines` table: nearly always one. */
  recordsWithHash(slot: number, hash: number): KeyRecord[] {
    const table = this.data.keys.table(slot);
    const records: KeyRecord[] = [];
    let position = table === NULL ? NULL : this.#index.find(table, hash);
    for (; position !== NULL; position = this.#index.findNext(position)) records.push(this.#index.value(position));
    return records;
  }

  #search(args: Args, keyIndex: number): KeyRecord {
    const at = this.keyspace.locate(args, keyIndex);
    const spans = args.spans;
    const table = this.data.keys.table(spans[at + SLOT]);
    if (table === NULL) return MISSING;
    const index = this.#index;
    for (let position = index.find(table, spans[at + HASH]); position !== NULL; position = index.findNext(position)) {
      const record = index.value(position);
      if (!this.#holds(record, args, at)) continue;
      this.data.lastFound = record;
      this.data.lastFoundAtRemovals = index.removals;
      return record;
    }
    return MISSING;
  }

  #positionOf({ spans }: Args, at: number, record: KeyRecord): Slot {
    const position = this.#index.findValue(this.data.keys.table(spans[at + SLOT]), spans[at + HASH], record);
    if (position === NULL) throw new Error("a record was used after it had moved or gone");
    return position;
  }

  #miss(args: Args, index: number): KeyRecord {
    this.keyspace.stats.misses++;
    this.notify(args, index, EventClass.KeyMiss, "keymiss");
    return MISSING;
  }

  #use(record: KeyRecord, header: number, type: WantedType): KeyRecord {
    this.keyspace.access.touch(record, accessIn(header));
    if (type !== ANY_TYPE && typeIn(header) !== type) throw WRONG_TYPE;
    return record;
  }

  #install(args: Args, index: number, old: KeyRecord, record: KeyRecord): void {
    const keyspace = this.keyspace;
    const records = this.#records;
    const at = keyspace.locate(args, index);
    const slot = args.spans[at + SLOT];
    const hash = args.spans[at + HASH];
    records.setMark(record, keyspace.mark);
    records.setAccess(record, old === MISSING ? keyspace.access.initial() : records.access(old));
    if (!records.isInline(record)) records.setSizeClass(record, sizeClassOf(keyspace.valueType(record).length(record)));
    if (old === MISSING) this.data.keys.insert(slot, hash, record);
    else this.#index.setValue(this.#positionOf(args, at, old), record);
    this.#moveDeadline(slot, hash, old === MISSING ? NO_EXPIRY : records.expiryMs(old), records.expiryMs(record));
    this.#countSize(record, 1);
    if (keyspace.hashes.mayExpire(record)) keyspace.fieldExpiry.enter(this.data, record);
    if (old === MISSING) {
      this.notify(args, index, EventClass.New, "new");
    } else {
      this.#forget(old);
      keyspace.freeRecord(old, keyspace.settings["lazyfree-lazy-server-del"]);
    }
  }

  #unlink(args: Args, index: number, record: KeyRecord): void {
    const at = this.keyspace.locate(args, index);
    const slot = args.spans[at + SLOT];
    this.data.keys.remove(slot, this.#positionOf(args, at, record));
    this.#moveDeadline(slot, args.spans[at + HASH], this.#records.expiryMs(record), NO_EXPIRY);
    this.#forget(record);
  }

  #forget(record: KeyRecord): void {
    this.#countSize(record, -1);
    if (this.keyspace.hashes.mayExpire(record)) this.keyspace.fieldExpiry.leave(this.data, record);
  }

  #moveDeadline(slot: number, hash: number, fromMs: Int64, toMs: Int64): void {
    if (fromMs === toMs) return;
    if (fromMs === NO_EXPIRY) this.data.expiries.add(slot, hash, toMs);
    else if (toMs === NO_EXPIRY) this.data.expiries.remove(slot, hash, fromMs);
    else this.data.expiries.change(slot, hash, fromMs, toMs);
  }

  #countSize(record: KeyRecord, change: number): void {
    const records = this.#records;
    const sizeClass = records.isInline(record) ? sizeClassOf(records.inlineLength(record)) : records.sizeClass(record);
    this.data.sizes[records.type(record) * SIZE_CLASSES + sizeClass] += change;
  }

  #recount(record: KeyRecord): void {
    const oldClass = this.#records.sizeClass(record);
    const mayExpire = this.keyspace.hashes.mayExpire(record);
    const sizeClass = sizeClassOf(this.keyspace.valueType(record).length(record));
    if (sizeClass !== oldClass || sizeClass === 0 || mayExpire) this.#refile(record, sizeClass);
  }

  #refile(record: KeyRecord, sizeClass: number): void {
    const records = this.#records;
    if (sizeClass !== records.sizeClass(record)) {
      this.#countSize(record, -1);
      records.setSizeClass(record, sizeClass);
      this.#countSize(record, 1);
    }
    if (this.keyspace.hashes.mayExpire(record)) this.keyspace.fieldExpiry.refile(this.data, record);
    if (sizeClass > 0 || records.type(record) === Type.String || records.type(record) === Type.Stream) return;
    this.notify(this.keyspace.keyOf(record), 0, EventClass.Generic, "del");
    this.remove(this.keyspace.keyOf(record), 0, record);
  }

  #tell(key: string, eventClass: EventClass, event: string): void {
    for (const observer of this.keyspace.observers) {
      observer.keyChanged?.(this, key);
      if (event !== "") observer.keyEvent?.(this, key, eventClass, event);
    }
  }
}
