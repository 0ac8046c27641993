import { aclCommands } from "../acl/commands.ts";
import { addCoreInfo } from "../info-sections.ts";
import { installMemory } from "../memory/install.ts";
import { installMonitoring } from "../monitoring/install.ts";
import { pauseCommands } from "../pause.ts";
import { installPubSub } from "../pubsub/commands.ts";
import type { Server } from "../server.ts";
import { trackingCommands } from "../tracking/commands.ts";
import { Tracking } from "../tracking/tracking.ts";
import { clientCommands, noTouchCommand } from "./client.ts";
import { commandCommands } from "./command.ts";
import { configCommands } from "./config.ts";
import { connectionCommands } from "./connection.ts";
import { serverDebugActions } from "./debug-actions.ts";
import { helloCommands } from "./hello.ts";
import { infoCommand, serverCommands } from "./server.ts";

/** The commands that are about the server and its connections. A sentinel has the first part only. */
export function installServerCommands(server: Server): void {
  const { commands } = server;
  addCoreInfo(server);
  commands.add("connection", [...connectionCommands, ...helloCommands, ...clientCommands, ...pauseCommands]);
  commands.add("connection", trackingCommands(new Tracking(server)));
  installPubSub(server);
  commands.add("server", [infoCommand, ...commandCommands, ...aclCommands, server.shutdown.command()]);
  if (server.mode === "sentinel") return;
  commands.add("connection", [noTouchCommand]);
  commands.add("server", [...configCommands, ...serverCommands, server.debug.command()]);
  server.debug.add(serverDebugActions);
  installMonitoring(server);
  installMemory(server);
}
