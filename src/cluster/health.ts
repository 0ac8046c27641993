import { SLOT_COUNT } from "../bytes/key-slot.ts";
import type { Cluster } from "./cluster.ts";
import type { Standing } from "./member.ts";

/** A master that restarts, or comes back from a minority, first gives the others time to say that it was replaced. */
const RESTART_DELAY_MS = 2000;
const MIN_REJOIN_DELAY_MS = 500;
const MAX_REJOIN_DELAY_MS = 5000;

/** Whether this node serves keys: `cluster_state`. */
export class Health {
  isUp = false;
  readonly #cluster: Cluster;
  /** From a restart until a majority has answered, the saved view cannot be trusted. */
  #isUnconfirmed: boolean;
  #earliestUpMs: number;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
    this.#isUnconfirmed = cluster.topology.members.length > 1;
    this.#earliestUpMs = this.#isUnconfirmed ? cluster.clock.nowMs() + RESTART_DELAY_MS : 0;
  }

  /** How many slots have an owner of each standing. */
  countSlots(): Record<Standing, number> {
    const counts = { ok: 0, suspected: 0, failed: 0 };
    for (const { standing, slots } of this.#cluster.topology.members) counts[standing] += slots.size;
    return counts;
  }

  evaluate(): void {
    const isUp = this.#isFit();
    if (isUp === this.isUp) return;
    this.isUp = isUp;
    this.#cluster.log.write(isUp ? "notice" : "warning", `Cluster state changed: ${isUp ? "ok" : "fail"}`);
  }

  #isFit(): boolean {
    const { topology, settings, clock, nodeTimeoutMs } = this.#cluster;
    const { myself, voters, quorum } = topology;
    if (voters.length === 0) {
      this.#isUnconfirmed = false;
      return false;
    }
    if (voters.filter(({ standing }) => standing === "ok").length < quorum) {
      this.#earliestUpMs = clock.nowMs() + Math.min(Math.max(nodeTimeoutMs, MIN_REJOIN_DELAY_MS), MAX_REJOIN_DELAY_MS);
      return false;
    }
    this.#isUnconfirmed &&= voters.filter((voter) => voter === myself || voter.lastPacketMs > 0).length < quorum;
    if (myself.isMaster && !this.isUp && (this.#isUnconfirmed || clock.nowMs() < this.#earliestUpMs)) return false;
    const { ok, suspected } = this.countSlots();
    return ok + suspected === SLOT_COUNT || !settings["cluster-require-full-coverage"];
  }
}
