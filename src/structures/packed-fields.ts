import { type Random, randomBelow } from "../platform/random.ts";
import type { Arena } from "./arena.ts";
import { Element } from "./element.ts";
import { type Fields, KEEP_DEADLINE, NO_DEADLINE } from "./fields.ts";
import type { Handle } from "./handle.ts";
import { FIRST_ENTRY, Listpacks, type Position } from "./listpack.ts";
import { NOT_FOUND } from "./listpack-format.ts";

/**
 * A hash as one listpack: name and value for each field, in order of arrival. With deadlines, a third entry holds each
 * field's, and those that have one come first, earliest first. Redis relies on that order in the files that it loads.
 */
export class PackedFields implements Fields {
  readonly #arena: Arena;
  readonly #packs: Listpacks;
  readonly #stride: number;
  readonly #value = new Element();
  readonly #deadline = new Element();

  constructor(arena: Arena, hasDeadlines: boolean) {
    this.#arena = arena;
    this.#packs = new Listpacks(arena);
    this.#stride = hasDeadlines ? 3 : 2;
  }

  create(): Handle {
    return this.#packs.create();
  }

  count(pack: Handle): number {
    return (this.#packs.count(pack) / this.#stride) | 0;
  }

  find(pack: Handle, name: Element): Position {
    return this.#packs.find(pack, name, this.#stride);
  }

  readName(pack: Handle, at: Position, into: Element): Element {
    this.#packs.read(pack, at, into);
    return into;
  }

  readValue(pack: Handle, at: Position, into: Element): Element {
    this.#packs.read(pack, this.#packs.next(pack, at), into);
    return into;
  }

  deadline(pack: Handle, at: Position): number {
    return this.#stride === 2 ? NO_DEADLINE : Number(this.#packs.integer(pack, this.#packs.skip(pack, at, 2)));
  }

  earliest(pack: Handle): Position {
    const isEmpty = this.#packs.end(pack) === FIRST_ENTRY;
    return isEmpty || this.deadline(pack, FIRST_ENTRY) === NO_DEADLINE ? NOT_FOUND : FIRST_ENTRY;
  }

  set(pack: Handle, name: Element, value: Element, deadline: number): Handle {
    const packs = this.#packs;
    const at = this.find(pack, name);
    if (at === NOT_FOUND) return this.add(pack, name, value, deadline === KEEP_DEADLINE ? NO_DEADLINE : deadline);
    if (deadline === KEEP_DEADLINE || deadline === this.deadline(pack, at)) {
      return packs.replace(pack, packs.next(pack, at), value);
    }
    return this.add(packs.remove(pack, at, this.#stride), name, value, deadline);
  }

  /** A field that is known to be new. */
  add(pack: Handle, name: Element, value: Element, deadline: number): Handle {
    const packs = this.#packs;
    const at = deadline === NO_DEADLINE ? packs.end(pack) : this.#positionFor(pack, deadline);
    const added = packs.insertPair(pack, at, name, value);
    if (this.#stride === 2) return added;
    return packs.insert(added, packs.skip(added, at, 2), this.#deadline.setInteger(deadline));
  }

  setDeadline(pack: Handle, name: Element, deadline: number): Handle {
    const at = this.find(pack, name);
    const value = this.readValue(pack, at, this.#value).kept();
    return this.add(this.#packs.remove(pack, at, this.#stride), name, value, deadline);
  }

  remove(pack: Handle, name: Element): Handle {
    const at = this.find(pack, name);
    return at === NOT_FOUND ? pack : this.#packs.remove(pack, at, this.#stride);
  }

  visitAll(pack: Handle, visit: (at: Position) => void): void {
    this.#packs.visitAll(pack, this.#stride, visit);
  }

  scan(pack: Handle, _cursor: number, _count: number, visit: (at: Position) => void): number {
    this.visitAll(pack, visit);
    return 0;
  }

  randomPlace(pack: Handle, random: Random): Position {
    return this.#packs.seek(pack, randomBelow(random, this.count(pack)) * this.#stride);
  }

  memoryBytes(pack: Handle): number {
    return this.#arena.capacity(pack);
  }

  copy(pack: Handle): Handle {
    return this.#packs.copy(pack);
  }

  free(pack: Handle): undefined {
    this.#arena.free(pack);
  }

  /** Before the first field that is due no sooner. */
  #positionFor(pack: Handle, deadline: number): Position {
    let at = FIRST_ENTRY;
    for (const end = this.#packs.end(pack); at < end; at = this.#packs.skip(pack, at, this.#stride)) {
      const other = this.deadline(pack, at);
      if (other === NO_DEADLINE || other >= deadline) break;
    }
    return at;
  }
}
