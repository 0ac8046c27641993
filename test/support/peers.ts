import { peerProgram } from "../../scripts/peers.ts";

export { peerProgram };

export const PEERS = ["redis-7.0", "redis-8.0", "valkey-8.1"];

/** For `test.skipIf(lacks("redis-8.0"))`. CI must have every peer. */
export function lacks(...peers) {
  const missing = peers.filter((peer) => !peerProgram(peer));
  if (missing.length === 0) return false;
  if (process.env.RTS_REQUIRE_PEERS) throw new Error(`missing peers: ${missing.join(", ")}`);
  console.warn(`skipping tests that need ${missing.join(", ")}: set RTS_PEERS or put it on PATH`);
  return true;
}
