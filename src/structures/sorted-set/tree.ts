import type { Hasher } from "../../bytes/siphash.ts";
import type { Arena } from "../arena.ts";
import type { Element } from "../element.ts";
import { type Handle, NULL, wordOf } from "../handle.ts";
import type { HashIndex, Slot } from "../hash-index.ts";
import { type Member, MemberTables } from "../member-table.ts";
import type { NamedCells } from "../named-cells.ts";
import { ANY_KEY, keepItem, RankedTree } from "../ranked-tree.ts";
import type { Steps } from "../steps.ts";
import { type Direction, NO_RANK, NO_SCORE, Scored, type ScoredVisitor, type SortedSetForm, UPWARDS } from "./form.ts";

/*
 *     set      | table | tree |
 *     member   | name | score: 64 |, one cell that both the table and the tree refer to
 */
const TABLE = 0;
const TREE = 1;
const SET_BYTES = 8;
const SCORE = 0;
const SCORE_BYTES = 8;

const FREE_STEP_MEMBERS = 4096;
/** A smaller set is likely to be in the processor's cache. */
const CACHED_MEMBERS = 16_384;
const WARMED_MEMBERS = 16;

/** Large sorted sets: a hash table finds a member's score, and a ranked tree keeps the order. */
export class TreeSortedSets implements SortedSetForm {
  /** Where `#warm` puts the words that it loads, so that the compiler cannot drop the loads. */
  sink = 0;
  readonly #warming = new Int32Array(WARMED_MEMBERS);
  readonly #arena: Arena;
  readonly #index: HashIndex;
  readonly #hasher: Hasher;
  readonly #members: MemberTables;
  readonly #trees: RankedTree;
  readonly #cells: NamedCells;
  readonly #entry = new Scored();
  #soughtHash = 0;
  #soughtSlot: Slot = NULL;
  #visit: ScoredVisitor<never> = keepItem;

  constructor(arena: Arena, index: HashIndex, hasher: Hasher) {
    this.#arena = arena;
    this.#index = index;
    this.#hasher = hasher;
    this.#members = new MemberTables(arena, index, hasher);
    this.#trees = new RankedTree(arena);
    this.#cells = this.#trees.cells;
  }

  create(): Handle {
    const table = this.#index.create();
    const tree = this.#trees.create();
    const set = this.#arena.allocate(SET_BYTES);
    this.#arena.words(set)[wordOf(set) + TABLE] = table;
    this.#arena.words(set)[wordOf(set) + TREE] = tree;
    return set;
  }

  table(set: Handle): Handle {
    return this.#arena.words(set)[wordOf(set) + TABLE];
  }

  size(set: Handle): number {
    return this.#trees.size(this.#tree(set));
  }

  score(set: Handle, member: Element): number {
    return this.#scoreIn(this.#members.find(this.table(set), member));
  }

  rank(set: Handle, member: Element): number {
    const slot = this.#members.find(this.table(set), member);
    return slot === NULL ? NO_RANK : this.#trees.rankOf(this.#tree(set), this.#scoreIn(slot), this.#index.value(slot));
  }

  countBelowScore(set: Handle, score: number, orEqual: boolean): number {
    return this.#trees.countBelowKey(this.#tree(set), score, orEqual);
  }

  countBelowMember(set: Handle, member: Element, orEqual: boolean): number {
    const { block, start, length } = member.spelled();
    return this.#trees.countBelow(this.#tree(set), ANY_KEY, block, start, length, orEqual);
  }

  walk<Context>(
    set: Handle,
    rank: number,
    count: number,
    direction: Direction,
    visit: ScoredVisitor<Context>,
    context: Context,
  ): void {
    this.#visit = visit;
    this.#trees.walk(this.#tree(set), rank, count, direction, this.#visitMember, context as never);
  }

  /** Visits about `count` members in hash order, and returns the next cursor, or 0. */
  scan(set: Handle, cursor: number, count: number, visit: ScoredVisitor<undefined>): number {
    return this.#members.scan(this.table(set), cursor, count, (member) => visit(this.#read(member), undefined));
  }

  seek(set: Handle, member: Element): number {
    this.#soughtHash = this.#members.hash(member);
    this.#soughtSlot = this.#members.find(this.table(set), member, this.#soughtHash);
    return this.#scoreIn(this.#soughtSlot);
  }

  insertSought(set: Handle, member: Element, score: number): Handle {
    const cell = this.#stageNew(set, member, score);
    try {
      this.#trees.insert(this.#tree(set), score, cell);
    } catch (error) {
      this.#dropMember(cell, this.table(set));
      throw error;
    }
    return set;
  }

  rescoreSought(set: Handle, _member: Element, score: number): Handle {
    const cell = this.#index.value(this.#soughtSlot);
    // Inserting first means that running out of memory changes nothing.
    this.#trees.insert(this.#tree(set), score, cell);
    this.#trees.remove(this.#tree(set), this.#cells.double(cell, SCORE), cell);
    this.#cells.setDouble(cell, SCORE, score);
    return set;
  }

  removeSought(set: Handle): Handle {
    const slot = this.#soughtSlot;
    this.#trees.remove(this.#tree(set), this.#scoreIn(slot), this.#index.value(slot));
    this.#members.remove(this.table(set), slot);
    return set;
  }

  removeRange(set: Handle, rank: number, count: number): Handle {
    this.#trees.removeRange(this.#tree(set), rank, count, this.#dropMember, this.table(set));
    const size = this.size(set);
    if (count === 1 && size > CACHED_MEMBERS && size % WARMED_MEMBERS === 0) {
      this.#warm(set, Math.min(rank, size - WARMED_MEMBERS));
    }
    return set;
  }

  /** Returns false, and changes nothing, if the member is there already. */
  add(set: Handle, member: Element, score: number): boolean {
    if (!Number.isNaN(this.seek(set, member))) return false;
    this.insertSought(set, member, score);
    return true;
  }

  /** After `seek`, sets a score without ordering the member. For a new set, which `orderStaged` completes. */
  stageSought(set: Handle, member: Element, score: number): void {
    if (this.#soughtSlot === NULL) this.#stageNew(set, member, score);
    else this.#cells.setDouble(this.#index.value(this.#soughtSlot), SCORE, score);
  }

  orderStaged(set: Handle): void {
    const tree = this.#tree(set);
    this.#index.visitAll(this.table(set), (cell) => this.#trees.insert(tree, this.#cells.double(cell, SCORE), cell));
  }

  copy(set: Handle): Handle {
    const copy = this.create();
    this.walk(set, 0, this.size(set), UPWARDS, ({ member, score }) => this.add(copy, member, score), undefined);
    return copy;
  }

  memoryBytes(set: Handle, samples: number): number {
    return SET_BYTES + this.#trees.memoryBytes(this.#tree(set)) + this.#members.memoryBytes(this.table(set), samples);
  }

  /** Frees a small set at once, or returns the steps that free a large one. */
  free(set: Handle): Steps | undefined {
    const memberSteps = this.#members.free(this.table(set));
    if (memberSteps) return this.#freeInSteps(set, memberSteps);
    this.#freeOrder(set);
    return undefined;
  }

  /** The cursor is a rank. Returns the next, or 0. */
  compact(set: Handle, cursor: number): number {
    if (cursor >= this.size(set)) return 0;
    const table = this.table(set);
    // A segment holds a dozen leaves' worth of members, so one for each leaf reaches nearly all of them.
    this.#index.compactSegment(table, this.#hashOf(this.#trees.at(this.#tree(set), cursor)) >>> 0);
    return this.#trees.compactLeaf(this.#tree(set), cursor, (cell) => {
      const moved = this.#arena.compact(cell);
      if (moved !== cell) this.#index.setValue(this.#index.findValue(table, this.#hashOf(moved), cell), moved);
      return moved;
    });
  }

  *#freeInSteps(set: Handle, memberSteps: Steps): Steps {
    yield* memberSteps;
    while (this.size(set) > FREE_STEP_MEMBERS) {
      this.#trees.removeRange(this.#tree(set), 0, FREE_STEP_MEMBERS, keepItem, undefined);
      yield;
    }
    this.#freeOrder(set);
  }

  /**
   * A pop misses the cache twice, on the member and on its table slot. More pops tend to follow, so this loads what
   * they will need a link at a time, and the misses overlap.
   */
  #warm(set: Handle, rank: number): void {
    const links = this.#warming;
    let sink = 0;
    let found = 0;
    const note = (cell: Member): void => {
      links[found++] = cell;
    };
    this.#trees.walk(this.#tree(set), rank, WARMED_MEMBERS, UPWARDS, note, undefined);
    for (let i = 0; i < WARMED_MEMBERS; i++) sink ^= this.#cells.nameLength(links[i]);
    for (let i = 0; i < WARMED_MEMBERS; i++) sink ^= this.#cells.double(links[i], SCORE);
    for (let i = 0; i < WARMED_MEMBERS; i++) links[i] = this.#index.home(this.table(set), this.#hashOf(links[i]));
    for (let i = 0; i < WARMED_MEMBERS; i++) sink ^= this.#index.value(links[i]);
    this.sink = sink;
  }

  #freeOrder(set: Handle): void {
    this.#trees.destroy(this.#tree(set), keepItem, undefined);
    this.#arena.free(set);
  }

  #tree(set: Handle): Handle {
    return this.#arena.words(set)[wordOf(set) + TREE];
  }

  #scoreIn(slot: Slot): number {
    return slot === NULL ? NO_SCORE : this.#cells.double(this.#index.value(slot), SCORE);
  }

  #hashOf(cell: Member): number {
    const cells = this.#cells;
    return this.#hasher.hash(cells.block(cell), cells.nameStart(cell), cells.nameLength(cell));
  }

  #stageNew(set: Handle, member: Element, score: number): Member {
    const cell = this.#members.allocate(member, SCORE_BYTES);
    this.#cells.setDouble(cell, SCORE, score);
    this.#index.insert(this.table(set), this.#soughtHash, cell);
    return cell;
  }

  #read(cell: Member): Scored {
    const { block, start, length } = this.#members.readName(cell, this.#entry.member);
    this.#entry.parsedScore = block.view.getFloat64(start + length + SCORE, true);
    return this.#entry;
  }

  readonly #visitMember = (cell: Member, context: never): void => this.#visit(this.#read(cell), context);

  readonly #dropMember = (cell: Member, table: Handle): void => {
    this.#members.remove(table, this.#index.findValue(table, this.#hashOf(cell), cell));
  };
}
