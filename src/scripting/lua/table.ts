import { fault } from "./errors.ts";
import { MAX_TABLE_BITS } from "./limits.ts";
import type { Value } from "./values.ts";

// Scripts can see how a table is laid out: in the order of `pairs`, in the text that `cjson.encode` makes, and in the
// length of a list with holes. Applications hash and compare such output, so the layout is Lua 5.1's. Keys 1 to n are
// in an array that is more than half full. Others are in a power-of-two number of nodes, chained through the nodes
// themselves, where every chain starts at its own keys' home node. Sizes change only when a new key finds no free node.

// A node is four elements of one flat array.
const KEY = 0;
const VALUE = 1;
const NEXT = 2;
const HASH = 3;
const NODE_BITS = 2;
const NODE_SIZE = 1 << NODE_BITS;
const END = -1;

const NO_NODES: Value[] = [null, null, END, 0];
/** Shared, which is safe because an array never changes its length: a larger one takes its place. */
const NO_ITEMS: Value[] = [];
const doubleBits = new DataView(new ArrayBuffer(8));

export function hashString(text: string): number {
  let hash = text.length;
  for (let i = text.length - 1; i >= 0; i--) hash ^= (((hash << 5) + (hash >>> 2)) | 0) + text.charCodeAt(i);
  return hash;
}

function hashNumber(value: number): number {
  doubleBits.setFloat64(0, value + 0, true);
  return (doubleBits.getInt32(0, true) + doubleBits.getInt32(4, true)) | 0;
}

/** The least power of two that is not below `count`, as its exponent. */
function bitsFor(count: number): number {
  return 32 - Math.clz32(count - 1);
}

function nils(count: number): Value[] {
  if (count === 0) return NO_ITEMS;
  const values = new Array<Value>(count);
  for (let i = 0; i < count; i++) values[i] = null;
  return values;
}

function isArrayKey(key: Value): key is number {
  return typeof key === "number" && (key | 0) === key && key >= 1 && key <= 1 << MAX_TABLE_BITS;
}

/** It has six fields, which is as many as JavaScriptCore keeps in the object itself. */
export class Table {
  /** The values of keys 1 to `array.length`, nils included. */
  array: Value[];
  metatable: Table | undefined = undefined;
  /** Only the host may change it. */
  isReadOnly = false;
  #nodes = NO_NODES;
  /** No node from here on is free. */
  #freeEnd = 0;
  /** Objects have no address to hash, so a table numbers those that it meets. */
  #identities: { readonly numbers: WeakMap<WeakKey, number>; count: number } | undefined = undefined;

  /** Takes the array over. */
  constructor(array: Value[] = NO_ITEMS, nodeCount = 0) {
    this.array = array;
    if (nodeCount > 0) this.#allocateNodes(nodeCount);
  }

  static sized(arraySize: number, nodeCount: number): Table {
    return new Table(nils(arraySize), nodeCount);
  }

  static withField(name: string, value: Value): Table {
    const table = new Table(NO_ITEMS, 1);
    table.set(name, value);
    return table;
  }

  get typeName(): "table" {
    return "table";
  }

  get hasNodes(): boolean {
    return this.#nodes !== NO_NODES;
  }

  get(key: Value): Value {
    if (typeof key === "number" && (key | 0) === key && key > 0 && key <= this.array.length) return this.array[key - 1];
    if (key === null || !this.hasNodes) return null;
    const node = this.#find(key, this.#hash(key));
    return node === END ? null : this.#nodes[node + VALUE];
  }

  /** For a string whose hash is known. */
  getField(name: string, hash: number): Value {
    const node = this.#find(name, hash);
    return node === END ? null : this.#nodes[node + VALUE];
  }

  /** The key is neither nil nor NaN. */
  set(key: Value, value: Value): void {
    if (typeof key === "number" && (key | 0) === key && key > 0 && key <= this.array.length)
      this.array[key - 1] = value;
    else this.setHashed(key, this.#hash(key), value);
  }

  /** For a key outside the array. */
  setHashed(key: Value, hash: number, value: Value): void {
    const node = this.#find(key, hash);
    if (node === END) this.#insert(key, hash, value);
    else this.#nodes[node + VALUE] = value;
  }

  /** Stores a constructor's last values after the first `count`. */
  setTail(count: number, values: readonly Value[]): void {
    if (count + values.length > this.array.length) {
      this.#resize(count + values.length, this.hasNodes ? this.#mask + 1 : 0);
    }
    for (let i = 0; i < values.length; i++) this.array[count + i] = values[i];
  }

  /** Lua's `#`: some n where key n has a value, or is 0, and key n + 1 has none. */
  get length(): number {
    let present = 0;
    let absent = this.array.length;
    if (absent === 0 || this.array[absent - 1] !== null) {
      if (!this.hasNodes) return absent;
      for (present = absent++; this.get(absent) !== null; absent *= 2) {
        present = absent;
        if (absent > 2 ** 30) return this.#countFromOne();
      }
    }
    while (absent - present > 1) {
      const middle = (present + absent) >>> 1;
      if (this.get(middle) === null) absent = middle;
      else present = middle;
    }
    return present;
  }

  /** The first position from `position` on that holds a value, or -1. Positions count the array, then the nodes. */
  seek(position: number): number {
    const { array } = this;
    const nodes = this.#nodes;
    let at = position;
    for (; at < array.length; at++) if (array[at] !== null) return at;
    for (; at - array.length <= this.#mask; at++)
      if (nodes[(at - array.length) * NODE_SIZE + VALUE] !== null) return at;
    return -1;
  }

  keyAt(position: number): Value {
    return position < this.array.length ? position + 1 : this.#nodes[(position - this.array.length) * NODE_SIZE + KEY];
  }

  valueAt(position: number): Value {
    const { array } = this;
    return position < array.length ? array[position] : this.#nodes[(position - array.length) * NODE_SIZE + VALUE];
  }

  /** -1 for a key that the table does not know. One whose value became nil is still known. */
  positionOf(key: Value): number {
    if (isArrayKey(key) && key <= this.array.length) return key - 1;
    const node = this.#find(key, this.#hash(key));
    return node === END ? -1 : this.array.length + node / NODE_SIZE;
  }

  /** For a table with no array. */
  copyOfNodes(): Table {
    const copy = new Table();
    if (this.hasNodes) copy.#nodes = this.#nodes.slice();
    copy.#freeEnd = this.#freeEnd;
    return copy;
  }

  /** For a table with no array. */
  setNodeValue(position: number, value: Value): void {
    this.#nodes[position * NODE_SIZE + VALUE] = value;
  }

  /** Not for hot paths. */
  *entries(): Generator<[key: Value, value: Value]> {
    for (let at = this.seek(0); at >= 0; at = this.seek(at + 1)) yield [this.keyAt(at), this.valueAt(at)];
  }

  get #mask(): number {
    return (this.#nodes.length >>> NODE_BITS) - 1;
  }

  #countFromOne(): number {
    let count = 0;
    while (this.get(count + 1) !== null) count++;
    return count;
  }

  #hash(key: Value): number {
    if (typeof key === "string") return hashString(key);
    if (typeof key === "number") return hashNumber(key);
    if (typeof key !== "object" || key === null) return key === true ? 1 : 0;
    this.#identities ??= { numbers: new WeakMap(), count: 0 };
    const { numbers } = this.#identities;
    if (!numbers.has(key)) numbers.set(key, this.#identities.count++ | 0);
    return numbers.get(key) as number;
  }

  #home(key: Value, hash: number): number {
    return (typeof key === "number" ? (hash >>> 0) % (this.#mask | 1) : hash & this.#mask) * NODE_SIZE;
  }

  #find(key: Value, hash: number): number {
    const nodes = this.#nodes;
    let node = this.#home(key, hash);
    while (node !== END && (nodes[node + HASH] !== hash || nodes[node + KEY] !== key)) {
      node = nodes[node + NEXT] as number;
    }
    return node;
  }

  #insert(key: Value, hash: number, value: Value): void {
    const nodes = this.#nodes;
    let node = this.#home(key, hash);
    if (nodes[node + VALUE] !== null || nodes === NO_NODES) {
      const free = this.#takeFreeNode();
      if (free === END) {
        this.#rebalance(key);
        if (typeof key === "string") this.#insert(key, hash, value);
        else this.set(key, value);
        return;
      }
      let previous = this.#home(nodes[node + KEY], nodes[node + HASH] as number);
      if (previous === node) {
        nodes[free + NEXT] = nodes[node + NEXT];
        nodes[node + NEXT] = free;
        node = free;
      } else {
        // The node is only lent to another chain, which moves out.
        while (nodes[previous + NEXT] !== node) previous = nodes[previous + NEXT] as number;
        nodes[previous + NEXT] = free;
        for (let part = 0; part < NODE_SIZE; part++) nodes[free + part] = nodes[node + part];
        nodes[node + NEXT] = END;
      }
    }
    nodes[node + KEY] = key;
    nodes[node + VALUE] = value;
    nodes[node + HASH] = hash;
  }

  #takeFreeNode(): number {
    while (this.#freeEnd > 0) {
      this.#freeEnd -= NODE_SIZE;
      if (this.#nodes[this.#freeEnd + KEY] === null) return this.#freeEnd;
    }
    return END;
  }

  /** Sizes both parts for the present keys and one more. */
  #rebalance(newKey: Value): void {
    const { array } = this;
    const nodes = this.#nodes;
    let total = 1;
    let hasArrayKeys = array.length > 0 || isArrayKey(newKey);
    for (let node = 0; node < nodes.length; node += NODE_SIZE) {
      if (nodes[node + VALUE] === null) continue;
      total++;
      hasArrayKeys ||= isArrayKey(nodes[node + KEY]);
    }
    if (!hasArrayKeys) {
      this.#resize(0, total);
      return;
    }
    for (let i = 0; i < array.length; i++) if (array[i] !== null) total++;
    // The array is the largest power of two that would be more than half full, so it is less than twice the total.
    const keysByBits = new Array<number>(Math.min(bitsFor(total) + 1, MAX_TABLE_BITS) + 1).fill(0);
    const count = (key: Value): void => {
      if (isArrayKey(key) && bitsFor(key) < keysByBits.length) keysByBits[bitsFor(key)]++;
    };
    count(newKey);
    for (let at = this.seek(0); at >= 0; at = this.seek(at + 1)) count(this.keyAt(at));
    let arraySize = 0;
    let inArray = 0;
    for (let bits = 0, keys = 0; bits < keysByBits.length; bits++) {
      keys += keysByBits[bits];
      if (keys <= (1 << bits) >> 1) continue;
      arraySize = 1 << bits;
      inArray = keys;
    }
    this.#resize(arraySize, total - inArray);
  }

  #resize(arraySize: number, nodeCount: number): void {
    const { array } = this;
    const nodes = this.#nodes;
    this.#allocateNodes(nodeCount);
    if (arraySize !== array.length) this.array = nils(arraySize);
    if (this.array !== array) for (let i = 0; i < array.length; i++) if (array[i] !== null) this.set(i + 1, array[i]);
    for (let node = nodes.length - NODE_SIZE; node >= 0; node -= NODE_SIZE) {
      const key = nodes[node + KEY];
      if (nodes[node + VALUE] === null) continue;
      if (typeof key === "number") this.set(key, nodes[node + VALUE]);
      else this.#insert(key, nodes[node + HASH] as number, nodes[node + VALUE]);
    }
  }

  #allocateNodes(count: number): void {
    // Four elements to a node, and no array may be longer than the array part can be.
    if (count * NODE_SIZE > 1 << MAX_TABLE_BITS) throw fault("table overflow");
    const size = count === 0 ? 0 : 1 << bitsFor(count);
    const nodes = size === 0 ? NO_NODES : new Array<Value>(size * NODE_SIZE);
    for (let node = 0; node < size * NODE_SIZE; node += NODE_SIZE) {
      nodes[node + KEY] = nodes[node + VALUE] = null;
      nodes[node + NEXT] = END;
      nodes[node + HASH] = 0;
    }
    this.#nodes = nodes;
    this.#freeEnd = size * NODE_SIZE;
  }
}
