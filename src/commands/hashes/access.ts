import { Type } from "../../keyspace/encoding.ts";
import { type KeyRecord, MISSING } from "../../keyspace/records.ts";
import type { Place } from "../../keyspace/values/unordered.ts";
import type { Client } from "../../server/client.ts";
import { NOT_FOUND } from "../../structures/listpack-format.ts";

/** The hash at argument 1, after a master has deleted the expired ones of the fields from argument 2 on. */
export function readFields({ db, args }: Client): KeyRecord {
  const { fieldExpiry, expiryHolds } = db.keyspace;
  const hash = db.read(args, 1, Type.Hash);
  if (hash === MISSING || !fieldExpiry.hasExpired(hash) || expiryHolds.size > 0) return hash;
  return fieldExpiry.dropNamed(db, hash, args, 2, 1);
}

/**
 * Deletes the expired ones of the fields that a write names, at every `step`-th argument from `first` on. A replica,
 * for which they have not expired, then sees the same fields as this node. The hash may be, or become, MISSING.
 */
export function dropExpired({ db, args }: Client, hash: KeyRecord, first: number, step = 1): KeyRecord {
  const { fieldExpiry } = db.keyspace;
  if (hash === MISSING || !fieldExpiry.hasExpired(hash)) return hash;
  return fieldExpiry.dropNamed(db, hash, args, first, step);
}

/** The live field that an argument names, or NOT_FOUND. The hash may be MISSING. Leaves the name in `hashes.name`. */
export function findField({ db, args }: Client, hash: KeyRecord, index: number): Place {
  const { fieldExpiry, hashes } = db.keyspace;
  return fieldExpiry.findLive(hash, hashes.name.setArg(args, index));
}

/** Returns the field's place, or NOT_FOUND. */
export function replyWithField(client: Client, hash: KeyRecord, index: number): Place {
  const { hashes } = client.db.keyspace;
  const place = findField(client, hash, index);
  if (place === NOT_FOUND) client.reply.nil();
  else hashes.readValue(hash, place, hashes.value).writeTo(client.reply);
  return place;
}
