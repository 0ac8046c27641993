import { SLOT_COUNT } from "../bytes/key-slot.ts";
import { Hook } from "../server/hook.ts";
import type { Member } from "./member.ts";

/**
 * What a change is about. This node's "own" epochs, votes, role and slots must be on disk before anyone hears of them.
 * "hearsay" about other nodes would be learnt again after a crash, so it may wait a moment.
 */
export type ChangeKind = "own" | "hearsay";

/** This node's view of the cluster: what nodes.conf holds. It decides nothing, and only keeps itself consistent. */
export class Topology {
  readonly myself: Member;
  /** In order of arrival, from `myself` on. */
  readonly members: Member[] = [];
  readonly owners: (Member | undefined)[] = new Array(SLOT_COUNT).fill(undefined);
  /** Open slots, and the node at the other end of each. */
  readonly migrating = new Map<number, Member>();
  readonly importing = new Map<number, Member>();
  /** Slots that have left this node's shard, until someone acts on it. */
  readonly departedSlots = new Set<number>();
  readonly changed = new Hook<[ChangeKind]>();
  currentEpoch = 0n;
  lastVoteEpoch = 0n;
  readonly #byId = new Map<string, Member>();

  constructor(myself: Member) {
    this.myself = myself;
    this.add(myself);
  }

  get voters(): Member[] {
    return this.members.filter(({ isVoter }) => isVoter);
  }

  /** How many voters make a majority. */
  get quorum(): number {
    return (this.voters.length >> 1) + 1;
  }

  find(id: string): Member | undefined {
    return this.#byId.get(id);
  }

  /** Call this after setting a field of `member` that nodes.conf holds. */
  touch(member: Member): void {
    this.changed.emit(member === this.myself || member === this.myself.master ? "own" : "hearsay");
  }

  add(member: Member): Member {
    this.#byId.set(member.id, member);
    this.members.push(member);
    this.touch(member);
    return member;
  }

  remove(member: Member): void {
    this.unassignAll(member);
    for (const open of [this.migrating, this.importing]) {
      for (const [slot, other] of open) if (other === member) open.delete(slot);
    }
    for (const other of this.members) other.failureReports?.delete(member);
    for (const replica of member.replicas.splice(0)) replica.master = undefined;
    this.#leaveMaster(member);
    this.#byId.delete(member.id);
    this.members.splice(this.members.indexOf(member), 1);
    this.touch(member);
  }

  rename(member: Member, id: string): void {
    this.#byId.delete(member.id);
    member.id = member.shardId = id;
    this.#byId.set(id, member);
    this.changed.emit("own");
  }

  makeMaster(member: Member): void {
    if (member.isMaster) return;
    member.deservesReplica ||= member.role === "replica";
    this.#leaveMaster(member);
    member.role = "master";
    this.touch(member);
  }

  makeReplica(member: Member, master: Member | undefined): void {
    if (member.role === "replica" && member.master === master) return;
    if (member === this.myself) {
      for (const slot of member.leader.slots.toArray()) this.departedSlots.add(slot);
      this.closeOpenSlots();
    }
    this.unassignAll(member);
    this.#leaveMaster(member);
    member.role = "replica";
    member.master = master;
    member.deservesReplica = false;
    if (master) {
      member.shardId = master.shardId;
      master.replicas.push(member);
      master.deservesReplica = true;
    }
    this.touch(member);
  }

  setShardId(master: Member, shardId: string): void {
    for (const member of [master, ...master.replicas]) member.shardId = shardId;
    this.touch(master);
  }

  setConfigEpoch(member: Member, epoch: bigint): void {
    member.configEpoch = epoch;
    this.observeEpoch(epoch);
    this.touch(member);
  }

  /** The current epoch never falls, and no config epoch is above it. */
  observeEpoch(epoch: bigint): void {
    if (epoch <= this.currentEpoch) return;
    this.currentEpoch = epoch;
    this.changed.emit("own");
  }

  /** Takes a new epoch without asking anyone. Two nodes may take the same one, which gossip then resolves. */
  takeNewEpoch(): void {
    this.setConfigEpoch(this.myself, this.currentEpoch + 1n);
  }

  /** Makes this node's claims the newest. Returns false if they were already. */
  bumpEpoch(): boolean {
    if (this.myself.configEpoch > 0n && this.myself.configEpoch === this.currentEpoch) return false;
    this.takeNewEpoch();
    return true;
  }

  assign(slot: number, owner: Member | undefined): void {
    const previous = this.owners[slot];
    if (previous === owner) return;
    this.owners[slot] = owner;
    if (previous) {
      previous.slots.set(slot, false);
      if (previous === this.myself.leader) this.departedSlots.add(slot);
      this.touch(previous);
    }
    if (owner) {
      if (owner.slots.size === 0) owner.deservesReplica ||= this.members.some(({ replicas }) => replicas.length > 0);
      owner.slots.set(slot, true);
      owner.differingClaim?.set(slot, true);
      this.touch(owner);
    }
  }

  unassignAll(member: Member): void {
    for (const slot of member.slots.toArray()) this.assign(slot, undefined);
  }

  /** The slot's owner, unless it no longer claims the slot. */
  defenderOf(slot: number): Member | undefined {
    const owner = this.owners[slot];
    return owner?.differingClaim?.has(slot) === false ? undefined : owner;
  }

  closeOpenSlots(): void {
    this.migrating.clear();
    this.importing.clear();
    this.touch(this.myself);
  }

  #leaveMaster(member: Member): void {
    const { master } = member;
    if (!master) return;
    master.replicas.splice(master.replicas.indexOf(member), 1);
    if (master.replicas.length === 0) master.deservesReplica = false;
    member.master = undefined;
  }
}
