import type { Random } from "../platform/random.ts";
import type { Element } from "./element.ts";
import type { Handle } from "./handle.ts";
import type { Steps } from "./steps.ts";

/** In place of a field's deadline, which is in Unix milliseconds. */
export const NO_DEADLINE = 0;
/** For `set`: a field that exists keeps whatever deadline it has. */
export const KEEP_DEADLINE = -1;

/**
 * A way to store a hash. A place is where a field is, and lasts until the next change. Changes return the root, which
 * may be a new one, and take no element that points into the same hash, other than the name for `remove`.
 */
export interface Fields {
  create(): Handle;
  count(root: Handle): number;
  /** May return NOT_FOUND. */
  find(root: Handle, name: Element): number;
  readName(root: Handle, place: number, into: Element): Element;
  readValue(root: Handle, place: number, into: Element): Element;
  deadline(root: Handle, place: number): number;
  /** The field that falls due first, or NOT_FOUND if none has a deadline. */
  earliest(root: Handle): number;
  set(root: Handle, name: Element, value: Element, deadline: number): Handle;
  /** Of a field that exists. */
  setDeadline(root: Handle, name: Element, deadline: number): Handle;
  remove(root: Handle, name: Element): Handle;
  visitAll(root: Handle, visit: (place: number) => void): void;
  scan(root: Handle, cursor: number, count: number, visit: (place: number) => void): number;
  randomPlace(root: Handle, random: Random): number;
  memoryBytes(root: Handle, samples: number): number;
  copy(root: Handle): Handle;
  free(root: Handle): Steps | undefined;
}
