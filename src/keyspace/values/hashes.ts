import type { Block } from "../../bytes/block.ts";
import type { Random } from "../../platform/random.ts";
import type { Arena } from "../../structures/arena.ts";
import { Element } from "../../structures/element.ts";
import { FieldTables } from "../../structures/field-table.ts";
import { type Fields, NO_DEADLINE } from "../../structures/fields.ts";
import { type Handle, NULL, wordOf } from "../../structures/handle.ts";
import { Listpacks, MAX_LISTPACK_BYTES } from "../../structures/listpack.ts";
import { NOT_FOUND } from "../../structures/listpack-format.ts";
import { PackedFields } from "../../structures/packed-fields.ts";
import type { Steps } from "../../structures/steps.ts";
import { Encoding } from "../encoding.ts";
import type { KeyRecord, Records } from "../records.ts";
import type { KeyspaceSettings } from "../settings.ts";
import type { Place, Unordered } from "./unordered.ts";
import type { ValueParts, ValueType } from "./value-type.ts";

// The root of an expiring hash: | its fields' root | the deadline under which its database has filed it, in seconds |
const FIELDS = 0;
const FILED_SECOND = 1;
const EXPIRING_ROOT_BYTES = 8;

/** The latest deadline that Redis accepts for a field. */
export const MAX_FIELD_DEADLINE_MS = 2 ** 46 - 1;

function isExpiring(encoding: Encoding): boolean {
  return encoding === Encoding.PackedExpiringHash || encoding === Encoding.TableExpiringHash;
}

/**
 * A hash is a listpack or a table, and turns to the expiring form of either when a field first gets a deadline. Fields
 * that have expired are ordinary fields here: FieldExpiry hides and deletes them.
 */
export class Hashes implements ValueType, Unordered {
  /** For callers to pass fields in and out. */
  readonly name = new Element();
  readonly value = new Element();
  readonly #arena: Arena;
  readonly #records: Records;
  readonly #settings: KeyspaceSettings;
  readonly #random: Random;
  readonly #packs: Listpacks;
  readonly #pairs: PackedFields;
  readonly #triples: PackedFields;
  readonly #tables: FieldTables;
  readonly #movingName = new Element();
  readonly #movingValue = new Element();

  constructor({ arena, records, settings, random, index, hasher }: ValueParts) {
    this.#arena = arena;
    this.#records = records;
    this.#settings = settings;
    this.#random = random;
    this.#packs = new Listpacks(arena);
    this.#pairs = new PackedFields(arena, false);
    this.#triples = new PackedFields(arena, true);
    this.#tables = new FieldTables(arena, index, hasher);
  }

  /** An empty draft. */
  create(): KeyRecord {
    return this.#records.createDraft(Encoding.PackedHash, this.#pairs.create());
  }

  /** A draft from a copy of a checked listpack without duplicates: pairs, or triples in PackedFields' order. */
  adoptListpack(source: Block, start: number, length: number, hasDeadlines: boolean): KeyRecord {
    const encoding = hasDeadlines ? Encoding.PackedExpiringHash : Encoding.PackedHash;
    const record = this.#records.createDraft(encoding, this.#wrap(encoding, this.#packs.adopt(source, start, length)));
    this.reserve(record, this.length(record));
    return record;
  }

  /** Points `into` at the bytes of a hash that is no table. */
  readRaw(record: KeyRecord, into: Element): Element {
    return this.#packs.readRaw(this.fieldsRoot(record), into);
  }

  /** The listpack or the table. */
  fieldsRoot(record: KeyRecord): Handle {
    return this.#unwrap(this.#records.encoding(record), this.#records.root(record));
  }

  isTable(record: KeyRecord): boolean {
    return this.#fields(record) === this.#tables;
  }

  memberTable(record: KeyRecord): Handle {
    return this.isTable(record) ? this.#tables.table(this.fieldsRoot(record)) : NULL;
  }

  /** Whether the record, of any type, is a hash in which a field has had a deadline. */
  mayExpire(record: KeyRecord): boolean {
    return isExpiring(this.#records.encoding(record));
  }

  length(record: KeyRecord): number {
    return this.#fields(record).count(this.fieldsRoot(record));
  }

  /** Turns to a table at once if `size` fields would need one. */
  reserve(record: KeyRecord, size: number): void {
    if (size > this.#settings["hash-max-listpack-entries"]) this.#convertToTable(record);
  }

  /** May return NOT_FOUND. */
  find(record: KeyRecord, name: Element): Place {
    return this.#fields(record).find(this.fieldsRoot(record), name);
  }

  read(record: KeyRecord, place: Place, into: Element): Element {
    return this.#fields(record).readName(this.fieldsRoot(record), place, into);
  }

  readValue(record: KeyRecord, place: Place, into: Element): Element {
    return this.#fields(record).readValue(this.fieldsRoot(record), place, into);
  }

  /** In Unix milliseconds, or NO_DEADLINE. */
  deadline(record: KeyRecord, place: Place): number {
    return this.mayExpire(record) ? this.#fields(record).deadline(this.fieldsRoot(record), place) : NO_DEADLINE;
  }

  /** The field that falls due first, or NOT_FOUND. */
  earliest(record: KeyRecord): Place {
    return this.mayExpire(record) ? this.#fields(record).earliest(this.fieldsRoot(record)) : NOT_FOUND;
  }

  earliestDeadline(record: KeyRecord): number {
    const place = this.earliest(record);
    return place === NOT_FOUND ? NO_DEADLINE : this.deadline(record, place);
  }

  /** Returns whether the field is new. The deadline may be NO_DEADLINE or KEEP_DEADLINE. */
  set(record: KeyRecord, name: Element, value: Element, deadline: number): boolean {
    if (this.#records.encoding(record) === Encoding.TableHash && deadline <= NO_DEADLINE) {
      return this.#tables.put(this.#records.root(record), name, value, NO_DEADLINE);
    }
    if (!this.isTable(record) && !this.#fitsInListpack(record, name, value)) this.#convertToTable(record);
    if (deadline > NO_DEADLINE) this.allowDeadlines(record);
    const fields = this.#fields(record);
    const before = fields.count(this.fieldsRoot(record));
    const root = fields.set(this.fieldsRoot(record), name, value, deadline);
    this.#setRoot(record, root);
    const count = fields.count(root);
    this.reserve(record, count);
    return count > before;
  }

  /** Of a field that exists. */
  setDeadline(record: KeyRecord, name: Element, deadline: number): void {
    this.allowDeadlines(record);
    this.#setRoot(record, this.#fields(record).setDeadline(this.fieldsRoot(record), name, deadline));
  }

  /** Returns false if there was no such field. */
  remove(record: KeyRecord, name: Element): boolean {
    const before = this.length(record);
    this.#setRoot(record, this.#fields(record).remove(this.fieldsRoot(record), name));
    return this.length(record) < before;
  }

  /** Turns to the expiring form. */
  allowDeadlines(record: KeyRecord): void {
    if (this.mayExpire(record)) return;
    if (this.isTable(record)) this.#replaceFields(record, Encoding.TableExpiringHash, this.fieldsRoot(record));
    else this.#convert(record, Encoding.PackedExpiringHash);
  }

  /** For FieldExpiry, and only of an expiring hash. 0 while it is not filed. */
  filedSecond(record: KeyRecord): number {
    const root = this.#records.root(record);
    return this.#arena.words(root)[wordOf(root) + FILED_SECOND] >>> 0;
  }

  setFiledSecond(record: KeyRecord, second: number): void {
    const root = this.#records.root(record);
    this.#arena.words(root)[wordOf(root) + FILED_SECOND] = second;
  }

  visitAll(record: KeyRecord, visit: (place: Place) => void): void {
    this.#fields(record).visitAll(this.fieldsRoot(record), visit);
  }

  scan(record: KeyRecord, cursor: number, count: number, visit: (place: Place) => void): number {
    return this.#fields(record).scan(this.fieldsRoot(record), cursor, count, visit);
  }

  randomPlace(record: KeyRecord): Place {
    return this.#fields(record).randomPlace(this.fieldsRoot(record), this.#random);
  }

  encodingName(record: KeyRecord): string {
    return this.isTable(record) ? "hashtable" : this.mayExpire(record) ? "listpackex" : "listpack";
  }

  memoryBytes(record: KeyRecord, samples: number): number {
    const bytes = this.#fields(record).memoryBytes(this.fieldsRoot(record), samples);
    return this.mayExpire(record) ? bytes + EXPIRING_ROOT_BYTES : bytes;
  }

  copy(record: KeyRecord): Handle {
    return this.#wrap(this.#records.encoding(record), this.#fields(record).copy(this.fieldsRoot(record)));
  }

  free(encoding: Encoding, root: Handle): Steps | undefined {
    const steps = this.#fieldsOf(encoding).free(this.#unwrap(encoding, root));
    if (isExpiring(encoding)) this.#arena.free(root);
    return steps;
  }

  compact(record: KeyRecord, cursor: number): number {
    if (this.mayExpire(record)) this.#records.setRoot(record, this.#arena.compact(this.#records.root(record)));
    this.#setRoot(record, this.#arena.compact(this.fieldsRoot(record)));
    return this.isTable(record) ? this.#tables.compact(this.fieldsRoot(record), cursor) : 0;
  }

  #fieldsOf(encoding: Encoding): Fields {
    if (encoding === Encoding.PackedHash) return this.#pairs;
    return encoding === Encoding.PackedExpiringHash ? this.#triples : this.#tables;
  }

  #fields(record: KeyRecord): Fields {
    return this.#fieldsOf(this.#records.encoding(record));
  }

  #setRoot(record: KeyRecord, fields: Handle): void {
    if (this.mayExpire(record)) {
      const root = this.#records.root(record);
      this.#arena.words(root)[wordOf(root) + FIELDS] = fields;
    } else {
      this.#records.setRoot(record, fields);
    }
  }

  #unwrap(encoding: Encoding, root: Handle): Handle {
    return isExpiring(encoding) ? this.#arena.words(root)[wordOf(root) + FIELDS] : root;
  }

  #wrap(encoding: Encoding, fields: Handle): Handle {
    if (!isExpiring(encoding)) return fields;
    const root = this.#arena.allocate(EXPIRING_ROOT_BYTES);
    this.#arena.words(root)[wordOf(root) + FIELDS] = fields;
    this.#arena.words(root)[wordOf(root) + FILED_SECOND] = 0;
    return root;
  }

  #fitsInListpack(record: KeyRecord, name: Element, value: Element): boolean {
    const longest = Math.max(name.spelled().length, value.spelled().length);
    if (longest > this.#settings["hash-max-listpack-value"]) return false;
    return this.#packs.byteLength(this.fieldsRoot(record)) + name.length + value.length <= MAX_LISTPACK_BYTES;
  }

  #convertToTable(record: KeyRecord): void {
    if (this.isTable(record)) return;
    this.#convert(record, this.mayExpire(record) ? Encoding.TableExpiringHash : Encoding.TableHash);
  }

  /** From a listpack. */
  #convert(record: KeyRecord, encoding: Encoding): void {
    const target = this.#fieldsOf(encoding);
    const old = this.fieldsRoot(record);
    let root = target.create();
    this.visitAll(record, (place) => {
      const name = this.read(record, place, this.#movingName);
      const value = this.readValue(record, place, this.#movingValue);
      if (target === this.#triples) root = this.#triples.add(root, name, value, NO_DEADLINE);
      else target.set(root, name, value, this.deadline(record, place));
    });
    this.#replaceFields(record, encoding, root);
    this.#arena.free(old);
  }

  #replaceFields(record: KeyRecord, encoding: Encoding, fields: Handle): void {
    const root = this.mayExpire(record) ? this.#records.root(record) : this.#wrap(encoding, fields);
    this.#records.convert(record, encoding, root);
    this.#setRoot(record, fields);
  }
}
