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
function bucketLimitMs(bucket: number): number {
  const units = bucket < 8 ? bucket + 1 : (9 + (bucket & 7)) * 2 ** ((bucket >> 3) - 1);
  return units / UNITS_IN_MS;
}

/** The time within which that share of the calls finished, to within a bucket. */
export function percentileMs(latencies: Float64Array, percent: number): number {
  let left = Math.max(1, Math.ceil((latencies.reduce((sum, calls) => sum + calls) * percent) / 100));
  return bucketLimitMs(
    latencies.findIndex((calls) => {
      left -= calls;
      return left <= 0;
    }),
  );
}

/** For each power of two of microseconds that some call fell under, how many calls took no longer. */
export function cumulativeHistogram(latencies: Float64Array): Map<number, number> {
  const histogram = new Map<number, number>();
  let total = 0;
  latencies.forEach((calls, bucket) => {
    total += calls;
    if (calls > 0) histogram.set(2 ** Math.max(0, Math.ceil(Math.log2(bucketLimitMs(bucket) * 1000))), total);
  });
  return histogram;
}
