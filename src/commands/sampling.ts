import { INT64_MAX } from "../bytes/integers.ts";
import type { KeyRecord } from "../keyspace/records.ts";
import type { Place, Unordered } from "../keyspace/values/unordered.ts";
import { randomBelow } from "../platform/random.ts";
import type { Args } from "../resp/args.ts";
import { ReplyError, SYNTAX_ERROR } from "../resp/reply-error.ts";
import type { Client } from "../server/client.ts";

/** Above this share of a table, listing it all is cheaper than drawing until enough are different. */
const LISTING_SHARE = 1 / 3;

/** The count of SRANDMEMBER and its family, which is argument 2. Only `option` may follow, and doubles the reply. */
export function parseSampleCount(args: Args, option?: string): number {
  const count = args.integerBetween(2, -INT64_MAX, INT64_MAX);
  if (args.count === 3) return count;
  if (args.count > 4 || option === undefined || !args.is(3, option)) throw SYNTAX_ERROR;
  const exact = args.int64(2);
  if (exact < -INT64_MAX / 2n || exact > INT64_MAX / 2n) throw new ReplyError("ERR value is out of range");
  return count;
}

/** A negative count allows repeats. */
function sampleSize(count: number, length: number): number {
  return count < 0 ? -count : Math.min(count, length);
}

export function allPlaces(type: Unordered, record: KeyRecord): Place[] {
  const places: Place[] = [];
  type.visitAll(record, (place) => void places.push(place));
  return places;
}

/** Visits `sampleSize` of the places, or fewer if the reply is abandoned. Reorders them. */
export function sampleAmong(
  { db, reply }: Client,
  places: Place[],
  count: number,
  visit: (place: Place) => void,
): void {
  const { random } = db.keyspace;
  const size = sampleSize(count, places.length);
  for (let taken = 0; taken < size && !reply.isAbandoned; taken++) {
    if (count < 0) {
      visit(places[randomBelow(random, places.length)]);
    } else if (size === places.length) {
      visit(places[taken]);
    } else {
      const chosen = taken + randomBelow(random, places.length - taken);
      visit(places[chosen]);
      places[chosen] = places[taken];
    }
  }
}

/** The same, among all of a value's places. */
export function sample(
  client: Client,
  type: Unordered,
  record: KeyRecord,
  count: number,
  visit: (place: Place) => void,
): void {
  if (Math.abs(count) > 1 && (!type.isTable(record) || count > type.length(record) * LISTING_SHARE)) {
    sampleAmong(client, allPlaces(type, record), count, visit);
  } else if (count < 0) {
    for (let left = -count; left > 0 && !client.reply.isAbandoned; left--) visit(type.randomPlace(record));
  } else {
    const chosen = new Set<Place>();
    while (chosen.size < count) chosen.add(type.randomPlace(record));
    for (const place of chosen) visit(place);
  }
}

/** What goes before a sample of `length` things: nothing for a single one, and RESP2 lists pairs flat. */
export function replyWithSampleHeader({ args, reply }: Client, count: number, length: number): void {
  const size = length === 0 ? 0 : sampleSize(count, length);
  if (args.count > 2) reply.array(args.count > 3 && reply.protocol === 2 ? 2 * size : size);
  else if (size === 0) reply.nil();
}
