import { readConfig } from "../src/config/load.ts";
import { planNode } from "../src/node/node.ts";
import type { Platform } from "../src/platform/platform.ts";
import { Sentinel } from "../src/sentinel/sentinel.ts";
import { planSentinel, SENTINEL_DEFAULTS } from "../src/sentinel/start.ts";
import { Server } from "../src/server/server.ts";
import { StartupError } from "../src/server/startup-error.ts";
import { applyStatements } from "../src/server/statements.ts";
import { EXIT_FAILED, EXIT_OK } from "./exit-codes.ts";

/** Assembles a node that never starts, since `user` and `rename-command` lines are judged by its commands. */
export async function checkConfig(platform: Platform, args: readonly string[]): Promise<number> {
  const isSentinel = args.includes("--sentinel");
  const { config, faults } = readConfig(platform, args, isSentinel ? SENTINEL_DEFAULTS : {});
  // A cluster node has the same commands, but would lock its nodes.conf.
  Object.assign(config.settings, { "cluster-enabled": false, loglevel: "nothing" });
  const server = new Server(platform, config, isSentinel ? "sentinel" : "standalone");
  try {
    await (isSentinel ? planSentinel(new Sentinel(server)) : planNode(server)).assemble();
  } catch (error) {
    if (!(error instanceof StartupError)) throw error;
    faults.push(error.message);
  }
  faults.push(...applyStatements(server));
  for (const line of [...config.warnings, ...faults]) console.error(line);
  if (faults.length > 0) return EXIT_FAILED;
  console.log("The configuration is valid.");
  return EXIT_OK;
}
