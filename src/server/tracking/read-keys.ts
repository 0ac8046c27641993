/** About what an entry and each of its readers take on the JavaScript heap. */
const KEY_OVERHEAD_BYTES = 128;
const READER_BYTES = 24;

/** Which clients may have cached each key, whatever its database. Ids, so that a client that leaves costs no search. */
export class ReadKeys {
  readerCount = 0;
  #keyBytes = 0;
  readonly #readers = new Map<string, Set<number>>();
  /** Kept between calls, as a fresh iterator would step over every deleted entry again. */
  #byAge: Iterator<string> | undefined;

  get size(): number {
    return this.#readers.size;
  }

  get memoryBytes(): number {
    return this.#keyBytes + this.size * KEY_OVERHEAD_BYTES + this.readerCount * READER_BYTES;
  }

  add(key: string, clientId: number): void {
    let readers = this.#readers.get(key);
    if (!readers) {
      readers = new Set();
      this.#readers.set(key, readers);
      this.#keyBytes += key.length;
    }
    if (!readers.has(clientId)) this.readerCount++;
    readers.add(clientId);
  }

  /** Forgets the key, and returns who had read it. */
  take(key: string): Iterable<number> {
    const readers = this.#readers.get(key);
    if (!readers) return [];
    this.#readers.delete(key);
    this.#keyBytes -= key.length;
    this.readerCount -= readers.size;
    return readers;
  }

  /** There must be one, and the caller must take it. */
  oldest(): string {
    this.#byAge ??= this.#readers.keys();
    return this.#byAge.next().value;
  }

  /** An iterator that rests keeps every table that the map has outgrown. */
  releaseCursor(): void {
    this.#byAge = undefined;
  }

  clear(): void {
    this.#readers.clear();
    this.readerCount = this.#keyBytes = 0;
  }
}
