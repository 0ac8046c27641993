import { ReplyError } from "../../resp/reply-error.ts";
import { type Client, MUST_OBEY } from "../../server/client.ts";
import { STALE, WRITE } from "../../server/command.ts";
import { Stage, type Verdict } from "../../server/guards.ts";
import type { Server } from "../../server/server.ts";

const READ_ONLY = new ReplyError("READONLY You can't write against a read only replica.");
const MASTER_DOWN = new ReplyError("MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.");

function refuseWrites(client: Client, flags: number): Verdict {
  return (flags & WRITE) !== 0 && !client.has(MUST_OBEY) ? READ_ONLY : undefined;
}

function refuseStaleData(client: Client, flags: number): Verdict {
  return (flags & STALE) === 0 && !client.has(MUST_OBEY) ? MASTER_DOWN : undefined;
}

export function reviewReplicaGuards({ guards, isReplica, settings }: Server, isLinkUp: boolean): void {
  const refusesStaleData = isReplica && !isLinkUp && !settings["replica-serve-stale-data"];
  guards.set(Stage.ReadOnlyReplica, isReplica && settings["replica-read-only"] ? refuseWrites : undefined);
  guards.set(Stage.StaleReplica, refusesStaleData ? refuseStaleData : undefined);
}
