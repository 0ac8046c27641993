import { randomHex } from "../platform/random.ts";
import type { Link } from "./bus/link.ts";
import { type Extensions, type Header, NodeFlag, type Rumour } from "./bus/packet.ts";
import type { Cluster } from "./cluster.ts";
import { type Endpoint, NO_ENDPOINT, sameEndpoint } from "./endpoint.ts";
import { type Handshake, Member } from "./member.ts";

const MIN_HANDSHAKE_TIMEOUT_MS = 1000;
/** Long enough for every node to hear that it should forget a member, before one brings it back by gossip. */
export const BAN_SECONDS = 60;

/** The sender of a packet, at the address that it announces or else the one that it dialled from. */
export function endpointOfSender(link: Link, { endpoint }: Header): Endpoint {
  return endpoint.ip === "" ? { ...endpoint, ip: link.connection.remote.host } : endpoint;
}

/** Who belongs to the cluster, and where. A node gets in by MEET, or on the word of one that is in. */
export class Membership {
  readonly #cluster: Cluster;
  /** The ids of forgotten nodes, and until when gossip about them is ignored. */
  readonly #bannedUntilMs = new Map<string, number>();
  #isOwnAddressLearnt = false;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  beginHandshake(endpoint: Endpoint, handshake: Exclude<Handshake, "done">): void {
    const { topology, server, clock } = this.#cluster;
    if (topology.members.some((member) => member.handshake === handshake && sameEndpoint(member.endpoint, endpoint)))
      return;
    const member = new Member(randomHex(server.platform.random));
    member.handshake = handshake;
    member.endpoint = endpoint;
    member.createdMs = clock.nowMs();
    this.#cluster.pinger.connect(topology.add(member));
  }

  /** The node that was dialled as `member` has said who it is. */
  checkIdentity(member: Member, header: Header): void {
    const { topology, bus, log } = this.#cluster;
    if (member.handshake !== "done") {
      this.#finishHandshake(member, header);
    } else if (member.id !== header.senderId) {
      log.notice(`The address of node ${member.label} now belongs to node ${header.senderId}.`);
      member.endpoint = NO_ENDPOINT;
      bus.close(member.outbound);
      topology.touch(member);
    }
  }

  /** Takes in a node that a member has gossiped about. */
  admit({ id, endpoint, nodeFlags }: Rumour): void {
    if (this.isBanned(id)) return;
    const member = new Member(id);
    member.endpoint = endpoint;
    member.role = (nodeFlags & NodeFlag.Replica) !== 0 ? "replica" : "master";
    this.#cluster.pinger.connect(this.#cluster.topology.add(member));
  }

  relocate(member: Member, endpoint: Endpoint): void {
    if (sameEndpoint(member.endpoint, endpoint) || endpoint.ip === "") return;
    const { topology, bus, log } = this.#cluster;
    if (member.endpoint.ip !== endpoint.ip || member.endpoint.busPort !== endpoint.busPort) bus.close(member.outbound);
    member.endpoint = endpoint;
    topology.touch(member);
    log.notice(`Address updated for node ${member.label}, now ${endpoint.ip}:${endpoint.tcpPort || endpoint.tlsPort}`);
  }

  /** A node knows its own address only from how others reach it. It may have changed since the last run. */
  learnOwnAddress(link: Link, isMeet: boolean): void {
    const { topology, settings, log } = this.#cluster;
    const { myself } = topology;
    const wasLearnt = this.#isOwnAddressLearnt;
    this.#isOwnAddressLearnt = settings["cluster-announce-ip"] === "";
    if (!this.#isOwnAddressLearnt || (wasLearnt && !isMeet)) return;
    const ip = link.connection.local.host;
    if (ip === myself.endpoint.ip || ip === "") return;
    myself.endpoint = { ...myself.endpoint, ip };
    topology.touch(myself);
    log.notice(`IP address for this node updated to ${ip}`);
  }

  absorbExtensions(sender: Member, { hostname, humanName, shardId, forgotten }: Extensions): void {
    const { topology } = this.#cluster;
    this.setNames(sender, hostname, humanName);
    if (shardId && shardId !== sender.shardId && !sender.master) topology.setShardId(sender, shardId);
    for (const { id, banSeconds } of forgotten) {
      const member = topology.find(id);
      if (member && member !== topology.myself && member !== topology.myself.master) this.forget(member, banSeconds);
    }
  }

  setNames(member: Member, hostname: string, humanName: string): void {
    if (member.hostname === hostname && member.humanName === humanName) return;
    member.hostname = hostname;
    member.humanName = humanName;
    this.#cluster.topology.touch(member);
  }

  forget(member: Member, banSeconds: number): void {
    this.#bannedUntilMs.set(member.id, this.#cluster.clock.nowMs() + banSeconds * 1000);
    this.#remove(member);
  }

  forgetEveryone(): void {
    const { topology, bus } = this.#cluster;
    for (const member of topology.members.slice(1)) this.#remove(member);
    bus.closeAll();
    this.#bannedUntilMs.clear();
  }

  isBanned(id: string): boolean {
    return this.#bannedUntilMs.has(id);
  }

  /** To pass on. A node that has been met again since is left out, or its peers would keep forgetting it. */
  bans(): Extensions["forgotten"] {
    const { topology, clock } = this.#cluster;
    return [...this.#bannedUntilMs]
      .map(([id, untilMs]) => ({ id, banSeconds: Math.floor((untilMs - clock.nowMs()) / 1000) }))
      .filter(({ id, banSeconds }) => banSeconds > 0 && !topology.find(id));
  }

  tick(nowMs: number): void {
    const { topology, nodeTimeoutMs } = this.#cluster;
    for (const [id, untilMs] of this.#bannedUntilMs) if (untilMs < nowMs) this.#bannedUntilMs.delete(id);
    const oldestMs = nowMs - Math.max(nodeTimeoutMs, MIN_HANDSHAKE_TIMEOUT_MS);
    const givenUp = topology.members.filter(({ handshake, createdMs }) => handshake !== "done" && createdMs < oldestMs);
    for (const member of givenUp) this.#remove(member);
  }

  #finishHandshake(member: Member, header: Header): void {
    const { topology, messenger, log } = this.#cluster;
    const endpoint = { ...header.endpoint, ip: header.endpoint.ip || member.endpoint.ip };
    const known = topology.find(header.senderId);
    if (known) {
      this.#remove(member);
      if (known !== topology.myself) this.relocate(known, endpoint);
      return;
    }
    topology.rename(member, header.senderId);
    member.handshake = "done";
    member.standing = "ok";
    member.endpoint = endpoint;
    member.isNewcomer = member.mayNotKnowMe = true;
    log.verbose(`Handshake with node ${member.id} completed.`);
    messenger.announce(member);
  }

  #remove(member: Member): void {
    const { topology, bus } = this.#cluster;
    bus.close(member.outbound);
    bus.close(member.inbound);
    topology.remove(member);
  }
}
