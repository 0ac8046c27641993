import type { Link } from "./bus/link.ts";
import { type Header, type Heartbeat, NodeFlag, type Packet, PacketFlag } from "./bus/packet.ts";
import type { Cluster } from "./cluster.ts";
import { considerVote } from "./failover/vote.ts";
import type { Member } from "./member.ts";
import { endpointOfSender } from "./membership.ts";

/** Hands a packet to the parts that it concerns. A stranger gets an answer to its ping, and is otherwise ignored. */
export function receive(cluster: Cluster, link: Link, { header, message }: Packet): void {
  const { topology, membership, election, manualFailover } = cluster;
  if (message.type === "pong" && link.direction === "to" && link.member) membership.checkIdentity(link.member, header);
  const sender = link.isOpen ? noteSender(cluster, link, header) : undefined;
  noteExtensionSupport(cluster, link, header);
  if ("gossip" in message) receiveHeartbeat(cluster, link, sender, header, message);
  if (!sender) return;
  switch (message.type) {
    case "fail": {
      const member = topology.find(message.failedId);
      if (member) cluster.failures.noteVerdict(member, sender);
      break;
    }
    case "publish":
    case "publishshard":
      cluster.server.pubsub.deliver(message.type === "publish" ? "channel" : "shard", message.channel, message.payload);
      break;
    case "update":
      cluster.claims.onUpdate(message);
      break;
    case "auth-req":
      considerVote(cluster, sender, header);
      break;
    case "auth-ack":
      election.onVote(sender, header.currentEpoch);
      break;
    case "mfstart":
      manualFailover.onRequest(sender);
      break;
  }
  if (sender !== topology.myself.master) return;
  if ((header.packetFlags & PacketFlag.Paused) !== 0) manualFailover.onMasterPaused(header.replicationOffset);
  election.advance();
}

/** The member that sent the packet, if it is known, updated with what any packet shows. */
function noteSender({ topology, bus, clock }: Cluster, link: Link, header: Header): Member | undefined {
  const sender = topology.find(header.senderId);
  if (!sender || sender === topology.myself || sender.handshake !== "done") return undefined;
  // A handshake takes one packet, so a second one on the link that it dialled is from a node that knows this one.
  if (link === sender.inbound) sender.mayNotKnowMe = false;
  if (!link.member) bus.identify(link, sender);
  if (link.member !== sender) return undefined;
  sender.lastPacketMs = clock.nowMs();
  sender.replicationOffset = header.replicationOffset;
  topology.observeEpoch(header.currentEpoch);
  return sender;
}

function noteExtensionSupport({ topology, messenger }: Cluster, link: Link, header: Header): void {
  if (link.takesExtensions || (header.packetFlags & PacketFlag.TakesExtensions) === 0) return;
  link.takesExtensions = true;
  // The first ping went without extensions, from which Redis concludes that this node has no names.
  if (link.direction === "to" && (topology.myself.hostname || topology.myself.humanName))
    messenger.heartbeat(link, "pong");
}

function receiveHeartbeat(
  cluster: Cluster,
  link: Link,
  sender: Member | undefined,
  header: Header,
  message: Heartbeat,
) {
  const { topology, membership, messenger } = cluster;
  const isMeet = message.type === "meet";
  if (link.direction === "from") membership.learnOwnAddress(link, isMeet);
  if (sender) learnFrom(cluster, link, sender, header, message);
  else if (isMeet && !topology.find(header.senderId)) membership.beginHandshake(endpointOfSender(link, header), "ping");
  if (message.type === "pong") return;
  messenger.heartbeat(link, "pong", isMeet || sender?.isNewcomer ? topology.members : []);
  if (sender) sender.isNewcomer = false;
}

function learnFrom(cluster: Cluster, link: Link, sender: Member, header: Header, message: Heartbeat): void {
  const { topology, membership, claims, gossip, failures } = cluster;
  const refusesFailover = (header.nodeFlags & NodeFlag.NoFailover) !== 0;
  if (refusesFailover !== sender.refusesFailover) {
    sender.refusesFailover = refusesFailover;
    topology.touch(sender);
  }
  if (link.direction === "from") membership.relocate(sender, endpointOfSender(link, header));
  claims.onHeartbeat(link, sender, header);
  if (link.direction === "to" && message.type === "pong") failures.notePong(sender, sender.lastPacketMs);
  gossip.absorb(sender, message.gossip);
  if (message.extensions) membership.absorbExtensions(sender, message.extensions);
  // Redis 7.0 shows that it has dropped its host name by sending neither extensions nor the flag.
  else if ((header.packetFlags & PacketFlag.TakesExtensions) === 0) membership.setNames(sender, "", "");
}
