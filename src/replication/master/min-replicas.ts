import { ReplyError } from "../../resp/reply-error.ts";
import { type Client, MUST_OBEY } from "../../server/client.ts";
import { WRITE } from "../../server/command.ts";
import { Stage, type Verdict } from "../../server/guards.ts";
import type { Server } from "../../server/server.ts";
import type { Replicas } from "./replicas.ts";

const NOT_ENOUGH = new ReplyError("NOREPLICAS Not enough good replicas to write.");

function refuseWrites(client: Client, flags: number): Verdict {
  return (flags & WRITE) !== 0 && !client.server.isReplica && !client.has(MUST_OBEY) ? NOT_ENOUGH : undefined;
}

/** Undefined unless `min-replicas-to-write` is in force. */
export function countGoodReplicas({ settings }: Server, replicas: Replicas): number | undefined {
  const maxLagSeconds = settings["min-replicas-max-lag"];
  if (settings["min-replicas-to-write"] === 0 || maxLagSeconds === 0) return undefined;
  return replicas.all.filter((replica) => replica.isOnline && replica.silentSeconds <= maxLagSeconds).length;
}

export function installMinReplicas(server: Server, replicas: Replicas): void {
  const review = (): void => {
    const good = countGoodReplicas(server, replicas);
    const isShort = good !== undefined && good < server.settings["min-replicas-to-write"];
    server.guards.set(Stage.MinReplicas, isShort ? refuseWrites : undefined);
  };
  server.config.onChange(["min-replicas-to-write", "min-replicas-max-lag"], review);
  server.hooks.tick.listen(review);
  replicas.changed.listen(review);
  review();
}
