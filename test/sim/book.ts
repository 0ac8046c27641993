import assert from "node:assert/strict";
import type { Host } from "./host.ts";

const ID_BYTES = 5;
const FIRST_ID = 10_000;

const idsOf = (text: string | null): string[] => text?.match(/.{5}/g) ?? [];

/** Whatever its type, a key holds a list of ids. */
const TYPES = [
  { add: (key, id) => ["APPEND", key, id], read: (key) => ["GET", key], decode: idsOf },
  { add: (key, id) => ["RPUSH", key, id], read: (key) => ["LRANGE", key, 0, -1] },
  { add: (key, id) => ["HSET", key, id, "x".repeat(id % 70)], read: (key) => ["HKEYS", key], isUnordered: true },
  { add: (key, id) => ["SADD", key, id], read: (key) => ["SMEMBERS", key], isUnordered: true },
  { add: (key, id) => ["ZADD", key, id, id], read: (key) => ["ZRANGE", key, 0, -1], isUnordered: true },
];

export interface Operation {
  /** Of a write. */
  id?: string;
  changes?: { key: number; removes: boolean }[];
  /** What a read returned. */
  seen?: string;
  outcome: "unknown" | "done" | "refused";
  startMs: number;
  endMs?: number;
  /** The journal's length, in bytes, as the reply gave it. */
  length?: number;
  /** The server has said that it is durable. */
  isPromised?: boolean;
}

/**
 * Some keys of one slot, and what clients did to them. Every write appends its id to a journal, in one transaction with
 * its other changes. So any copy of the data names the writes that it holds and their order, and replaying those must
 * give exactly its other keys. A torn transaction, a hole in history and a snapshot of two instants all break that.
 */
export class Book {
  readonly journalKey: string;
  #operations: Operation[] = [];
  readonly #writes = new Map<string, Operation>();
  /** The journal at the last `settle`, and how much of it must never be lost. */
  #settled = "";
  #promisedLength = 0;

  constructor(
    readonly tag: string,
    readonly keyCount: number,
  ) {
    this.journalKey = `{${tag}}journal`;
  }

  /** The first command is the one whose reply gives the journal's length. */
  beginWrite(random, startMs: number) {
    const id = `${FIRST_ID + this.#writes.size}`;
    const changes = Array.from({ length: random.below(4) }, () => ({
      key: random.below(this.keyCount),
      removes: random.chance(0.1),
    }));
    const operation: Operation = { id, changes, outcome: "unknown", startMs };
    this.#writes.set(id, operation);
    this.#operations.push(operation);
    const commands = changes.map(({ key, removes }) =>
      removes ? [random.pick(["DEL", "UNLINK"]), this.#name(key)] : TYPES[key % TYPES.length].add(this.#name(key), id),
    );
    return { operation, commands: [["APPEND", this.journalKey, id], ...commands] };
  }

  beginRead(startMs: number) {
    const operation: Operation = { outcome: "unknown", startMs };
    this.#operations.push(operation);
    return { operation, commands: [["GET", this.journalKey]] };
  }

  /** Call what this returns once the server has said that all writes answered by now are durable. */
  preparePromise() {
    const answered = this.#operations.filter(({ id, outcome }) => id && outcome === "done");
    return () => {
      for (const write of answered) write.isPromised = true;
    };
  }

  /** Reads all keys at one instant, checks them against their journal, and returns that. Undefined if it cannot. */
  async audit(host: Host) {
    const types = Array.from({ length: this.keyCount }, (_, key) => TYPES[key % TYPES.length]);
    const reads = [["GET", this.journalKey], ...types.map((type, key) => type.read(this.#name(key)))];
    const replies = (await Promise.all([["MULTI"], ...reads, ["EXEC"]].map((words) => host.send(...words)))).at(-1);
    if (!Array.isArray(replies)) return undefined;
    const [journal, ...values] = replies;
    const expected = this.#replay(idsOf(journal));
    for (const [key, { decode, isUnordered }] of types.entries()) {
      const lists = [decode?.(values[key]) ?? values[key], expected[key]];
      const [found, wanted] = lists.map((ids) => (isUnordered ? ids.toSorted() : ids).join());
      assert(
        found === wanted,
        `${this.#name(key)} on ${host.name} holds [${found}], but its journal gives [${wanted}]`,
      );
    }
    return journal ?? "";
  }

  /** Every answered write is in `journal`, at the place that its reply gave. */
  requireNoLoss(journal: string) {
    this.preparePromise()();
    this.#promisedLength = this.#settled.length;
    this.requirePrefix(journal);
  }

  /** `journal` is the history that clients saw, perhaps without its end, and has every promised write. */
  requirePrefix(journal: string) {
    assert(journal.length >= this.#promisedLength, "writes that an earlier start had recovered are lost");
    assert(journal.startsWith(this.#settled) || this.#settled.startsWith(journal), "earlier history has changed");
    for (const { id, length, isPromised } of this.#operations) {
      if (!id || length === undefined || (length > journal.length && !isPromised)) continue;
      assert(journal.slice(length - ID_BYTES, length) === id, `the acknowledged write ${id} to ${this.tag} is lost`);
      if (isPromised) this.#promisedLength = Math.max(this.#promisedLength, length);
    }
  }

  /** The journal is the only order that the writes can have had, so it is enough to check it against real time. */
  requireLinearizable(journal: string) {
    this.requireNoLoss(journal);
    const answered = this.#operations.filter(({ outcome }) => outcome === "done").sort((a, b) => a.endMs - b.endMs);
    const places = new Map(idsOf(journal).map((id, index) => [id, index * ID_BYTES]));
    let [next, knownLength] = [0, 0];
    for (const { id, seen, startMs, endMs } of this.#operations) {
      for (; answered[next]?.endMs < startMs; next++) knownLength = Math.max(knownLength, answered[next].length);
      const lengthBefore = id ? places.get(id) : seen?.length;
      assert(
        !(lengthBefore < knownLength),
        `${id ?? "a read"} at ${startMs} ms missed an earlier write to ${this.tag}`,
      );
      if (!seen) continue;
      const isReal = journal.startsWith(seen) && this.#writes.get(seen.slice(-ID_BYTES)).startMs <= endMs;
      assert(isReal, `a read of ${this.tag} at ${startMs} ms saw a write that did not last`);
    }
  }

  /** The answered writes that `journal` lacks. */
  findLost(journal: string) {
    const kept = new Set(idsOf(journal));
    return this.#operations.filter(({ id, outcome }) => id && outcome === "done" && !kept.has(id));
  }

  /** History goes on from `journal`. */
  settle(journal: string) {
    this.#settled = journal;
    this.#operations = [];
  }

  #name(key: number) {
    return `{${this.tag}}${key}`;
  }

  #replay(ids: string[]) {
    assert(new Set(ids).size === ids.length, `a write to ${this.tag} was applied twice`);
    const keys = Array.from({ length: this.keyCount }, () => []);
    for (const id of ids) {
      const write = this.#writes.get(id);
      assert(write && write.outcome !== "refused", `${this.tag} holds ${id}, which was refused or never sent`);
      for (const { key, removes } of write.changes) {
        if (removes) keys[key] = [];
        else if (!TYPES[key % TYPES.length].isUnordered || keys[key].at(-1) !== id) keys[key].push(id);
      }
    }
    return keys;
  }
}
