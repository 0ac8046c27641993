import { sleep } from "../platform/clock.ts";
import type { Server } from "../server/server.ts";
import type { ShutdownRequest } from "../server/shutdown.ts";
import type { Persistence } from "./persistence.ts";

const SCRIPT_POLL_MS = 10;

/** The shutdown step that leaves the files current. Returns false if they are not, unless the shutdown is forced. */
export async function saveForShutdown(
  server: Server,
  persistence: Persistence,
  request: ShutdownRequest,
): Promise<boolean> {
  const { log, settings, platform } = server;
  const { snapshots, aof, loading } = persistence;
  const { options } = request;
  const mayGoOn = (fault: string, isExcused = options.includes("force")): boolean => {
    log.warning(isExcused ? `${fault}. Exit anyway.` : `${fault}, can't exit.`);
    return isExcused;
  };
  const saves = !options.includes("nosave") && (options.includes("save") || settings.save.length > 0);
  // Half of a script's work must not be saved.
  while (saves && !server.isQuiet && !loading.isActive) {
    if (request.isAborted || server.isStopped) return false;
    await sleep(platform.clock, SCRIPT_POLL_MS);
  }
  const mayLoseWrites = options.includes("force") || options.includes("nosave");
  if (aof.state === "starting" && !mayGoOn("Writing initial AOF", aof.rewriter.job ? undefined : mayLoseWrites))
    return false;
  snapshots.setFrozen(true);
  snapshots.current?.cancel("the server is shutting down");
  let isReady = aof.state !== "on" || aof.drain() || mayGoOn("Error writing the AOF", mayLoseWrites);
  if (isReady && saves && !loading.isActive) {
    log.notice("Saving the final RDB snapshot before exiting.");
    // In the background, so that a second signal is heard.
    const job = persistence.rdb.trySaveInBackground();
    isReady = (job !== undefined && (await job.done) === undefined) || mayGoOn("Error trying to save the DB");
  }
  isReady &&= !request.isAborted && !server.isStopped;
  if (isReady) aof.stop();
  else snapshots.setFrozen(false);
  return isReady;
}
