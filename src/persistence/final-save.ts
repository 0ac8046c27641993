import { sleep } from "../platform/clock.ts";
import type { Server } from "../server/server.ts";
import type { ShutdownRequest } from "../server/shutdown.ts";
import type { Persistence } from "./persistence.ts";

const SCRIPT_POLL_MS = 10;
/** `rdb-key-save-delay` is for tests, and keeps a server from stopping no longer than this. */
const MAX_TEST_DELAY_MS = 3000;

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
    const isSaved = await saveFrozenData(server, persistence, request);
    isReady = !request.isAborted && (isSaved || mayGoOn("Error trying to save the DB"));
  }
  if (server.isStopped) return false;
  if (isReady) aof.stop();
  // After SHUTDOWN ABORT, another shutdown may have taken over.
  else if (!request.isAborted || !server.shutdown.request) snapshots.setFrozen(false);
  return isReady;
}

/** In the background, so that a second signal and SHUTDOWN ABORT are heard. */
async function saveFrozenData(server: Server, { rdb }: Persistence, request: ShutdownRequest): Promise<boolean> {
  const { log, hooks, settings, platform } = server;
  log.notice("Saving the final RDB snapshot before exiting.");
  const job = rdb.trySaveInBackground({ isFinal: true });
  if (!job) return false;
  const watch = (): void => {
    if (request.isAborted) job.cancel("the shutdown is aborted");
    if (platform.clock.nowMs() - job.startedMs < MAX_TEST_DELAY_MS) return;
    settings["rdb-key-save-delay"] = 0;
    job.wake();
  };
  hooks.tick.listen(watch);
  const error = await job.done;
  hooks.tick.listen(watch, false);
  return error === undefined;
}
