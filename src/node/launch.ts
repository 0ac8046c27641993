import { openMetricsEndpoint } from "../server/metrics-endpoint.ts";
import type { Server } from "../server/server.ts";
import { StartupError } from "../server/startup-error.ts";
import { applyStatements } from "../server/statements.ts";
import { RTS_VERSION } from "../server/version.ts";
import { handleSignals, prepareProcess, reportToSupervisor, writePidFile } from "./process-duties.ts";

/** What a kind of node does at each point of its start-up. Any of them may throw StartupError. */
export interface LaunchPlan {
  /** Builds the features. Nothing listens yet. Outside a cluster it must write no file: --check-config runs it too. */
  assemble(): void | Promise<void>;
  /** Clients can connect by now. Open further ports and load the data. */
  start(): Promise<void>;
}

/** Returns once the node is ready. If it cannot start, it is stopped and the StartupError is thrown. */
export async function launch(server: Server, plan: LaunchPlan): Promise<void> {
  const { log, platform, settings, listeners } = server;
  try {
    prepareProcess(server);
    log.notice(`rts ${RTS_VERSION} is starting on ${platform.process.runtime}, PID: ${platform.process.pid}`);
    for (const warning of server.config.warnings) log.warning(warning);
    await plan.assemble();
    const faults = applyStatements(server);
    if (faults.length > 0) throw new StartupError(faults.join("\n"));
    await listeners.open();
    await openMetricsEndpoint(server);
    writePidFile(server);
    handleSignals(server);
    log.notice(`Running mode=${server.mode}, port=${settings.port}.`);
    log.notice("Server initialized");
    server.startTicking();
    await plan.start();
    if (server.isStopped) return;
    for (const kind of listeners.kinds) log.notice(`Ready to accept connections ${kind}`);
    reportToSupervisor(server);
  } catch (error) {
    if (error instanceof StartupError) log.warning(error.message);
    server.stop(1);
    throw error;
  }
}
