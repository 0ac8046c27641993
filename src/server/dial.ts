import type { Address, DialOptions } from "../platform/net.ts";
import type { Server } from "./server.ts";

/** How this node dials another. `directive` is the one that says whether this kind of link uses TLS. */
export function dialOptions(
  { settings, tls }: Server,
  { host, port }: Address,
  directive: "tls-replication" | "tls-cluster",
): DialOptions {
  return {
    host,
    port,
    sourceHost: settings["bind-source-addr"] || undefined,
    tls: settings[directive] ? tls.forDialling : undefined,
  };
}
