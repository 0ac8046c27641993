export interface Random {
  /** Fills `bytes` with values that are fit for secrets. */
  fill(bytes: Uint8Array): void;
  /** A number in [0, 1). Fast, and not for secrets. */
  fraction(): number;
}

export function randomBelow(random: Random, bound: number): number {
  return Math.floor(random.fraction() * bound);
}

/** Run ids, node ids and replication ids are all 40 hex digits. */
export function randomHex(random: Random, digits = 40): string {
  const bytes = new Uint8Array(digits);
  random.fill(bytes);
  return Array.from(bytes, (byte) => (byte & 15).toString(16)).join("");
}
