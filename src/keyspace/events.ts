import type { Database } from "./database.ts";

/** The classes of `notify-keyspace-events`. */
export const EventClass = {
  Generic: 1 << 2,
  String: 1 << 3,
  List: 1 << 4,
  Set: 1 << 5,
  Hash: 1 << 6,
  SortedSet: 1 << 7,
  Expired: 1 << 8,
  Evicted: 1 << 9,
  Stream: 1 << 10,
  KeyMiss: 1 << 11,
  Module: 1 << 13,
  New: 1 << 14,
} as const;
export type EventClass = (typeof EventClass)[keyof typeof EventClass];

/** The two kinds of channel, in the same mask. */
export const KEYSPACE_CHANNELS = 1 << 0;
export const KEYEVENT_CHANNELS = 1 << 1;

/** Keys are byte strings. An observer is attached only while it has an interest, so that writes stay cheap. */
export interface KeyObserver {
  /** The key was written, deleted, expired or evicted. */
  keyChanged?(db: Database, key: string): void;
  keyEvent?(db: Database, key: string, eventClass: EventClass, event: string): void;
  /** The databases are about to be emptied. */
  beforeFlush?(databases: readonly Database[]): void;
  /** The two databases are about to exchange their contents. */
  beforeSwap?(a: Database, b: Database): void;
}
