import { Table } from "../table.ts";
import type { Value } from "../values.ts";

const MAX_SHAPES = 1024;
const MAX_KEYS = 32;
/** Short, and written in JSON as it is. */
const USUAL_KEY = /^[^"\\\0]{0,64}$/;

/**
 * A sequence of keys that decoded objects have had. A table that gets its keys one by one is laid out anew each time
 * it doubles. A shape does that once, and later tables are copies of the result.
 */
export class ObjectShape {
  readonly key: string;
  /** The longer shape that was asked for last. */
  expected: ObjectShape | undefined = undefined;
  readonly #keys: readonly string[];
  readonly #root: ObjectShape;
  readonly #longer = new Map<string, ObjectShape>();
  /** In the root, how many shapes there are. */
  #count = 0;
  #layout: { readonly template: Table; readonly positions: readonly number[] } | undefined = undefined;

  private constructor(keys: readonly string[], root: ObjectShape | undefined) {
    this.key = keys.at(-1) ?? "";
    this.#keys = keys;
    this.#root = root ?? this;
  }

  static root(): ObjectShape {
    return new ObjectShape([], undefined);
  }

  /** Undefined if it is not worth remembering. */
  with(key: string): ObjectShape | undefined {
    this.expected = this.#longer.get(key) ?? this.#extend(key);
    return this.expected;
  }

  /** Takes a value for each key out of `values`, from `start` on. */
  build(values: Value[], start: number): Table {
    this.#layout ??= this.#layOut();
    const { template, positions } = this.#layout;
    const table = template.copyOfNodes();
    for (let i = 0; i < positions.length; i++) {
      table.setNodeValue(positions[i], values[start + i]);
      values[start + i] = null;
    }
    return table;
  }

  /** Keys that never repeat, such as ids, would fill the cache for good. So a full one starts afresh now and then. */
  #extend(key: string): ObjectShape | undefined {
    const root = this.#root;
    if (this.#keys.length === MAX_KEYS || !USUAL_KEY.test(key)) return undefined;
    if (++root.#count > MAX_SHAPES) {
      if (root.#count < MAX_SHAPES * MAX_SHAPES) return undefined;
      root.#longer.clear();
      root.expected = undefined;
      root.#count = 0;
    }
    // A copy, since a slice would keep the whole document alive.
    const ownKey = Buffer.from(key, "latin1").toString("latin1");
    const shape = new ObjectShape([...this.#keys, ownKey], root);
    this.#longer.set(ownKey, shape);
    return shape;
  }

  #layOut(): { template: Table; positions: number[] } {
    const template = new Table();
    for (const key of this.#keys) template.set(key, true);
    return { template, positions: this.#keys.map((key) => template.positionOf(key)) };
  }
}
