import { type Header, PacketFlag } from "../bus/packet.ts";
import type { Cluster } from "../cluster.ts";
import type { Member } from "../member.ts";

/** In node timeouts. It gives the winner of one election time to be heard before its siblings get votes. */
const VOTE_INTERVAL = 2;

function findObjection({ topology, clock, nodeTimeoutMs }: Cluster, candidate: Member, request: Header) {
  const { master } = candidate;
  if (request.currentEpoch < topology.currentEpoch) return `its epoch is behind ${topology.currentEpoch}`;
  if (topology.lastVoteEpoch >= topology.currentEpoch) return `already voted for epoch ${topology.currentEpoch}`;
  if (!master) return "it is no replica of a known master";
  if ((request.packetFlags & PacketFlag.ForceVote) === 0) {
    if (master.standing !== "failed") return "its master is up";
    const { lastVote } = master;
    const isRecent = lastVote && clock.nowMs() - lastVote.timeMs < VOTE_INTERVAL * nodeTimeoutMs;
    if (isRecent && lastVote.candidate !== candidate) return "voted for another replica of its master a moment ago";
  }
  const isStale = (slot: number): boolean => (topology.defenderOf(slot)?.configEpoch ?? 0n) > request.configEpoch;
  const staleSlot = request.slots.toArray().find(isStale);
  return staleSlot === undefined ? undefined : `slot ${staleSlot} has a newer owner`;
}

/** A replica asks to replace its master. A master votes at most once in an epoch, so an epoch has at most one winner. */
export function considerVote(cluster: Cluster, candidate: Member, request: Header): void {
  const { topology, messenger, clock, log } = cluster;
  if (!topology.myself.isVoter) return;
  const objection = findObjection(cluster, candidate, request);
  if (objection) {
    log.warning(`Failover auth denied to ${candidate.label}: ${objection}`);
    return;
  }
  topology.lastVoteEpoch = topology.currentEpoch;
  candidate.leader.lastVote = { candidate, timeMs: clock.nowMs() };
  // The vote waits on its link until this is on disk, or a restart could make this node vote again.
  topology.changed.emit("own");
  messenger.send([candidate], { type: "auth-ack" });
  log.notice(`Failover auth granted to ${candidate.label} for epoch ${topology.currentEpoch}`);
}
