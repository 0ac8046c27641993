import { existsSync } from "node:fs";
import { join } from "node:path";

export const PEERS = ["redis-7.0", "redis-8.0", "valkey-8.1"];

function onPath(peer, tool) {
  const [family, version] = peer.split("-");
  const server = Bun.which(`${family}-server`);
  const isThatVersion = server && Bun.spawnSync([server, "--version"]).stdout.toString().includes(` v=${version}.`);
  return (isThatVersion && Bun.which(`${family}-${tool}`)) || undefined;
}

/** The path of a peer's program ("server", "cli", "benchmark", ...), from RTS_PEERS or PATH. */
export function peerProgram(peer, tool = "server") {
  const unpacked = process.env.RTS_PEERS && join(process.env.RTS_PEERS, peer, `redis-${tool}`);
  return unpacked && existsSync(unpacked) ? unpacked : onPath(peer, tool);
}

/** For `test.skipIf(lacks("redis-8.0"))`. CI must have every peer. */
export function lacks(...peers) {
  const missing = peers.filter((peer) => !peerProgram(peer));
  if (missing.length === 0) return false;
  if (process.env.RTS_REQUIRE_PEERS) throw new Error(`missing peers: ${missing.join(", ")}`);
  console.warn(`skipping tests that need ${missing.join(", ")}: set RTS_PEERS or put it on PATH`);
  return true;
}
