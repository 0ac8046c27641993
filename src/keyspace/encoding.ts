export const Type = { String: 0, List: 1, Set: 2, SortedSet: 3, Hash: 4, Stream: 5 } as const;
export type Type = (typeof Type)[keyof typeof Type];

/** In place of a type, for commands that take any key. */
export const ANY_TYPE = -1;
export type WantedType = Type | typeof ANY_TYPE;

/** As TYPE reports them. */
export const TYPE_NAMES = ["string", "list", "set", "zset", "hash", "stream"] as const;

/** How a value is stored. It fits in four bits and implies the type. */
export const Encoding = {
  InlineString: 0,
  RawString: 1,
  PackedList: 2,
  ChainedList: 3,
  IntegerSet: 4,
  PackedSet: 5,
  TableSet: 6,
  PackedSortedSet: 7,
  TreeSortedSet: 8,
  PackedHash: 9,
  PackedExpiringHash: 10,
  TableHash: 11,
  TableExpiringHash: 12,
  Stream: 13,
} as const;
export type Encoding = (typeof Encoding)[keyof typeof Encoding];

const TYPE_OF_ENCODING = Uint8Array.of(0, 0, 1, 1, 2, 2, 2, 3, 3, 4, 4, 4, 4, 5);

export const typeOfEncoding = (encoding: Encoding): Type => TYPE_OF_ENCODING[encoding] as Type;
