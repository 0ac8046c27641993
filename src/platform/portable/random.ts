import type { Random } from "../random.ts";

export const systemRandom: Random = {
  fill: (bytes) => void crypto.getRandomValues(bytes as Uint8Array<ArrayBuffer>),
  fraction: () => Math.random(),
};
