/** Multiplies the number of generated cases, for a longer hunt. */
export const SCALE = Number(process.env.RTS_TEST_SCALE ?? 1);

/** A platform `Random` that repeats from its seed (sfc32), with a few conveniences. */
export function seededRandom(seed) {
  let [a, b, c, d] = [0x9e3779b9, 0x243f6a88, seed | 0, 1];
  const fraction = () => {
    const t = (((a + b) | 0) + d) | 0;
    d = (d + 1) | 0;
    a = b ^ (b >>> 9);
    b = (c + (c << 3)) | 0;
    c = (((c << 21) | (c >>> 11)) + t) | 0;
    return (t >>> 0) / 2 ** 32;
  };
  for (let i = 0; i < 15; i++) fraction();
  const below = (bound) => Math.floor(fraction() * bound);
  return {
    fraction,
    below,
    pick: (choices) => choices[below(choices.length)],
    chance: (probability) => fraction() < probability,
    fill(bytes) {
      for (let i = 0; i < bytes.length; i++) bytes[i] = below(256);
    },
  };
}
