import type { Cluster } from "./cluster.ts";
import type { Member, Standing } from "./member.ts";

// Both in node timeouts.
const REPORT_VALIDITY = 2;
/** A master that comes back stays failed this long, so that an election under way can finish. */
const FAILOVER_GRACE = 2;

const NOBODY: readonly Member[] = [];

/** Moves members from ok to suspected when they fall silent, to failed when most masters agree, and back. */
export class FailureDetector {
  /** As of the latest tick. */
  suspects = NOBODY;
  readonly #cluster: Cluster;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  /** The other masters that have lately called `member` unreachable. */
  reporters(member: Member): readonly Member[] {
    const reports = member.failureReports;
    if (!reports) return NOBODY;
    const oldestMs = this.#cluster.clock.nowMs() - REPORT_VALIDITY * this.#cluster.nodeTimeoutMs;
    for (const [reporter, timeMs] of reports) if (timeMs < oldestMs) reports.delete(reporter);
    if (reports.size === 0) member.failureReports = undefined;
    return [...reports.keys()];
  }

  noteReport(member: Member, reporter: Member, isReachable: boolean): void {
    const { log, clock } = this.#cluster;
    if (isReachable) {
      if (member.failureReports?.delete(reporter))
        log.verbose(`Node ${reporter.label} reported node ${member.label} is back online.`);
      return;
    }
    member.failureReports ??= new Map();
    if (!member.failureReports.has(reporter))
      log.verbose(`Node ${reporter.label} reported node ${member.label} as not reachable.`);
    member.failureReports.set(reporter, clock.nowMs());
    this.#countReports(member);
  }

  /** `sender` has seen a majority agree. */
  noteVerdict(member: Member, sender: Member): void {
    if (member.standing === "failed" || member === this.#cluster.topology.myself) return;
    this.#cluster.log.notice(`FAIL message received from ${sender.label} about ${member.label}`);
    this.#setStanding(member, "failed");
  }

  notePong(member: Member, nowMs: number): void {
    member.pongReceivedMs = nowMs;
    member.pingSentMs = 0;
    if (member.standing === "ok") return;
    if (member.standing === "failed") {
      if (member.isVoter && nowMs - member.failedMs <= FAILOVER_GRACE * this.#cluster.nodeTimeoutMs) return;
      this.#cluster.log.notice(`Clear FAIL state for node ${member.label}: it is reachable again.`);
    }
    this.#setStanding(member, "ok");
  }

  tick(nowMs: number): void {
    const { topology, nodeTimeoutMs } = this.#cluster;
    for (const member of topology.members) {
      if (member.pingSentMs === 0 || member.standing !== "ok" || member.handshake !== "done") continue;
      // Any packet is a sign of life: a pong may be stuck behind a flood of published messages.
      if (nowMs - Math.max(member.pingSentMs, member.lastPacketMs) > nodeTimeoutMs) this.#suspect(member);
    }
    this.suspects = topology.members.filter(({ standing }) => standing === "suspected");
  }

  #suspect(member: Member): void {
    const { topology, messenger, log } = this.#cluster;
    log.verbose(`Node ${member.label} is possibly failing.`);
    this.#setStanding(member, "suspected");
    this.#countReports(member);
    if (member.standing === "failed" || !topology.myself.isVoter) return;
    // Its replicas gather the majority at once, without waiting for the next heartbeats.
    for (const replica of member.replicas) messenger.heartbeat(replica.outbound, "pong", [member]);
  }

  #countReports(member: Member): void {
    const { topology, messenger, log } = this.#cluster;
    if (member.standing !== "suspected") return;
    const agreeing = [topology.myself, ...this.reporters(member)].filter(({ isVoter }) => isVoter);
    if (agreeing.length < topology.quorum) return;
    log.notice(`Marking node ${member.label} as failing (quorum reached).`);
    this.#setStanding(member, "failed");
    messenger.broadcast({ type: "fail", failedId: member.id });
  }

  #setStanding(member: Member, standing: Standing): void {
    member.standing = standing;
    if (standing === "failed") member.failedMs = this.#cluster.clock.nowMs();
    this.#cluster.topology.changed.emit("hearsay");
  }
}
