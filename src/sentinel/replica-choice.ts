import type { Master, Replica } from "./instances.ts";
import type { ReplicaState } from "./messages.ts";
import type { Periods } from "./periods.ts";

/** A replica may have been cut off for this many times `down-after-milliseconds` before its master went down. */
const STALENESS_FACTOR = 10;

type Candidate = Replica & { readonly state: ReplicaState; readonly runId: string };

function compare(a: Candidate, b: Candidate): number {
  if (a.state.priority !== b.state.priority) return a.state.priority - b.state.priority;
  if (a.state.offset !== b.state.offset) return a.state.offset > b.state.offset ? -1 : 1;
  return a.runId < b.runId ? -1 : 1;
}

/** Of the replicas that are reachable and recent: the lowest priority above 0, then the most data, then the first id. */
export function chooseReplica(master: Master, periods: Periods, nowMs: number): Replica | undefined {
  const pingsMs = 5 * periods["ping-period"];
  const maxInfoAgeMs = master.isDown ? Math.max(pingsMs, 2000) : 3 * periods["info-period"];
  const maxLinkDownMs =
    nowMs - (master.downSinceMs ?? nowMs) + STALENESS_FACTOR * master.options["down-after-milliseconds"];
  const isFit = (replica: Replica): replica is Candidate =>
    replica.state !== undefined &&
    replica.state.priority > 0 &&
    replica.state.linkDownMs <= maxLinkDownMs &&
    replica.isConnected &&
    !replica.isDown &&
    nowMs - replica.link.answeredWellAtMs <= pingsMs &&
    nowMs - replica.infoAtMs <= maxInfoAgeMs;
  return master.replicas.filter(isFit).sort(compare)[0];
}
