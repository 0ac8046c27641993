import { randomBelow } from "../platform/random.ts";
import { NodeFlag, type Rumour } from "./bus/packet.ts";
import type { Cluster } from "./cluster.ts";
import type { Member } from "./member.ts";
import { toUnixMs } from "./steady-clock.ts";

const MIN_RUMOURS = 3;
/** With a tenth of the nodes in each heartbeat, every node hears of every other many times within a node timeout. */
const RUMOURED_SHARE = 0.1;
const CLOCK_TOLERANCE_MS = 500;

const ROLE_FLAGS = { master: NodeFlag.Master, replica: NodeFlag.Replica, unknown: 0 } as const;
const STANDING_FLAGS = { ok: 0, suspected: NodeFlag.Suspected, failed: NodeFlag.Failed } as const;

export function nodeFlagsOf({ role, standing, refusesFailover }: Member): number {
  return ROLE_FLAGS[role] | STANDING_FLAGS[standing] | (refusesFailover ? NodeFlag.NoFailover : 0);
}

/** What heartbeats say about third nodes: that they exist, where, and whether they answer. */
export class Gossip {
  readonly #cluster: Cluster;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  /** Suspects are always named, so that a majority forms quickly. */
  compose(receiver: Member | undefined, mentioned: readonly Member[]): Rumour[] {
    const { topology, failures, clock, server } = this.#cluster;
    const { members, myself } = topology;
    const isFit = (member: Member): boolean =>
      member !== myself && member !== receiver && member.handshake === "done" && member.endpoint.ip !== "";
    const chosen = new Set(
      [...failures.suspects, ...mentioned].filter((member) => isFit(member) && topology.find(member.id) === member),
    );
    const wanted = chosen.size + Math.max(MIN_RUMOURS, Math.floor(members.length * RUMOURED_SHARE));
    const first = randomBelow(server.platform.random, members.length);
    for (let step = 0; step < members.length && chosen.size < wanted; step++) {
      const member = members[(first + step) % members.length];
      // A node that is gone and serves nothing is not spread any further.
      if (isFit(member) && (member.outbound?.isOpen || member.slots.size > 0)) chosen.add(member);
    }
    const skewMs = clock.skewMs();
    return Array.from(chosen, (member) => ({
      id: member.id,
      endpoint: member.endpoint,
      nodeFlags: nodeFlagsOf(member),
      pingSentSeconds: Math.floor(toUnixMs(member.pingSentMs, skewMs) / 1000),
      pongReceivedSeconds: Math.floor(toUnixMs(member.pongReceivedMs, skewMs) / 1000),
    }));
  }

  absorb(sender: Member, rumours: readonly Rumour[]): void {
    const { topology, membership, failures, clock } = this.#cluster;
    const nowMs = clock.nowMs();
    const skewMs = clock.skewMs();
    for (const rumour of rumours) {
      const member = topology.find(rumour.id);
      const hasAddress = (rumour.nodeFlags & NodeFlag.NoAddress) === 0 && rumour.endpoint.ip !== "";
      if (!member && hasAddress) membership.admit(rumour);
      if (!member || member === topology.myself) continue;
      const isReachable = (rumour.nodeFlags & (NodeFlag.Suspected | NodeFlag.Failed)) === 0;
      if (sender.isMaster) failures.noteReport(member, sender, isReachable);
      if (!isReachable) continue;
      if (member.standing !== "ok" && hasAddress) membership.relocate(member, rumour.endpoint);
      // Another node's recent pong spares this one a ping.
      const pongMs = rumour.pongReceivedSeconds * 1000 - skewMs;
      const isNewer = pongMs > member.pongReceivedMs && pongMs <= nowMs + CLOCK_TOLERANCE_MS;
      const isInDoubt = member.standing !== "ok" || member.pingSentMs !== 0 || failures.reporters(member).length > 0;
      if (isNewer && !isInDoubt && !member.needsMeet) member.pongReceivedMs = pongMs;
    }
  }
}
