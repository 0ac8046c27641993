import { hash } from "node:crypto";
import { formatDouble, formatShortest } from "../bytes/doubles.ts";
import { encodeLatin1 } from "../bytes/latin1.ts";
import { Type } from "../keyspace/encoding.ts";
import type { Keyspace } from "../keyspace/keyspace.ts";
import { type KeyRecord, MISSING, NO_EXPIRY } from "../keyspace/records.ts";
import { typeOf } from "../rdb/format.ts";
import type { Span } from "../rdb/span.ts";
import { ElementVisitor, type KeyEntry } from "../rdb/visitor.ts";
import { finish } from "../structures/steps.ts";
import type { StreamId } from "../structures/stream/id.ts";
import { KeyWalker } from "./key-walker.ts";

const DIGEST_BYTES = 20;
/** Redis's number for a stream. Its other types have the numbers that Type gives them. */
const REDIS_STREAM_TYPE = 6;

/** Redis's digest: a SHA-1 that takes in ordered things by chaining, and unordered ones by exclusive or. */
class Digest {
  bytes: Buffer = Buffer.alloc(DIGEST_BYTES);

  addUnordered(data: Uint8Array | string): this {
    const added = hash("sha1", typeof data === "string" ? encodeLatin1(data) : data, "buffer");
    for (let i = 0; i < DIGEST_BYTES; i++) this.bytes[i] ^= added[i];
    return this;
  }

  add(data: Uint8Array | string): this {
    this.bytes = hash("sha1", this.addUnordered(data).bytes, "buffer");
    return this;
  }

  addNumber(value: number): this {
    const bytes = Buffer.alloc(4);
    bytes.writeUint32BE(value);
    return this.add(bytes);
  }
}

class ValueDigester extends ElementVisitor {
  #digest = new Digest();
  #isOrdered = false;
  readonly #walker: KeyWalker;

  constructor(keyspace: Keyspace) {
    super();
    this.#walker = new KeyWalker(keyspace, this);
  }

  addValue(digest: Digest, record: KeyRecord): Digest {
    this.#digest = digest;
    const steps = this.#walker.visit(0, record);
    if (steps) finish(steps);
    return digest;
  }

  override beginKey({ rdbType }: KeyEntry): void {
    const type = typeOf(rdbType) as Type;
    this.#isOrdered = type === Type.List;
    this.#digest.addNumber(type === Type.Stream ? REDIS_STREAM_TYPE : type);
  }

  override string(value: Span): void {
    this.#digest.add(value.bytes());
  }

  override element(value: Span): void {
    if (this.#isOrdered) this.#digest.add(value.bytes());
    else this.#digest.addUnordered(value.bytes());
  }

  override member(name: Span, score: number): void {
    const text = Number.isFinite(score) && score !== 0 ? formatShortest(score) : formatDouble(score);
    this.#digest.addUnordered(new Digest().add(name.bytes()).add(text).bytes);
  }

  override field(name: Span, value: Span, expiryMs: number): void {
    const field = new Digest().add(name.bytes()).add(value.bytes());
    if (expiryMs !== NO_EXPIRY) field.addUnordered("!!hexpire!!");
    this.#digest.addUnordered(field.bytes);
  }

  override streamEntry({ ms, sequence }: StreamId, words: string[]): void {
    for (const word of [`${ms}.${sequence}`, ...words]) this.#digest.add(word);
  }

  override endKey({ expiryMs }: KeyEntry): void {
    if (expiryMs !== NO_EXPIRY) this.#digest.addUnordered("!!expire!!");
  }
}

/** As DEBUG DIGEST-VALUE gives it. */
export function digestOfValue(keyspace: Keyspace, record: KeyRecord): string {
  const digest = new Digest();
  if (record !== MISSING) new ValueDigester(keyspace).addValue(digest, record);
  return digest.bytes.toString("hex");
}

/** As DEBUG DIGEST gives it. */
export function digestOfAll(keyspace: Keyspace): string {
  const all = new Digest();
  const digester = new ValueDigester(keyspace);
  for (const db of keyspace.databases.filter(({ size }) => size > 0)) {
    all.addNumber(db.id);
    db.visitAll((record) => {
      all.addUnordered(digester.addValue(new Digest().add(keyspace.records.keyText(record)), record).bytes);
    });
  }
  return all.bytes.toString("hex");
}
