import type { Element } from "../../structures/element.ts";
import type { KeyRecord } from "../records.ts";

/** Where a set keeps a member, or a hash a field. It is valid until the value next changes. */
export type Place = number;

/** What sets and hashes have in common. A value must not change during a visit. */
export interface Unordered {
  length(record: KeyRecord): number;
  /** Otherwise it is compact, and is read whole. */
  isTable(record: KeyRecord): boolean;
  /** Reads a member, or a field's name. */
  read(record: KeyRecord, place: Place, into: Element): Element;
  visitAll(record: KeyRecord, visit: (place: Place) => void): void;
  /** Visits about `count` places. Starts from cursor 0 and returns the next cursor, or 0 at the end. */
  scan(record: KeyRecord, cursor: number, count: number, visit: (place: Place) => void): number;
  /** The value must not be empty. */
  randomPlace(record: KeyRecord): Place;
}
