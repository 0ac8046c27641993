/** Zeroed address space whose untouched pages cost no memory. */
export interface Reservation {
  readonly buffer: ArrayBuffer;
  /** Hands the pages back to the system. Their contents are undefined afterwards. Both numbers are multiples of 4096. */
  discard(offset: number, length: number): void;
  /** Asks for huge pages from `offset` on, which makes random access cheaper. */
  preferHugePages(offset: number): void;
  /** The buffer must not be used afterwards. */
  release(): void;
}

export interface Memory {
  reserve(length: number): Reservation;
  residentBytes(): number;
  /** Bytes in use on the JavaScript heap, without the reservations. */
  heapBytes(): number;
  systemBytes(): number;
  collectGarbage(): void;
}
