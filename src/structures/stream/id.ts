import type { Block } from "../../bytes/block.ts";
import { type Int64, narrow, UINT64_MAX } from "../../bytes/integers.ts";

/** Both parts are unsigned 64-bit integers: numbers while they are safe, and bigints only beyond. */
export interface StreamId {
  readonly ms: Int64;
  readonly sequence: Int64;
}

export const MIN_ID: StreamId = { ms: 0, sequence: 0 };
export const MAX_ID: StreamId = { ms: UINT64_MAX, sequence: UINT64_MAX };
/** As RDB stores an id: both parts big-endian, so that the bytes sort as the ids do. */
export const ID_BYTES = 16;

/** Small enough that `orderKeyOf` is exact for today's clock, and that rounding never reverses an order. */
const SEQUENCES_IN_KEY = 4096;

export function compareIds(a: StreamId, b: StreamId): number {
  if (a.ms !== b.ms) return a.ms < b.ms ? -1 : 1;
  return a.sequence === b.sequence ? 0 : a.sequence < b.sequence ? -1 : 1;
}

export function isMinId(id: StreamId): boolean {
  return id.ms === 0 && id.sequence === 0;
}

export function formatId(id: StreamId): string {
  return `${id.ms}-${id.sequence}`;
}

/** Wraps at 64 bits. */
export function addDelta(part: Int64, delta: Int64): Int64 {
  if (typeof part === "number" && typeof delta === "number") {
    const sum = part + delta;
    if (sum >= 0 && sum <= Number.MAX_SAFE_INTEGER) return sum;
  }
  return narrow(BigInt.asUintN(64, BigInt(part) + BigInt(delta)));
}

/** The signed number that `addDelta` turns `base` into `part` with. */
export function deltaOf(part: Int64, base: Int64): Int64 {
  if (typeof part === "number" && typeof base === "number") return part - base;
  return narrow(BigInt.asIntN(64, BigInt(part) - BigInt(base)));
}

/** Undefined after the last id. */
export function idAfter({ ms, sequence }: StreamId): StreamId | undefined {
  if (typeof sequence === "number" || sequence < UINT64_MAX) return { ms, sequence: addDelta(sequence, 1) };
  return ms === UINT64_MAX ? undefined : { ms: addDelta(ms, 1), sequence: 0 };
}

/** Undefined before the first id. */
export function idBefore({ ms, sequence }: StreamId): StreamId | undefined {
  if (sequence !== 0) return { ms, sequence: addDelta(sequence, -1) };
  return ms === 0 ? undefined : { ms: addDelta(ms, -1), sequence: UINT64_MAX };
}

/** A tree key that never falls as ids rise. Ids that share one are told apart by their bytes. */
export function orderKeyOf({ ms, sequence }: StreamId): number {
  return Number(ms) * SEQUENCES_IN_KEY + (sequence < SEQUENCES_IN_KEY ? Number(sequence) : SEQUENCES_IN_KEY - 1);
}

function readPart(view: DataView, at: number): Int64 {
  const high = view.getUint32(at);
  const low = view.getInt32(at + 4);
  if (high === 0 && low >= 0) return low;
  return high < 0x200000 ? high * 2 ** 32 + (low >>> 0) : view.getBigUint64(at);
}

function writePart(view: DataView, at: number, part: Int64): void {
  if (typeof part === "bigint") {
    view.setBigUint64(at, part);
  } else {
    view.setInt32(at, (part * 2 ** -32) | 0);
    view.setInt32(at + 4, part | 0);
  }
}

export function readId({ view }: Block, at: number): StreamId {
  return { ms: readPart(view, at), sequence: readPart(view, at + 8) };
}

export function writeId({ view }: Block, at: number, id: StreamId): void {
  writePart(view, at, id.ms);
  writePart(view, at + 8, id.sequence);
}
