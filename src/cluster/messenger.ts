import type { Link } from "./bus/link.ts";
import { type Header, type Heartbeat, type Message, NodeFlag, PacketFlag } from "./bus/packet.ts";
import type { Cluster } from "./cluster.ts";
import { nodeFlagsOf } from "./gossip.ts";
import type { Member } from "./member.ts";

/** Puts this node's state at the head of each message, and chooses its links. */
export class Messenger {
  readonly #cluster: Cluster;
  /** Defined while everyone is owed a heartbeat: the members that it must mention. */
  #news: Member[] | undefined = undefined;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  /** Members without a link miss the message, as do those whose link breaks. */
  send(members: readonly Member[], message: Message, packetFlags = 0): void {
    const links: Link[] = [];
    for (const { outbound, handshake } of members) if (outbound && handshake === "done") links.push(outbound);
    if (links.length > 0) this.#cluster.bus.send(links, { header: this.#header(packetFlags), message });
  }

  broadcast(message: Message, packetFlags = 0): void {
    this.send(this.#cluster.topology.members, message, packetFlags);
  }

  sendOn(link: Link, message: Message): void {
    this.#cluster.bus.send([link], { header: this.#header(0), message });
  }

  /** `mentioned` are gossiped about for certain, beside a random few. */
  heartbeat(link: Link | undefined, type: Heartbeat["type"], mentioned: readonly Member[] = []): void {
    if (!link?.isOpen) return;
    const { gossip, membership, topology } = this.#cluster;
    const { hostname, humanName, shardId } = topology.myself;
    // Nodes before Redis 7.0 drop a packet that has extensions.
    const extensions =
      link.takesExtensions || link.member?.inbound?.takesExtensions
        ? { hostname, humanName, shardId, forgotten: membership.bans() }
        : undefined;
    this.sendOn(link, { type, gossip: gossip.compose(link.member, mentioned), extensions });
  }

  /** Tells every node how this one stands, and of `subject`. All calls of one turn make one heartbeat. */
  announce(subject?: Member): void {
    this.#news ??= [];
    if (subject) this.#news.push(subject);
    this.#cluster.settleSoon();
  }

  sendAnnouncement(): void {
    const news = this.#news;
    if (!news) return;
    this.#news = undefined;
    for (const member of this.#cluster.topology.members) {
      if (member.handshake === "done") this.heartbeat(member.outbound, "pong", news);
    }
  }

  #header(packetFlags: number): Header {
    const { topology, settings, health, manualFailover, duties } = this.#cluster;
    const { myself } = topology;
    return {
      senderId: myself.id,
      masterId: myself.master?.id,
      endpoint: { ...myself.endpoint, ip: settings["cluster-announce-ip"] },
      nodeFlags: nodeFlagsOf(myself) | NodeFlag.Myself,
      packetFlags: packetFlags | PacketFlag.TakesExtensions | (manualFailover.isOffsetFinal ? PacketFlag.Paused : 0),
      currentEpoch: topology.currentEpoch,
      configEpoch: myself.leader.configEpoch,
      replicationOffset: duties.replicationOffset,
      slots: myself.leader.slots,
      isClusterUp: health.isUp,
    };
  }
}
