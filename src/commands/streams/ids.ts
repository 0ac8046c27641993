import { type Int64, narrow, parseInt64, UINT64_MAX } from "../../bytes/integers.ts";
import type { Args } from "../../resp/args.ts";
import { ReplyError } from "../../resp/reply-error.ts";
import type { Writer } from "../../resp/writer.ts";
import type { Client } from "../../server/client.ts";
import { idAfter, idBefore, MAX_ID, MIN_ID, type StreamId } from "../../structures/stream/id.ts";

const DASH = "-".charCodeAt(0);
const STAR = "*".charCodeAt(0);
const EXCLUSIVE = "(".charCodeAt(0);
const MAX_ID_LENGTH = 127;

const INVALID_ID = new ReplyError("ERR Invalid stream ID specified as stream command argument");

/** Like C's `strtoull`, it also takes leading spaces, zeros and a plus sign. */
function parsePart({ block }: Args, start: number, end: number): Int64 | undefined {
  const plain = parseInt64(block.bytes, start, end - start);
  if (plain !== undefined) return plain < 0 ? undefined : plain;
  const text = block.text(start, end - start);
  return /^[ \t-\r]*\+?\d+$/.test(text) && BigInt(text) <= UINT64_MAX ? narrow(BigInt(text)) : undefined;
}

function parseBetween(args: Args, start: number, end: number, missingSequence: Int64): StreamId | undefined {
  if (end - start > MAX_ID_LENGTH) return undefined;
  let dash = start;
  while (dash < end && args.block.bytes[dash] !== DASH) dash++;
  const ms = parsePart(args, start, dash);
  const sequence = dash === end ? missingSequence : parsePart(args, dash + 1, end);
  return ms === undefined || sequence === undefined ? undefined : { ms, sequence };
}

/** "ms-sequence", or "ms". */
export function tryId(args: Args, index: number, missingSequence: Int64 = 0): StreamId | undefined {
  return parseBetween(args, args.start(index), args.start(index) + args.length(index), missingSequence);
}

function required<T>(parsed: T | undefined): T {
  if (parsed === undefined) throw INVALID_ID;
  return parsed;
}

export function parseId(args: Args, index: number): StreamId {
  return required(tryId(args, index));
}

/** All the arguments from `first` on. */
export function parseIds(args: Args, first: number): StreamId[] {
  return Array.from({ length: args.count - first }, (_, i) => parseId(args, first + i));
}

/** Also takes "-" and "+". */
export function parseIdOrEdge(args: Args, index: number, missingSequence: Int64 = 0): StreamId {
  return args.is(index, "-") ? MIN_ID : args.is(index, "+") ? MAX_ID : required(tryId(args, index, missingSequence));
}

/** The "ms" of "ms-*", or undefined if the argument has another form. */
export function parseOpenId(args: Args, index: number): Int64 | undefined {
  const end = args.start(index) + args.length(index);
  const { bytes } = args.block;
  if (args.length(index) < 2 || bytes[end - 1] !== STAR || bytes[end - 2] !== DASH) return undefined;
  return required(parsePart(args, args.start(index), end - 2));
}

/** One end of a range, as the id that is just inside it. A leading "(" leaves the given id out. */
export function parseRangeEdge(args: Args, index: number, edge: "start" | "end"): StreamId {
  const missingSequence = edge === "start" ? 0 : UINT64_MAX;
  const start = args.start(index);
  if (args.length(index) < 2 || args.block.bytes[start] !== EXCLUSIVE)
    return parseIdOrEdge(args, index, missingSequence);
  const outside = required(parseBetween(args, start + 1, start + args.length(index), missingSequence));
  const inside = edge === "start" ? idAfter(outside) : idBefore(outside);
  if (!inside) throw new ReplyError(`ERR invalid ${edge} ID for the interval`);
  return inside;
}

/** As a bulk string, by default to the client. */
export function writeIdText(client: Client, id: StreamId, writer = client.reply): Writer {
  const { idText } = client.db.keyspace.streams;
  return writer.bulk(idText.block, 0, idText.spell(id));
}
