import type { Block } from "../../bytes/block.ts";
import { Element } from "../../structures/element.ts";
import { type Handle, NULL } from "../../structures/handle.ts";
import { MAX_LISTPACK_BYTES } from "../../structures/listpack.ts";
import {
  type Direction,
  type Scored,
  type ScoredVisitor,
  type SortedSetForm,
  UPWARDS,
} from "../../structures/sorted-set/form.ts";
import { PackedSortedSets } from "../../structures/sorted-set/packed.ts";
import { TreeSortedSets } from "../../structures/sorted-set/tree.ts";
import { finish, type Steps } from "../../structures/steps.ts";
import { Encoding } from "../encoding.ts";
import type { Keyspace } from "../keyspace.ts";
import type { KeyRecord, Records } from "../records.ts";
import type { ValueType } from "./value-type.ts";

/** A value that no key holds yet: what `db.put` takes. */
export interface LooseSortedSet {
  readonly encoding: Encoding;
  readonly root: Handle;
}

/**
 * A sorted set is packed while it is small, and a tree from then on. To build one apart from any key, fill a set from
 * `trees.create()` with `trees.add` and pass it to `settle`, or to `trees.free` to give up.
 */
export class SortedSets implements ValueType {
  readonly packed: PackedSortedSets;
  readonly trees: TreeSortedSets;
  /** For a command to name a member with. Whoever sets it uses it at once. */
  readonly argument = new Element();
  readonly #keyspace: Keyspace;
  readonly #records: Records;

  constructor(keyspace: Keyspace) {
    this.#keyspace = keyspace;
    this.#records = keyspace.records;
    this.packed = new PackedSortedSets(keyspace.arena);
    this.trees = new TreeSortedSets(keyspace.arena, keyspace.index, keyspace.hasher);
  }

  isPacked(record: KeyRecord): boolean {
    return this.#records.encoding(record) === Encoding.PackedSortedSet;
  }

  memberTable(record: KeyRecord): Handle {
    return this.isPacked(record) ? NULL : this.trees.table(this.#records.root(record));
  }

  /** Takes a set of `trees`, and packs it if it is small enough. */
  settle(set: Handle): LooseSortedSet {
    const { packed, trees } = this;
    const size = trees.size(set);
    let fits = this.#fitsPacked(size, 0);
    let bytes = 0;
    const measure = ({ member }: Scored): void => {
      bytes += member.length;
      fits &&= this.#fitsPacked(size, member.length) && bytes < MAX_LISTPACK_BYTES;
    };
    if (fits) trees.walk(set, 0, size, UPWARDS, measure, undefined);
    if (!fits) return { encoding: Encoding.TreeSortedSet, root: set };
    let root = packed.listpacks.create(bytes + 8);
    const append = ({ member, score }: Scored): void => {
      root = packed.append(root, member, score);
    };
    trees.walk(set, 0, size, UPWARDS, append, undefined);
    this.discard(set);
    return { encoding: Encoding.PackedSortedSet, root };
  }

  /** Frees a set of `trees` that no key holds. */
  discard(set: Handle): void {
    const steps = this.trees.free(set);
    if (steps) finish(steps);
  }

  /** Copies a listpack that is known to hold distinct members with their scores, in order. */
  adopt(source: Block, start: number, length: number): LooseSortedSet {
    const root = this.packed.listpacks.adopt(source, start, length);
    if (this.#fitsPacked(this.packed.size(root), 0)) return { encoding: Encoding.PackedSortedSet, root };
    return { encoding: Encoding.TreeSortedSet, root: this.#unpack(root) };
  }

  /** Points `into` at the listpack of a packed set. */
  readRaw(record: KeyRecord, into: Element): Element {
    return this.packed.listpacks.readRaw(this.#records.root(record), into);
  }

  /** Leaves the packed form at once if this many members would not fit in it. */
  expect(record: KeyRecord, members: number): void {
    if (this.isPacked(record) && !this.#fitsPacked(members, 0)) this.#convert(record);
  }

  length(record: KeyRecord): number {
    return this.#form(record).size(this.#records.root(record));
  }

  /** NaN if the member is not there. */
  score(record: KeyRecord, member: Element): number {
    return this.#form(record).score(this.#records.root(record), member);
  }

  /** NO_RANK if the member is not there. */
  rank(record: KeyRecord, member: Element): number {
    return this.#form(record).rank(this.#records.root(record), member);
  }

  countBelowScore(record: KeyRecord, score: number, orEqual: boolean): number {
    return this.#form(record).countBelowScore(this.#records.root(record), score, orEqual);
  }

  countBelowMember(record: KeyRecord, member: Element, orEqual: boolean): number {
    return this.#form(record).countBelowMember(this.#records.root(record), member, orEqual);
  }

  /** Visits `count` members, which must exist, from `rank` on. A rank is the cursor for walking in slices. */
  walk<Context>(
    record: KeyRecord,
    rank: number,
    count: number,
    direction: Direction,
    visit: ScoredVisitor<Context>,
    context: Context,
  ): void {
    this.#form(record).walk(this.#records.root(record), rank, count, direction, visit, context);
  }

  visitAll(record: KeyRecord, visit: ScoredVisitor<undefined>): void {
    this.walk(record, 0, this.length(record), UPWARDS, visit, undefined);
  }

  /** As ZSCAN does. Returns the next cursor, or 0. */
  scan(record: KeyRecord, cursor: number, count: number, visit: ScoredVisitor<undefined>): number {
    if (!this.isPacked(record)) return this.trees.scan(this.#records.root(record), cursor, count, visit);
    this.visitAll(record, visit);
    return 0;
  }

  /** Like `score`, and prepares for `insertSought` or `rescoreSought`, so that a write looks its member up once. */
  seek(record: KeyRecord, member: Element): number {
    return this.#form(record).seek(this.#records.root(record), member);
  }

  insertSought(record: KeyRecord, member: Element, score: number): void {
    const records = this.#records;
    if (this.isPacked(record) && !this.#hasPackedRoom(records.root(record), member.spelled().length)) {
      this.#convert(record);
      this.seek(record, member);
    }
    records.setRoot(record, this.#form(record).insertSought(records.root(record), member, score));
  }

  /** The score must differ from the old one. */
  rescoreSought(record: KeyRecord, member: Element, score: number): void {
    this.#records.setRoot(record, this.#form(record).rescoreSought(this.#records.root(record), member, score));
  }

  remove(record: KeyRecord, member: Element): boolean {
    if (Number.isNaN(this.seek(record, member))) return false;
    this.#records.setRoot(record, this.#form(record).removeSought(this.#records.root(record)));
    return true;
  }

  removeRange(record: KeyRecord, rank: number, count: number): void {
    this.#records.setRoot(record, this.#form(record).removeRange(this.#records.root(record), rank, count));
  }

  /** Visits and removes `count` members, which must exist, from the end where `direction` starts. */
  pop<Context>(
    record: KeyRecord,
    count: number,
    direction: Direction,
    visit: ScoredVisitor<Context>,
    context: Context,
  ): void {
    const form = this.#form(record);
    const root = this.#records.root(record);
    const rank = direction === UPWARDS ? 0 : form.size(root) - count;
    form.walk(root, direction === UPWARDS ? rank : rank + count - 1, count, direction, visit, context);
    const changed = form.removeRange(root, rank, count);
    if (changed !== root) this.#records.setRoot(record, changed);
  }

  encodingName(record: KeyRecord): string {
    return this.isPacked(record) ? "listpack" : "skiplist";
  }

  memoryBytes(record: KeyRecord, samples: number): number {
    return this.#form(record).memoryBytes(this.#records.root(record), samples);
  }

  copy(record: KeyRecord): Handle {
    return this.#form(record).copy(this.#records.root(record));
  }

  free(encoding: Encoding, root: Handle): Steps | undefined {
    if (encoding === Encoding.TreeSortedSet) return this.trees.free(root);
    this.#keyspace.arena.free(root);
    return undefined;
  }

  compact(record: KeyRecord, cursor: number): number {
    if (!this.isPacked(record)) return this.trees.compact(this.#records.root(record), cursor);
    this.#records.setRoot(record, this.#keyspace.arena.compact(this.#records.root(record)));
    return 0;
  }

  #form(record: KeyRecord): SortedSetForm {
    return this.isPacked(record) ? this.packed : this.trees;
  }

  #fitsPacked(members: number, memberBytes: number): boolean {
    const { settings } = this.#keyspace;
    return members <= settings["zset-max-listpack-entries"] && memberBytes <= settings["zset-max-listpack-value"];
  }

  #hasPackedRoom(root: Handle, memberBytes: number): boolean {
    const { packed } = this;
    return (
      this.#fitsPacked(packed.size(root) + 1, memberBytes) &&
      packed.listpacks.byteLength(root) + memberBytes < MAX_LISTPACK_BYTES
    );
  }

  #convert(record: KeyRecord): void {
    this.#records.convert(record, Encoding.TreeSortedSet, this.#unpack(this.#records.root(record)));
  }

  #unpack(root: Handle): Handle {
    const { packed, trees } = this;
    const set = trees.create();
    packed.walk(root, 0, packed.size(root), UPWARDS, ({ member, score }) => trees.add(set, member, score), undefined);
    this.#keyspace.arena.free(root);
    return set;
  }
}
