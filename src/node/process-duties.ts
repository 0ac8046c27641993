import { InvalidValue } from "../config/directive.ts";
import { describeError } from "../platform/errors.ts";
import { writeAll } from "../platform/files.ts";
import type { Server } from "../server/server.ts";
import { StartupError } from "../server/startup-error.ts";

/** Descriptors kept for listeners, logs, data files and the runtime. */
const RESERVED_DESCRIPTORS = 32;
const DEFAULT_PID_FILE = "/var/run/redis.pid";

function enterFolder({ platform, settings }: Server): void {
  try {
    platform.process.changeFolder(settings.dir);
  } catch (error) {
    throw new InvalidValue(describeError(error));
  }
  settings.dir = platform.process.folder();
}

/** Returns how many clients the limit on open files allows, up to `maxclients`. */
function makeRoomForClients({ platform, settings }: Server): number {
  const limit = platform.process.raiseFileLimit(settings.maxclients + RESERVED_DESCRIPTORS);
  return Math.min(settings.maxclients, limit - RESERVED_DESCRIPTORS);
}

/** Applies the directives that concern the process: its folder, its log file and its limit on open files. */
export function prepareProcess(server: Server): void {
  const { config, settings, platform, log } = server;
  try {
    enterFolder(server);
  } catch (error) {
    throw new StartupError(`Can't use '${settings.dir}' as dir: ${describeError(error)}`);
  }
  try {
    if (settings.logfile !== "") platform.disk.open(settings.logfile, "append").close();
  } catch (error) {
    throw new StartupError(`Can't open the log file '${settings.logfile}': ${describeError(error)}`);
  }
  const allowed = makeRoomForClients(server);
  if (allowed < 1) throw new StartupError("The limit on open files is too low. Raise it with 'ulimit -n'.");
  if (allowed < settings.maxclients)
    log.warning(`maxclients has been reduced to ${allowed}. Raise 'ulimit -n' for more.`);
  settings.maxclients = allowed;
  config.onChange(["dir"], () => enterFolder(server));
  config.onChange(["maxclients"], () => {
    const room = makeRoomForClients(server);
    if (room === settings.maxclients) return;
    throw new InvalidValue(
      `The operating system is not able to handle the specified number of clients, try with ${room}`,
    );
  });
}

export function writePidFile({ platform, settings, log, hooks }: Server): void {
  const path = settings.pidfile || (settings.daemonize ? DEFAULT_PID_FILE : "");
  if (path === "") return;
  try {
    const file = platform.disk.open(path, "create");
    writeAll(file, Buffer.from(`${platform.process.pid}\n`));
    file.close();
  } catch (error) {
    log.warning(`Failed to write PID file: ${describeError(error)}`);
    return;
  }
  hooks.stopping.listen(() => {
    log.notice("Removing the pid file.");
    platform.disk.remove(path);
  });
}

/** Tells systemd that the node is ready, and later that it is stopping. */
export function reportToSupervisor({ platform: { process }, settings, log, hooks }: Server): void {
  if (settings.supervised === "no") return;
  const socket = settings.supervised === "upstart" ? undefined : process.environment("NOTIFY_SOCKET");
  if (socket && process.sendDatagram(socket, "STATUS=Ready to accept connections\nREADY=1\n")) {
    hooks.stopping.listen(() => process.sendDatagram(socket, "STOPPING=1\n"));
  } else if (socket || settings.supervised !== "auto") {
    log.warning(
      `supervised is ${settings.supervised}, but only systemd can be told of readiness, through NOTIFY_SOCKET.`,
    );
  }
}

export function handleSignals(server: Server): void {
  const { platform, settings, log, hooks, shutdown } = server;
  const directives = { SIGTERM: "shutdown-on-sigterm", SIGINT: "shutdown-on-sigint" } as const;
  hooks.stopping.listen(platform.process.onSignal("SIGHUP", () => {}));
  for (const signal of ["SIGTERM", "SIGINT"] as const) {
    const stopListening = platform.process.onSignal(signal, () => {
      if (shutdown.request && signal === "SIGINT") {
        log.warning("You insist... exiting now.");
        server.stop(1);
        return;
      }
      log.warning(`Received ${signal} scheduling shutdown...`);
      const options = settings[directives[signal]].filter((option) => option !== "default");
      void shutdown.begin(options, { isSignalled: true });
    });
    hooks.stopping.listen(stopListening);
  }
}
