import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { peerProgram } from "./peers.ts";
import { freePort, RTS, TestServer, temporaryFolder } from "./servers.ts";
import { waitFor } from "./wait.ts";

export function sentinelProgram(kind) {
  return kind === "rts" ? [RTS, "sentinel"] : [peerProgram(kind, "sentinel")];
}

/** Starts a sentinel from a config file with these lines. It is `sentinel.conf` in the server's folder. */
export function startSentinel(kind, lines, port = freePort()) {
  const folder = temporaryFolder();
  writeFileSync(join(folder.path, "sentinel.conf"), [`port ${port}`, "bind 127.0.0.1", ...lines, ""].join("\n"));
  return new TestServer([...sentinelProgram(kind), "sentinel.conf"], port, folder.path, folder).start();
}

export function monitorLines(port, quorum) {
  return [
    `sentinel monitor m 127.0.0.1 ${port} ${quorum}`,
    "sentinel down-after-milliseconds m 1000",
    "sentinel failover-timeout m 3000",
  ];
}

export async function masterPort(sentinel) {
  return Number((await sentinel.call("SENTINEL", "GET-MASTER-ADDR-BY-NAME", "m"))[1]);
}

/** Waits until every sentinel knows all the others, and has the state of `replicas` replicas. */
export async function waitForDiscovery(sentinels, replicas) {
  for (const sentinel of sentinels) {
    await waitFor(async () => {
      const linked = (await sentinel.call("SENTINEL", "REPLICAS", "m")).filter((fields) => fields.includes("ok"));
      const peers = await sentinel.call("SENTINEL", "SENTINELS", "m");
      return linked.length === replicas && peers.length === sentinels.length - 1;
    });
  }
}
