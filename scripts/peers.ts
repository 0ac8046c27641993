import { existsSync } from "node:fs";
import { join } from "node:path";

function onPath(peer: string, tool: string): string | undefined {
  const [family, version] = peer.split("-");
  const server = Bun.which(`${family}-server`);
  const isThatVersion = server && Bun.spawnSync([server, "--version"]).stdout.toString().includes(` v=${version}.`);
  return (isThatVersion && Bun.which(`${family}-${tool}`)) || undefined;
}

/** The path of a program ("server", "cli", "benchmark", ...) of a peer such as "redis-8.0", from RTS_PEERS or PATH. */
export function peerProgram(peer: string, tool = "server"): string | undefined {
  const unpacked = process.env.RTS_PEERS && join(process.env.RTS_PEERS, peer, `redis-${tool}`);
  return unpacked && existsSync(unpacked) ? unpacked : onPath(peer, tool);
}
