import { ReplyError } from "../resp/reply-error.ts";

export interface Library {
  readonly name: string;
  /** The whole text, with its `#!lua name=...` line, as a byte string. */
  readonly source: string;
}

/** Function libraries whose names do not clash. */
export class LibrarySet {
  readonly byName = new Map<string, Library>();
}

/** The libraries of FUNCTION LOAD. They are data: saved, loaded and replicated along with the keys. */
export class Libraries {
  #current = new LibrarySet();

  get count(): number {
    return this.#current.byName.size;
  }

  sources(): string[] {
    return [...this.#current.byName.values()].map(({ source }) => source);
  }

  /** Returns the library's name. Throws a ReplyError, and then changes nothing. */
  load(source: string, { replace = false, into = this.#current } = {}): string {
    const name = /^#!.* name=(\w+)/.exec(source)?.[1];
    if (name === undefined) throw new ReplyError("ERR Missing library metadata");
    if (!replace && into.byName.has(name)) throw new ReplyError(`ERR Library '${name}' already exists`);
    into.byName.set(name, { name, source });
    return name;
  }

  flush(): void {
    this.swap(new LibrarySet());
  }

  /** Returns the set that was in use. */
  swap(set: LibrarySet): LibrarySet {
    const old = this.#current;
    this.#current = set;
    return old;
  }
}
