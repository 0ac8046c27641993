import type { Block } from "../../bytes/block.ts";
import type { Arena } from "../../structures/arena.ts";
import { Element, type ElementSink } from "../../structures/element.ts";
import type { Handle } from "../../structures/handle.ts";
import { FIRST_ENTRY, Listpacks, type Position } from "../../structures/listpack.ts";
import { fitsInNode, ListpackChains } from "../../structures/listpack-chain.ts";
import type { Steps } from "../../structures/steps.ts";
import { Encoding } from "../encoding.ts";
import type { KeyRecord, Records } from "../records.ts";
import type { KeyspaceSettings } from "../settings.ts";
import type { ValueParts, ValueType } from "./value-type.ts";

/** A list is one listpack while that fits in a node, and otherwise a chain of them. Indexes must be in range. */
export class Lists implements ValueType {
  /** For callers to pass elements in and out. */
  readonly element = new Element();
  readonly #arena: Arena;
  readonly #records: Records;
  readonly #settings: KeyspaceSettings;
  readonly #packs: Listpacks;
  readonly #chains: ListpackChains;
  readonly #visited = new Element();

  constructor({ arena, records, settings }: ValueParts) {
    this.#arena = arena;
    this.#records = records;
    this.#settings = settings;
    this.#packs = new Listpacks(arena);
    this.#chains = new ListpackChains(arena, this.#packs);
  }

  /** An empty draft. */
  create(): KeyRecord {
    return this.#records.createDraft(Encoding.PackedList, this.#packs.create());
  }

  /** Appends a copy of a whole listpack that has passed `checkListpack` and is not empty. */
  appendNode(record: KeyRecord, source: Block, start: number, length: number): void {
    const pack = this.#packs.adopt(source, start, length);
    if (this.#isPacked(record) && this.length(record) === 0 && this.#fits(length, this.#packs.count(pack))) {
      this.#arena.free(this.#records.root(record));
      this.#records.setRoot(record, pack);
    } else {
      this.#chains.appendNode(this.#chainOf(record), pack);
    }
  }

  nodeCount(record: KeyRecord): number {
    return this.#isPacked(record) ? 1 : this.#chains.nodeCount(this.#records.root(record));
  }

  /** Points `into` at the bytes of a whole listpack. */
  readNode(record: KeyRecord, node: number, into: Element): Element {
    return this.#packs.readRaw(this.#pack(record, node), into);
  }

  length(record: KeyRecord): number {
    const root = this.#records.root(record);
    return this.#isPacked(record) ? this.#packs.count(root) : this.#chains.length(root);
  }

  /** Chooses the form for this many more elements, of `bytes` in all. Call it before `push`, `insert` or `replace`. */
  reserve(record: KeyRecord, elements: number, bytes: number): void {
    if (!this.#isPacked(record)) return;
    const pack = this.#records.root(record);
    if (!this.#fits(this.#packs.byteLength(pack) + bytes, this.#packs.count(pack) + elements)) this.#chainOf(record);
  }

  /** Reserves, and pushes at the tail. */
  append(record: KeyRecord, element: Element): void {
    this.reserve(record, 1, element.spelled().length);
    this.push(record, false, element);
  }

  push(record: KeyRecord, atHead: boolean, element: Element): void {
    const root = this.#records.root(record);
    if (!this.#isPacked(record)) this.#chains.push(root, atHead, element, this.#fill);
    else this.#records.setRoot(record, this.#packs.push(root, atHead, element));
  }

  /** Reads the first or last element. */
  peek(record: KeyRecord, atHead: boolean, into: Element): Element {
    const pack = this.#pack(record, atHead ? 0 : this.nodeCount(record) - 1);
    this.#packs.read(pack, this.#endEntry(pack, atHead), into);
    return into;
  }

  /** Removes the first or last element, after writing it to the sink if there is one. */
  pop(record: KeyRecord, atHead: boolean, sink?: ElementSink): void {
    const root = this.#records.root(record);
    if (this.#isPacked(record)) {
      this.#records.setRoot(record, this.#packs.pop(root, atHead, sink));
    } else {
      this.#chains.pop(root, atHead, sink);
      if (this.#chains.nodeCount(root) <= 1) this.#packIfSmall(record);
    }
  }

  read(record: KeyRecord, index: number, into: Element): Element {
    const node = this.#nodeOf(record, index);
    this.#packs.read(this.#pack(record, node), this.#positionOf(record, node, index), into);
    return into;
  }

  insert(record: KeyRecord, index: number, element: Element): void {
    const root = this.#records.root(record);
    if (!this.#isPacked(record)) this.#chains.insert(root, index, element, this.#fill);
    else this.#records.setRoot(record, this.#packs.insert(root, this.#packs.seek(root, index), element));
  }

  replace(record: KeyRecord, index: number, element: Element): void {
    const root = this.#records.root(record);
    if (this.#isPacked(record)) {
      this.#records.setRoot(record, this.#packs.replace(root, this.#packs.seek(root, index), element));
    } else {
      this.#chains.replace(root, index, element, this.#fill);
      this.#packIfSmall(record);
    }
  }

  removeRange(record: KeyRecord, index: number, count: number): void {
    const root = this.#records.root(record);
    if (this.#isPacked(record)) {
      this.#records.setRoot(record, this.#packs.remove(root, this.#packs.seek(root, index), count));
    } else {
      this.#chains.removeRange(root, index, count);
      this.#packIfSmall(record);
    }
  }

  /** Removes up to `limit` elements that equal `wanted`, and returns how many. */
  removeMatching(record: KeyRecord, wanted: Element, limit: number, fromTail: boolean): number {
    const root = this.#records.root(record);
    const before = this.length(record);
    if (this.#isPacked(record)) {
      this.#records.setRoot(record, this.#packs.removeMatching(root, wanted, limit, fromTail));
    } else {
      this.#chains.removeMatching(root, wanted, limit, fromTail, this.#fill);
      if (this.length(record) < before) this.#packIfSmall(record);
    }
    return before - this.length(record);
  }

  writeRange(record: KeyRecord, index: number, count: number, sink: ElementSink): void {
    let node = this.#nodeOf(record, index);
    for (let left = count, at = this.#positionOf(record, node, index); left > 0; at = FIRST_ENTRY) {
      left -= this.#packs.writeEntries(this.#pack(record, node++), at, left, sink);
    }
  }

  /** Visits `count` elements from `index` on, in steps of 1 or -1, until `visit` returns false. */
  walk(
    record: KeyRecord,
    index: number,
    count: number,
    step: 1 | -1,
    visit: (element: Element, index: number) => unknown,
  ): void {
    if (count === 0) return;
    const packs = this.#packs;
    let node = this.#nodeOf(record, index);
    let pack = this.#pack(record, node);
    let at = this.#positionOf(record, node, index);
    for (let seen = 0; ; ) {
      const next = packs.read(pack, at, this.#visited);
      if (visit(this.#visited, index + step * seen) === false || ++seen === count) return;
      if (step > 0 ? next < packs.end(pack) : at > FIRST_ENTRY) {
        at = step > 0 ? next : packs.previous(pack, at);
      } else {
        node += step;
        pack = this.#pack(record, node);
        at = this.#endEntry(pack, step > 0);
      }
    }
  }

  encodingName(record: KeyRecord): string {
    return this.#isPacked(record) ? "listpack" : "quicklist";
  }

  memoryBytes(record: KeyRecord, samples: number): number {
    const root = this.#records.root(record);
    return this.#isPacked(record) ? this.#arena.capacity(root) : this.#chains.memoryBytes(root, samples);
  }

  copy(record: KeyRecord): Handle {
    const root = this.#records.root(record);
    return this.#isPacked(record) ? this.#packs.copy(root) : this.#chains.copy(root);
  }

  free(encoding: Encoding, root: Handle): Steps | undefined {
    if (encoding === Encoding.ChainedList) return this.#chains.free(root);
    this.#arena.free(root);
    return undefined;
  }

  compact(record: KeyRecord, cursor: number): number {
    const root = this.#arena.compact(this.#records.root(record));
    this.#records.setRoot(record, root);
    return this.#isPacked(record) ? 0 : this.#chains.compact(root, cursor);
  }

  get #fill(): number {
    return this.#settings["list-max-listpack-size"];
  }

  #fits(bytes: number, elements: number): boolean {
    return fitsInNode(this.#fill, bytes, elements);
  }

  #isPacked(record: KeyRecord): boolean {
    return this.#records.encoding(record) === Encoding.PackedList;
  }

  #pack(record: KeyRecord, node: number): Handle {
    const root = this.#records.root(record);
    return this.#isPacked(record) ? root : this.#chains.pack(root, node);
  }

  #nodeOf(record: KeyRecord, index: number): number {
    return this.#isPacked(record) ? 0 : this.#chains.nodeOf(this.#records.root(record), index);
  }

  #positionOf(record: KeyRecord, node: number, index: number): Position {
    const start = node === 0 ? 0 : this.#chains.startOf(this.#records.root(record), node);
    return this.#packs.seek(this.#pack(record, node), index - start);
  }

  #endEntry(pack: Handle, atHead: boolean): Position {
    return atHead ? FIRST_ENTRY : this.#packs.previous(pack, this.#packs.end(pack));
  }

  /** Converts the list if it is no chain yet. */
  #chainOf(record: KeyRecord): Handle {
    const root = this.#records.root(record);
    if (!this.#isPacked(record)) return root;
    const chain = this.#chains.create();
    if (this.#packs.count(root) > 0) this.#chains.appendNode(chain, root);
    else this.#arena.free(root);
    this.#records.convert(record, Encoding.ChainedList, chain);
    return chain;
  }

  /** Waits for half a node, so that a list that swings around the limit is not converted each time. */
  #packIfSmall(record: KeyRecord): void {
    const chain = this.#records.root(record);
    const nodes = this.#chains.nodeCount(chain);
    if (nodes > 1) return;
    const bytes = nodes === 0 ? 0 : this.#packs.byteLength(this.#chains.pack(chain, 0));
    if (!this.#fits(this.#fill < 0 ? 2 * bytes : bytes, 2 * this.#chains.length(chain))) return;
    this.#records.convert(record, Encoding.PackedList, this.#chains.unwrap(chain));
  }
}
