import { itemsOf, type Reply } from "../resp/reply.ts";
import type { Instance, Master, Peer, Vote } from "./instances.ts";
import { isRunId } from "./messages.ts";
import { request } from "./requests.ts";
import type { Sentinel } from "./sentinel.ts";

/** Sentinels that would start a failover together are spread over this long, so that their votes do not split. */
const DESYNC_MS = 1000;
/** A peer's opinion counts for this many periods of asking. */
const OPINION_PERIODS = 5;

export function delayNextFailover(sentinel: Sentinel, master: Master): void {
  master.failoverStartedAtMs = sentinel.nowMs + sentinel.server.platform.random.fraction() * DESYNC_MS;
  master.hasLoggedDelay = false;
}

function seemsDown({ periods, nowMs }: Sentinel, instance: Instance): boolean {
  const { link, master } = instance;
  const downAfterMs = master.options["down-after-milliseconds"];
  const silentSinceMs = link.owedSinceMs ?? (instance.isConnected ? nowMs : link.answeredWellAtMs);
  if (nowMs - silentSinceMs > downAfterMs) return true;
  if (instance !== master) return false;
  const isDemoted =
    master.reportedRole === "slave" && nowMs - master.reportedRoleSinceMs > downAfterMs + 2 * periods["info-period"];
  return isDemoted || nowMs - (master.rebootedAtMs ?? nowMs) > master.options["master-reboot-down-after-period"];
}

/** Subjectively down: in this sentinel's own view. */
export function judgeDown(sentinel: Sentinel, instance: Instance): void {
  if (seemsDown(sentinel, instance) === instance.isDown) return;
  instance.downSinceMs = instance.isDown ? undefined : sentinel.nowMs;
  if (instance.kind !== "sentinel") instance.wasSentScriptKill = false;
  sentinel.report("warning", instance.isDown ? "+sdown" : "-sdown", instance);
}

/** Objectively down: in the view of a quorum. */
export function judgeAgreedDown(sentinel: Sentinel, master: Master): void {
  const { quorum } = master.options;
  const agreeing = master.isDown ? 1 + master.peers.filter((peer) => peer.holdsMasterDown).length : 0;
  if (agreeing >= quorum === (master.agreedDownSinceMs !== undefined)) return;
  master.agreedDownSinceMs = agreeing >= quorum ? sentinel.nowMs : undefined;
  if (agreeing >= quorum) sentinel.report("warning", "+odown", master, `#quorum ${agreeing}/${quorum}`);
  else sentinel.report("warning", "-odown", master);
}

function receiveOpinion(sentinel: Sentinel, peer: Peer, reply: Reply): void {
  const [isDown, leader, epoch] = itemsOf(reply);
  if (typeof leader !== "string" || (typeof epoch !== "number" && typeof epoch !== "bigint")) return;
  peer.opinionAtMs = sentinel.nowMs;
  peer.holdsMasterDown = isDown === 1;
  if (!isRunId(leader)) return;
  if (peer.vote?.epoch !== BigInt(epoch)) sentinel.server.log.notice(`${peer.runId} voted for ${leader} ${epoch}`);
  peer.vote = { leader, epoch: BigInt(epoch) };
}

/** While the master seems down, asks the others whether they agree, and during a failover for their votes too. */
export function askPeers(sentinel: Sentinel, master: Master, isUrgent: boolean): void {
  const periodMs = sentinel.periods["ask-period"];
  for (const peer of master.peers) {
    const ageMs = sentinel.nowMs - peer.opinionAtMs;
    if (ageMs > OPINION_PERIODS * periodMs) {
      peer.holdsMasterDown = false;
      peer.vote = undefined;
    }
    const isDue = isUrgent || (ageMs >= periodMs && sentinel.nowMs - peer.askedAtMs >= periodMs);
    if (!master.isDown || !peer.isConnected || !isDue) continue;
    peer.askedAtMs = sentinel.nowMs;
    const about = [sentinel.hostOf(master.address), `${master.address.port}`];
    const ballot = master.failover ? [`${master.failover.epoch}`, sentinel.id] : [`${sentinel.currentEpoch}`, "*"];
    const { address } = master;
    request(peer, ["SENTINEL", "is-master-down-by-addr", ...about, ...ballot], (reply) => {
      if (master.address === address) receiveOpinion(sentinel, peer, reply);
    });
  }
}

/** One vote for each epoch, to the first who asks. It is on disk before anyone can hear of it. Returns the latest. */
export function castVote(sentinel: Sentinel, master: Master, epoch: bigint, candidate: string): Vote {
  const hasNewEpoch = sentinel.raiseEpoch(epoch, master);
  if (master.vote.epoch >= epoch || sentinel.currentEpoch > epoch) {
    if (hasNewEpoch) sentinel.save();
    return master.vote;
  }
  const previous = master.vote;
  master.vote = { leader: candidate, epoch };
  if (!sentinel.save()) {
    master.vote = previous;
    return previous;
  }
  sentinel.announce("warning", "+vote-for-leader", `${candidate} ${epoch}`, master);
  if (candidate !== sentinel.id) delayNextFailover(sentinel, master);
  return master.vote;
}

export function majorityOf(master: Master): number {
  return Math.floor((master.peers.length + 1) / 2) + 1;
}

/** Who has the votes of a majority, and of a quorum, in this epoch. Votes for the front runner, or else for itself. */
export function findLeader(sentinel: Sentinel, master: Master, epoch: bigint): string | undefined {
  const votes = master.peers.flatMap(({ vote }) => (vote?.epoch === epoch && vote.leader) || []);
  const countOf = (candidate: string): number => votes.filter((leader) => leader === candidate).length;
  const frontRunner = (): string | undefined => votes.toSorted((a, b) => countOf(b) - countOf(a))[0];
  const own = castVote(sentinel, master, epoch, frontRunner() ?? sentinel.id);
  if (own.epoch === epoch && own.leader) votes.push(own.leader);
  const leader = frontRunner();
  return leader && countOf(leader) >= Math.max(majorityOf(master), master.options.quorum) ? leader : undefined;
}
