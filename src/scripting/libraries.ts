import { lowerAscii } from "../bytes/latin1.ts";
import { ReplyError } from "../resp/reply-error.ts";
import type { Server } from "../server/server.ts";
import { type Library, LibraryLoader, readLibraryHeader, type StoredFunction } from "./library-loader.ts";
import type { Runner } from "./runner.ts";

/** Function libraries whose names, and whose functions' names, do not clash. */
export class LibrarySet {
  readonly byName = new Map<string, Library>();
  /** By their names in lower case. */
  readonly functions = new Map<string, StoredFunction>();
  sourceBytes = 0;
  codeBytes = 0;

  /** Each takes the place of a library of its name. Throws a ReplyError, and then changes nothing. */
  add(libraries: readonly Library[]): void {
    const replaced = new Set(libraries.flatMap(({ name }) => this.byName.get(name)?.functions ?? []));
    for (const { name } of libraries.flatMap(({ functions }) => functions)) {
      const rival = this.functions.get(lowerAscii(name));
      if (rival && !replaced.has(rival)) throw new ReplyError(`ERR Function ${name} already exists`);
    }
    for (const { name } of libraries) this.delete(name);
    for (const library of libraries) {
      this.byName.set(library.name, library);
      // Of two whose names differ only in case, the first is the one that FCALL finds.
      for (const stored of library.functions.toReversed()) this.functions.set(lowerAscii(stored.name), stored);
      this.sourceBytes += library.source.length;
      this.codeBytes += library.codeBytes;
    }
  }

  /** Returns whether it was there. */
  delete(name: string): boolean {
    const library = this.byName.get(name);
    if (!library) return false;
    for (const stored of library.functions) this.functions.delete(lowerAscii(stored.name));
    this.sourceBytes -= library.source.length;
    this.codeBytes -= library.codeBytes;
    return this.byName.delete(name);
  }
}

export interface LoadOptions {
  /** Default: false. */
  readonly replace?: boolean;
  /** Default: the set in use. */
  readonly into?: LibrarySet;
  /** Default: none, as for a library that was accepted once already. */
  readonly timeoutMs?: number;
}

/** The libraries of FUNCTION LOAD. They are data: saved, loaded and replicated along with the keys. */
export class Libraries {
  current = new LibrarySet();
  readonly #server: Server;
  readonly #runner: Runner;
  #loader: LibraryLoader | undefined = undefined;

  constructor(server: Server, runner: Runner) {
    this.#server = server;
    this.#runner = runner;
  }

  get loader(): LibraryLoader {
    this.#loader ??= new LibraryLoader(this.#server, this.#runner.scriptClient);
    return this.#loader;
  }

  get count(): number {
    return this.current.byName.size;
  }

  sources(): string[] {
    return [...this.current.byName.values()].map(({ source }) => source);
  }

  /** Returns the library's name. Throws a ReplyError, and then changes nothing. */
  load(source: string, options: LoadOptions = {}): string {
    const { replace = false, into = this.current, timeoutMs = Number.POSITIVE_INFINITY } = options;
    const { name } = readLibraryHeader(source);
    if (!replace && into.byName.has(name)) throw new ReplyError(`ERR Library '${name}' already exists`);
    into.add([this.loader.load(source, timeoutMs)]);
    return name;
  }

  flush(): void {
    this.swap(new LibrarySet());
  }

  swap(set: LibrarySet): void {
    this.current = set;
  }
}
