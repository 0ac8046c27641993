import { Block } from "../../bytes/block.ts";
import { writeLatin1 } from "../../bytes/latin1.ts";
import type { Database } from "../../keyspace/database.ts";
import { ANY_TYPE, Type } from "../../keyspace/encoding.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import { Args } from "../../resp/args.ts";
import { NOT_FOUND } from "../../structures/listpack-format.ts";

export const ELEMENT_ITSELF = "#";
const FIELD_ARROW = "->";

/** Gives what a pattern yields for an element, or null. */
export type Lookup = (element: string) => string | null;

function fieldValue(db: Database, found: KeyRecord, field: Args): string | null {
  const { fieldExpiry, expiryHolds, hashes } = db.keyspace;
  const mayDrop = fieldExpiry.hasExpired(found) && expiryHolds.size === 0;
  const hash = mayDrop ? fieldExpiry.dropNamed(db, found, field, 0, 1) : found;
  const place = fieldExpiry.findLive(hash, hashes.name.setArg(field, 0));
  return place === NOT_FOUND ? null : hashes.readValue(hash, place, hashes.value).text();
}

/** The element takes the place of the first star, which names a string, or with `->field` after it a hash's field. */
export function compilePattern(db: Database, pattern: string): Lookup {
  if (pattern === ELEMENT_ITSELF) return (element) => element;
  const star = pattern.indexOf("*");
  if (star < 0) return () => null;
  const arrow = pattern.indexOf(FIELD_ARROW, star);
  const fieldName = arrow < 0 ? "" : pattern.slice(arrow + FIELD_ARROW.length);
  const field = fieldName === "" ? undefined : Args.of([fieldName]);
  const prefix = pattern.slice(0, star);
  const suffix = pattern.slice(star + 1, field ? arrow : undefined);
  const { records, strings } = db.keyspace;
  const key = new Args();
  return (element) => {
    const name = prefix + element + suffix;
    const block = name.length <= key.block.bytes.length ? key.block : new Block(Buffer.allocUnsafe(2 * name.length));
    const record = db.read(key.pointAt(block, 0, writeLatin1(block.bytes, 0, name)), 0, ANY_TYPE);
    if (record === MISSING || records.type(record) !== (field ? Type.Hash : Type.String)) return null;
    return field ? fieldValue(db, record, field) : strings.text(record);
  };
}
