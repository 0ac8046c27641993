import process from "node:process";
import { ConfigError, loadConfig } from "../src/config/load.ts";
import { startNode } from "../src/node/node.ts";
import { serverPlatform } from "../src/platform/host.ts";
import { releaseJit } from "../src/platform/jit.ts";
import { StartupError } from "../src/server/startup-error.ts";
import { REDIS_VERSION, RTS_VERSION } from "../src/server/version.ts";
import { EXIT_FAILED, EXIT_OK } from "./exit-codes.ts";

/** Tells the detached copy of a `daemonize yes` server that it is the daemon. */
const DAEMON_VARIABLE = "RTS_DAEMONIZED";

export async function runServer(args: readonly string[]): Promise<void> {
  if (args[0] === "--version" || args[0] === "-v") {
    console.log(`rts server v=${REDIS_VERSION} rts=${RTS_VERSION}`);
    return;
  }
  const platform = await serverPlatform();
  if (args.includes("--check-config")) {
    const rest = args.filter((arg) => arg !== "--check-config");
    process.exit(await (await import("./check-config.ts")).checkConfig(platform, rest));
  }
  const sentinel = args.includes("--sentinel") ? await import("../src/sentinel/start.ts") : undefined;
  try {
    const config = loadConfig(platform, args, sentinel?.SENTINEL_DEFAULTS);
    if (config.settings.daemonize && !platform.process.environment(DAEMON_VARIABLE)) {
      const environment = { [DAEMON_VARIABLE]: "1" };
      platform.process.spawn([...platform.process.selfCommand, "server", ...args], { detached: true, environment });
      process.exit(EXIT_OK);
    }
    releaseJit();
    const server = sentinel
      ? (await sentinel.startSentinel(platform, config)).server
      : await startNode(platform, config);
    process.exit(await server.stopped);
  } catch (error) {
    if (!(error instanceof ConfigError || error instanceof StartupError)) throw error;
    console.error(error.message);
    process.exit(EXIT_FAILED);
  }
}
