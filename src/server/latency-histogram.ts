/** Eight buckets for each doubling, in units of 64 ns, up to about two minutes. */
const UNITS_IN_MS = 1e6 / 64;
export const LATENCY_BUCKETS = 29 * 8;

export function latencyBucket(spentMs: number): number {
  const units = Math.min(spentMs * UNITS_IN_MS, 2 ** 31 - 1) | 0;
  if (units < 8) return units;
  const shift = 28 - Math.clz32(units);
  return (shift << 3) + (units >> shift);
}

/** The upper end of a bucket. */
export function bucketLimitMs(bucket: number): number {
  const units = bucket < 8 ? bucket + 1 : (9 + (bucket & 7)) * 2 ** ((bucket >> 3) - 1);
  return units / UNITS_IN_MS;
}
