import type { Cluster } from "../cluster/cluster.ts";
import { installCluster } from "../cluster/install.ts";
import { installDataCommands } from "../commands/install.ts";
import type { Config } from "../config/config.ts";
import { Persistence } from "../persistence/persistence.ts";
import type { Platform } from "../platform/platform.ts";
import { Replication } from "../replication/replication.ts";
import { installScripting } from "../scripting/install.ts";
import { installServerCommands } from "../server/commands/install.ts";
import { Server } from "../server/server.ts";
import { type LaunchPlan, launch } from "./launch.ts";

/** A standalone or cluster node's parts. */
export function planNode(server: Server): LaunchPlan {
  let persistence: Persistence;
  let replication: Replication;
  let cluster: Cluster | undefined;
  return {
    assemble() {
      installServerCommands(server);
      installDataCommands(server);
      persistence = new Persistence(server, installScripting(server));
      replication = new Replication(server, persistence);
      cluster = installCluster(server, persistence, replication);
    },
    async start() {
      await cluster?.listen();
      await persistence.loadAtStartup();
      replication.start();
      cluster?.start();
    },
  };
}

/** Throws StartupError. */
export async function startNode(platform: Platform, config: Config): Promise<Server> {
  const server = new Server(platform, config, config.settings["cluster-enabled"] ? "cluster" : "standalone");
  await launch(server, planNode(server));
  return server;
}
