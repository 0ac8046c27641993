import { installDataCommands } from "../commands/install.ts";
import type { Config } from "../config/config.ts";
import type { Platform } from "../platform/platform.ts";
import { installServerCommands } from "../server/commands/install.ts";
import { Server } from "../server/server.ts";
import { launch } from "./launch.ts";

/** Builds a standalone or cluster node from its parts, and starts it. Throws StartupError. */
export async function startNode(platform: Platform, config: Config): Promise<Server> {
  const server = new Server(platform, config, config.settings["cluster-enabled"] ? "cluster" : "standalone");
  await launch(server, {
    assemble() {
      installServerCommands(server);
      installDataCommands(server);
    },
    async start() {},
  });
  return server;
}
