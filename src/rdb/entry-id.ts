import { type Int64, narrow } from "../bytes/integers.ts";
import type { EntryId } from "./visitor.ts";

/** Big-endian milliseconds, then the sequence number. */
export const RAW_ID_BYTES = 16;
export const ZERO_ID: EntryId = { ms: 0, sequence: 0 };

export function getUint64(view: DataView, at: number): Int64 {
  const high = view.getUint32(at);
  return high < 0x200000 ? high * 2 ** 32 + view.getUint32(at + 4) : view.getBigUint64(at);
}

/** Big-endian. A negative value wraps round. */
export function setUint64(view: DataView, at: number, value: Int64): void {
  view.setBigUint64(at, BigInt(value));
}

export function getRawId(view: DataView, at: number): EntryId {
  return { ms: getUint64(view, at), sequence: getUint64(view, at + 8) };
}

/** Modulo 2^64, as stream nodes store their differences. */
export function addWrapping(base: Int64, difference: Int64): Int64 {
  if (typeof base === "number" && typeof difference === "number") {
    const sum = base + difference;
    if (sum >= 0 && sum <= Number.MAX_SAFE_INTEGER) return sum;
  }
  return narrow(BigInt.asUintN(64, BigInt(base) + BigInt(difference)));
}

export function isBefore(a: EntryId, b: EntryId): boolean {
  return a.ms < b.ms || (a.ms === b.ms && a.sequence < b.sequence);
}

export function formatEntryId({ ms, sequence }: EntryId): string {
  return `${ms}-${sequence}`;
}
