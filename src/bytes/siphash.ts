import type { Random } from "../platform/random.ts";
import type { Block } from "./block.ts";

/** HalfSipHash-1-3 under a secret key, so that clients cannot choose keys that collide. */
export class Hasher {
  readonly #key0: number;
  readonly #key1: number;

  constructor(random: Random) {
    const key = new Int32Array(2);
    random.fill(new Uint8Array(key.buffer));
    this.#key0 = key[0];
    this.#key1 = key[1];
  }

  /** A signed 32-bit integer. */
  hash(block: Block, start: number, length: number): number {
    const view = block.view;
    let v0 = this.#key0;
    let v1 = this.#key1;
    let v2 = v0 ^ 0x6c796765;
    let v3 = v1 ^ 0x74656462;
    const tailStart = start + (length & ~3);
    let tail = length << 24;
    for (let i = (length & 3) - 1; i >= 0; i--) tail |= view.getUint8(tailStart + i) << (i << 3);
    for (let at = start; at <= tailStart; at += 4) {
      const word = at < tailStart ? view.getInt32(at, true) : tail;
      v3 ^= word;
      v0 = (v0 + v1) | 0;
      v1 = ((v1 << 5) | (v1 >>> 27)) ^ v0;
      v0 = (v0 << 16) | (v0 >>> 16);
      v2 = (v2 + v3) | 0;
      v3 = ((v3 << 8) | (v3 >>> 24)) ^ v2;
      v0 = (v0 + v3) | 0;
      v3 = ((v3 << 7) | (v3 >>> 25)) ^ v0;
      v2 = (v2 + v1) | 0;
      v1 = ((v1 << 13) | (v1 >>> 19)) ^ v2;
      v2 = (v2 << 16) | (v2 >>> 16);
      v0 ^= word;
    }
    v2 ^= 0xff;
    // The same round again: a function could not return its four words without allocating.
    for (let round = 0; round < 3; round++) {
      v0 = (v0 + v1) | 0;
      v1 = ((v1 << 5) | (v1 >>> 27)) ^ v0;
      v0 = (v0 << 16) | (v0 >>> 16);
      v2 = (v2 + v3) | 0;
      v3 = ((v3 << 8) | (v3 >>> 24)) ^ v2;
      v0 = (v0 + v3) | 0;
      v3 = ((v3 << 7) | (v3 >>> 25)) ^ v0;
      v2 = (v2 + v1) | 0;
      v1 = ((v1 << 13) | (v1 >>> 19)) ^ v2;
      v2 = (v2 << 16) | (v2 >>> 16);
    }
    return v1 ^ v3;
  }
}
