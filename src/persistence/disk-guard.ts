import { ReplyError } from "../resp/reply-error.ts";
import { type Client, ClientFlag, MUST_OBEY } from "../server/client.ts";
import { WRITE } from "../server/command.ts";
import { POSTPONE, Stage, type Verdict } from "../server/guards.ts";
import type { Server } from "../server/server.ts";
import type { Aof } from "./aof/aof.ts";
import type { RdbSaver } from "./rdb-saver.ts";

const CANNOT_SAVE = new ReplyError(
  "MISCONF rts is configured to save RDB snapshots, but it's currently unable to persist to disk. Writes are refused " +
    "until a save succeeds, as stop-writes-on-bgsave-error asks. The log has the cause.",
);

/** Refuses writes with MISCONF for as long as they cannot be made durable. */
export function installDiskGuard(server: Server, rdb: RdbSaver, aof: Aof): void {
  const { settings, guards, blocking, config } = server;
  const update = (): void => {
    const stopsForRdb = rdb.hasFailed && settings["stop-writes-on-bgsave-error"] && settings.save.length > 0;
    const aofRefusal =
      aof.error === undefined ? undefined : new ReplyError(`MISCONF Errors writing to the AOF file: ${aof.error}`);
    const refusal = stopsForRdb ? CANNOT_SAVE : aofRefusal;
    const guard = (client: Client, flags: number): Verdict => {
      if (!client.has(MUST_OBEY)) return (flags & WRITE) !== 0 || client.command.name === "ping" ? refusal : undefined;
      // A master cannot be refused, so its stream waits.
      const waits =
        client.has(ClientFlag.Master) && (flags & WRITE) !== 0 && !settings["replica-ignore-disk-write-errors"];
      return waits ? POSTPONE : undefined;
    };
    if (guards.at(Stage.Disk)) blocking.retryPostponed();
    guards.set(Stage.Disk, refusal && guard);
  };
  rdb.statusChanged.listen(update);
  aof.statusChanged.listen(update);
  config.onChange(["save", "stop-writes-on-bgsave-error", "replica-ignore-disk-write-errors"], update);
}
