import { randomBelow } from "../platform/random.ts";
import type { Cluster } from "./cluster.ts";
import type { Member } from "./member.ts";

/** Besides the pings that fall due, one goes out this often, to whichever of a few nodes was heard of longest ago. */
const SPARE_PING_INTERVAL_MS = 1000;
const SPARE_PING_CANDIDATES = 5;

/** Keeps a link to every member, and asks each for a sign of life at least twice in a node timeout. */
export class Pinger {
  readonly #cluster: Cluster;
  #nextSparePingMs = 0;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  /** Dialling counts as a ping, so a node that refuses connections, or has no address, times out like a silent one. */
  connect(member: Member): void {
    member.pingSentMs ||= this.#cluster.clock.nowMs();
    if (member.endpoint.ip !== "") this.#cluster.bus.dial(member);
  }

  ping(member: Member): void {
    member.pingSentMs ||= this.#cluster.clock.nowMs();
    this.#cluster.messenger.heartbeat(member.outbound, member.needsMeet ? "meet" : "ping");
  }

  tick(nowMs: number): void {
    const { topology, bus, settings, nodeTimeoutMs } = this.#cluster;
    const intervalMs = settings["cluster-ping-interval"] || nodeTimeoutMs / 2;
    for (const member of topology.members) {
      if (member === topology.myself) continue;
      const link = member.outbound;
      if (!link) {
        this.connect(member);
      } else if (member.pingSentMs === 0) {
        if (nowMs - member.pongReceivedMs > intervalMs) this.ping(member);
      } else if (nowMs - link.createdMs > nodeTimeoutMs && this.#isStuck(member, nowMs)) {
        // The fault may be the connection's rather than the node's, and there is still time to find out.
        bus.close(link);
      }
    }
    if (nowMs >= this.#nextSparePingMs) this.#sendSparePing(nowMs);
  }

  #isStuck(member: Member, nowMs: number): boolean {
    return nowMs - Math.max(member.pingSentMs, member.lastPacketMs) > this.#cluster.nodeTimeoutMs / 2;
  }

  #sendSparePing(nowMs: number): void {
    const { topology, server } = this.#cluster;
    this.#nextSparePingMs = nowMs + SPARE_PING_INTERVAL_MS;
    let stalest: Member | undefined;
    for (let left = SPARE_PING_CANDIDATES; left > 0; left--) {
      const member = topology.members[randomBelow(server.platform.random, topology.members.length)];
      if (!member.outbound || member.pingSentMs !== 0) continue;
      if (!stalest || member.pongReceivedMs < stalest.pongReceivedMs) stalest = member;
    }
    if (stalest) this.ping(stalest);
  }
}
