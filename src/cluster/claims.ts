import type { Link } from "./bus/link.ts";
import type { Header, Update } from "./bus/packet.ts";
import type { Cluster } from "./cluster.ts";
import type { Member } from "./member.ts";
import type { SlotSet } from "./slot-set.ts";

/**
 * Settles who serves which slot. Every heartbeat claims some slots under a config epoch, and for each slot the highest
 * epoch wins. As no two masters keep the same epoch, all nodes reach the same table whatever the order of the news.
 */
export class Claims {
  readonly #cluster: Cluster;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  onHeartbeat(link: Link, sender: Member, header: Header): void {
    const { topology } = this.#cluster;
    if (header.masterId === undefined) {
      this.#adoptClaim(sender, header.configEpoch, header.slots);
      this.#resolveCollision(sender, header);
    } else {
      this.#noteReplica(sender, topology.find(header.masterId), header);
    }
    if (!header.slots.equals(sender.leader.slots)) this.#correct(link, sender, header);
    this.#leaveDemotedMaster();
  }

  onUpdate({ ownerId, configEpoch, slots }: Update): void {
    const { topology } = this.#cluster;
    const owner = topology.find(ownerId);
    if (!owner || owner === topology.myself || owner.configEpoch >= configEpoch) return;
    this.#adoptClaim(owner, configEpoch, slots);
  }

  #noteReplica(sender: Member, master: Member | undefined, { configEpoch, slots }: Header): void {
    const { topology } = this.#cluster;
    if (sender.isVoter && master?.shardId === sender.shardId) {
      // A node's two links can overtake each other: this one was sent before its promotion.
      if (configEpoch < sender.configEpoch) return;
      // It has been replaced. Its slots go straight to its successor, so that they are never without an owner.
      if (configEpoch > sender.configEpoch) this.onUpdate({ type: "update", ownerId: master.id, configEpoch, slots });
    }
    topology.makeReplica(sender, master);
  }

  #adoptClaim(claimant: Member, epoch: bigint, slots: SlotSet): void {
    const { topology, election } = this.#cluster;
    if (claimant.role === "replica") election.notePromotion(epoch);
    topology.makeMaster(claimant);
    if (epoch > claimant.configEpoch) topology.setConfigEpoch(claimant, epoch);
    if (!slots.equals(claimant.slots)) this.#transfer(claimant, epoch, slots);
    if (epoch === claimant.configEpoch) claimant.differingClaim = slots.equals(claimant.slots) ? undefined : slots;
  }

  #transfer(claimant: Member, epoch: bigint, slots: SlotSet): void {
    const { topology, settings, duties, log } = this.#cluster;
    const { leader } = topology.myself;
    const takenFromMyShard: number[] = [];
    for (const slot of slots.without(claimant.slots)) {
      const owner = topology.owners[slot];
      const source = topology.importing.get(slot);
      // An import is ended by the operator alone, but goes on from the replica that has replaced its source.
      if (source && source.shardId !== claimant.shardId) continue;
      const defender = topology.defenderOf(slot);
      if (defender && defender.configEpoch >= epoch) continue;
      if (owner === leader) takenFromMyShard.push(slot);
      if (source) topology.importing.set(slot, claimant);
      topology.assign(slot, claimant);
    }
    if (takenFromMyShard.length === 0) return;
    const isSuccessor = takenFromMyShard.length === slots.size;
    if (leader.slots.size === 0 && (isSuccessor || settings["cluster-allow-replica-migration"])) {
      log.notice(`Configuration change detected. Reconfiguring myself as a replica of ${claimant.label}`);
      this.#cluster.becomeReplicaOf(claimant);
    } else if (leader === topology.myself) {
      duties.dropKeysOf(takenFromMyShard);
    }
  }

  /** Tells a sender that claims slots under an old epoch who has them now. */
  #correct(link: Link, sender: Member, { slots, configEpoch }: Header): void {
    const { topology, messenger } = this.#cluster;
    const foreign = slots.without(sender.leader.slots);
    const owners = new Set(foreign.map((slot) => topology.defenderOf(slot)));
    if (foreign.length < slots.size) owners.add(sender.leader);
    for (const owner of owners) {
      if (!owner || owner === sender || owner.configEpoch <= configEpoch) continue;
      const { id: ownerId, differingClaim } = owner;
      const served = differingClaim ? owner.slots.intersection(differingClaim) : owner.slots;
      messenger.sendOn(link, { type: "update", ownerId, configEpoch: owner.configEpoch, slots: served });
    }
  }

  /** Of two masters with one epoch, the one with the smaller id moves on. */
  #resolveCollision(sender: Member, header: Header): void {
    const { topology, messenger, log } = this.#cluster;
    const { myself } = topology;
    if (!myself.isMaster || header.configEpoch !== myself.configEpoch || sender.id < myself.id) return;
    topology.takeNewEpoch();
    log.verbose(`WARNING: configEpoch collision with node ${sender.label}. configEpoch set to ${myself.configEpoch}`);
    messenger.heartbeat(sender.outbound, "pong");
  }

  /** A replica of a replica could never be elected. */
  #leaveDemotedMaster(): void {
    const { topology, log } = this.#cluster;
    const above = topology.myself.master?.master;
    if (!above?.isMaster) return;
    log.notice(`My master is now a replica. Reconfiguring myself as a replica of ${above.label}`);
    this.#cluster.becomeReplicaOf(above);
  }
}
