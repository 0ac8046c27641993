import type { Config } from "../config/config.ts";
import { type LaunchPlan, launch } from "../node/launch.ts";
import type { Platform } from "../platform/platform.ts";
import { installServerCommands } from "../server/commands/install.ts";
import { Server } from "../server/server.ts";
import { StartupError } from "../server/startup-error.ts";
import { installSentinelCommands } from "./commands/install.ts";
import { Sentinel } from "./sentinel.ts";
import { loadState, stateLines } from "./state-file.ts";
import { Ticker } from "./ticker.ts";

/** Where a sentinel's defaults differ from a server's. */
export const SENTINEL_DEFAULTS = { port: 26379, "protected-mode": false };

export function planSentinel(sentinel: Sentinel): LaunchPlan {
  const { server } = sentinel;
  const { platform, config } = server;
  const unwritable = new StartupError(
    `Sentinel config file ${config.file} is not writable. It must be, and so must its folder.`,
  );
  return {
    async assemble() {
      if (config.file === undefined)
        throw new StartupError("Sentinel needs a config file on disk to save its state in.");
      if (!platform.disk.isWritable(config.file)) throw unwritable;
      installServerCommands(server);
      installSentinelCommands(sentinel);
      await loadState(sentinel);
      config.statementSources.set("sentinel", () => stateLines(sentinel));
    },
    async start() {
      if (!sentinel.save()) throw unwritable;
      server.log.notice(`Sentinel ID is ${sentinel.id}`);
      for (const master of sentinel.masters.values())
        sentinel.report("warning", "+monitor", master, `quorum ${master.options.quorum}`);
      new Ticker(sentinel);
    },
  };
}

/** Throws StartupError. */
export async function startSentinel(platform: Platform, config: Config): Promise<Sentinel> {
  const sentinel = new Sentinel(new Server(platform, config, "sentinel"));
  sentinel.server.log.role = "X";
  await launch(sentinel.server, planSentinel(sentinel));
  return sentinel;
}
