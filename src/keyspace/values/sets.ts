import type { Block } from "../../bytes/block.ts";
import { type Random, randomBelow } from "../../platform/random.ts";
import type { Arena } from "../../structures/arena.ts";
import { Element } from "../../structures/element.ts";
import { type Handle, NULL } from "../../structures/handle.ts";
import type { HashIndex } from "../../structures/hash-index.ts";
import { Intsets } from "../../structures/intset.ts";
import { Listpacks, MAX_LISTPACK_BYTES } from "../../structures/listpack.ts";
import { NOT_FOUND } from "../../structures/listpack-format.ts";
import { MemberTables } from "../../structures/member-table.ts";
import type { Steps } from "../../structures/steps.ts";
import { Encoding } from "../encoding.ts";
import type { KeyRecord, Records } from "../records.ts";
import type { KeyspaceSettings } from "../settings.ts";
import type { Place, Unordered } from "./unordered.ts";
import type { ValueParts, ValueType } from "./value-type.ts";

/** Keeps an intset of 64-bit members within the largest listpack's size. */
const MAX_INTSET_MEMBERS = MAX_LISTPACK_BYTES / 8;

/** A set is an intset, a listpack or a table, and a place is an index, a position or a member. */
export class Sets implements ValueType, Unordered {
  /** For callers to pass members in and out. */
  readonly member = new Element();
  readonly #arena: Arena;
  readonly #records: Records;
  readonly #settings: KeyspaceSettings;
  readonly #random: Random;
  readonly #index: HashIndex;
  readonly #intsets: Intsets;
  readonly #packs: Listpacks;
  readonly #tables: MemberTables;
  readonly #moving = new Element();

  constructor({ arena, records, settings, random, index, hasher }: ValueParts) {
    this.#arena = arena;
    this.#records = records;
    this.#settings = settings;
    this.#random = random;
    this.#index = index;
    this.#intsets = new Intsets(arena);
    this.#packs = new Listpacks(arena);
    this.#tables = new MemberTables(arena, index, hasher);
  }

  /** An empty draft, in the form that suits about `size` members. */
  create(size: number, startsWithInteger = true): KeyRecord {
    const records = this.#records;
    if (startsWithInteger && size <= this.#maxIntegers) {
      return records.createDraft(Encoding.IntegerSet, this.#intsets.create());
    }
    return size <= this.#maxPacked
      ? records.createDraft(Encoding.PackedSet, this.#packs.create())
      : records.createDraft(Encoding.TableSet, this.#index.create());
  }

  /** A draft from a copy of a checked intset. */
  adoptIntset(source: Block, start: number, length: number): KeyRecord {
    return this.#adopt(Encoding.IntegerSet, this.#intsets.adopt(source, start, length));
  }

  /** A draft from a copy of a checked listpack without duplicates. */
  adoptListpack(source: Block, start: number, length: number): KeyRecord {
    return this.#adopt(Encoding.PackedSet, this.#packs.adopt(source, start, length));
  }

  /** Points `into` at the bytes of a set that is an intset or a listpack. */
  readRaw(record: KeyRecord, into: Element): Element {
    const root = this.#records.root(record);
    return this.holdsIntegers(record) ? this.#intsets.readRaw(root, into) : this.#packs.readRaw(root, into);
  }

  isTable(record: KeyRecord): boolean {
    return this.#records.encoding(record) === Encoding.TableSet;
  }

  memberTable(record: KeyRecord): Handle {
    return this.isTable(record) ? this.#records.root(record) : NULL;
  }

  holdsIntegers(record: KeyRecord): boolean {
    return this.#records.encoding(record) === Encoding.IntegerSet;
  }

  length(record: KeyRecord): number {
    const root = this.#records.root(record);
    if (this.isTable(record)) return this.#index.size(root);
    return this.holdsIntegers(record) ? this.#intsets.count(root) : this.#packs.count(root);
  }

  /** Turns to a table at once if `size` members would need one. */
  reserve(record: KeyRecord, size: number): void {
    if (this.isTable(record) || size <= (this.holdsIntegers(record) ? this.#maxIntegers : this.#maxPacked)) return;
    this.#convert(record, Encoding.TableSet);
  }

  has(record: KeyRecord, member: Element): boolean {
    const root = this.#records.root(record);
    if (this.isTable(record)) return this.#tables.find(root, member) !== NULL;
    if (!this.holdsIntegers(record)) return this.#packs.find(root, member) !== NOT_FOUND;
    return member.integer !== undefined && this.#intsets.search(root, member.integer) >= 0;
  }

  /** Returns false if it was there. */
  add(record: KeyRecord, member: Element): boolean {
    const root = this.#records.root(record);
    if (this.isTable(record)) return this.#tables.add(root, member);
    if (this.holdsIntegers(record) && member.integer !== undefined) {
      const index = this.#intsets.search(root, member.integer);
      if (index >= 0) return false;
      this.#records.setRoot(record, this.#intsets.insert(root, ~index, member.integer));
      this.reserve(record, this.length(record));
      return true;
    }
    if (this.has(record, member)) return false;
    if (!this.#fitsInListpack(record, member)) {
      this.#convert(record, Encoding.TableSet);
      return this.add(record, member);
    }
    if (this.holdsIntegers(record)) this.#convert(record, Encoding.PackedSet);
    this.#records.setRoot(record, this.#packs.append(this.#records.root(record), member));
    return true;
  }

  /** Returns false if it was not there. */
  remove(record: KeyRecord, member: Element): boolean {
    const root = this.#records.root(record);
    if (this.isTable(record)) {
      const slot = this.#tables.find(root, member);
      if (slot !== NULL) this.#tables.remove(root, slot);
      return slot !== NULL;
    }
    let place = NOT_FOUND;
    if (!this.holdsIntegers(record)) place = this.#packs.find(root, member);
    else if (member.integer !== undefined) place = this.#intsets.search(root, member.integer);
    if (place >= 0) this.#removeCompact(record, place);
    return place >= 0;
  }

  /** Removes a random member, and leaves a copy in `into`. */
  pop(record: KeyRecord, into: Element): Element {
    if (this.isTable(record)) {
      const table = this.#records.root(record);
      const slot = this.#index.randomSlot(table, this.#random);
      this.#tables.readName(this.#index.value(slot), into).kept();
      this.#tables.remove(table, slot);
    } else {
      const place = this.randomPlace(record);
      this.read(record, place, into).kept();
      this.#removeCompact(record, place);
    }
    return into;
  }

  read(record: KeyRecord, place: Place, into: Element): Element {
    if (this.isTable(record)) return this.#tables.readName(place, into);
    const root = this.#records.root(record);
    if (this.holdsIntegers(record)) return into.setInteger(this.#intsets.member(root, place));
    this.#packs.read(root, place, into);
    return into;
  }

  visitAll(record: KeyRecord, visit: (place: Place) => void): void {
    const root = this.#records.root(record);
    if (this.isTable(record)) this.#index.visitAll(root, visit);
    else if (this.holdsIntegers(record)) for (let index = 0; index < this.#intsets.count(root); index++) visit(index);
    else this.#packs.visitAll(root, 1, visit);
  }

  scan(record: KeyRecord, cursor: number, count: number, visit: (place: Place) => void): number {
    if (this.isTable(record)) return this.#tables.scan(this.#records.root(record), cursor, count, visit);
    this.visitAll(record, visit);
    return 0;
  }

  randomPlace(record: KeyRecord): Place {
    const root = this.#records.root(record);
    if (this.isTable(record)) return this.#index.value(this.#index.randomSlot(root, this.#random));
    const index = randomBelow(this.#random, this.length(record));
    return this.holdsIntegers(record) ? index : this.#packs.seek(root, index);
  }

  encodingName(record: KeyRecord): string {
    return this.isTable(record) ? "hashtable" : this.holdsIntegers(record) ? "intset" : "listpack";
  }

  memoryBytes(record: KeyRecord, samples: number): number {
    const root = this.#records.root(record);
    return this.isTable(record) ? this.#tables.memoryBytes(root, samples) : this.#arena.capacity(root);
  }

  copy(record: KeyRecord): Handle {
    const root = this.#records.root(record);
    return this.isTable(record) ? this.#tables.copy(root) : this.#arena.clone(root);
  }

  free(encoding: Encoding, root: Handle): Steps | undefined {
    if (encoding === Encoding.TableSet) return this.#tables.free(root);
    this.#arena.free(root);
    return undefined;
  }

  compact(record: KeyRecord, cursor: number): number {
    const root = this.#records.root(record);
    if (this.isTable(record)) return this.#tables.compact(root, cursor);
    this.#records.setRoot(record, this.#arena.compact(root));
    return 0;
  }

  get #maxIntegers(): number {
    return Math.min(this.#settings["set-max-intset-entries"], MAX_INTSET_MEMBERS);
  }

  get #maxPacked(): number {
    return this.#settings["set-max-listpack-entries"];
  }

  #adopt(encoding: Encoding, root: Handle): KeyRecord {
    const record = this.#records.createDraft(encoding, root);
    this.reserve(record, this.length(record));
    return record;
  }

  #fitsInListpack(record: KeyRecord, member: Element): boolean {
    const root = this.#records.root(record);
    const count = this.length(record);
    const maxLength = this.#settings["set-max-listpack-value"];
    const length = member.spelled().length;
    if (count >= this.#maxPacked || length > maxLength) return false;
    if (this.#arena.capacity(root) + length > MAX_LISTPACK_BYTES) return false;
    if (count === 0 || !this.holdsIntegers(record)) return true;
    const digitsAt = (index: number): number => String(this.#intsets.member(root, index)).length;
    return digitsAt(0) <= maxLength && digitsAt(count - 1) <= maxLength;
  }

  #removeCompact(record: KeyRecord, place: Place): void {
    const root = this.#records.root(record);
    const rest = this.holdsIntegers(record) ? this.#intsets.remove(root, place) : this.#packs.remove(root, place);
    this.#records.setRoot(record, rest);
  }

  #convert(record: KeyRecord, encoding: typeof Encoding.PackedSet | typeof Encoding.TableSet): void {
    let root = encoding === Encoding.TableSet ? this.#index.create() : this.#packs.create();
    this.visitAll(record, (place) => {
      const member = this.read(record, place, this.#moving);
      if (encoding === Encoding.TableSet) this.#tables.add(root, member);
      else root = this.#packs.append(root, member);
    });
    this.#arena.free(this.#records.root(record));
    this.#records.convert(record, encoding, root);
  }
}
