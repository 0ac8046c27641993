import { randomBelow } from "../../platform/random.ts";
import { PacketFlag } from "../bus/packet.ts";
import type { Cluster } from "../cluster.ts";
import type { Member } from "../member.ts";

/** Time for the master's failure to become known to the voters. A random share as long again keeps replicas apart. */
const BASE_DELAY_MS = 500;
/** For each sibling that has more of the master's data. */
const RANK_DELAY_MS = 1000;
const MIN_VOTING_MS = 2000;

type State =
  | { readonly name: "idle" }
  | { readonly name: "waiting"; readonly baseMs: number; readonly rank: number }
  | { readonly name: "voting"; readonly epoch: bigint; readonly endMs: number; readonly voters: Set<Member> }
  | { readonly name: "lost"; readonly retryMs: number };

const IDLE: State = { name: "idle" };

/** A replica's bid to replace its master: idle, waiting its turn, voting, and then either master or lost. */
export class Election {
  readonly #cluster: Cluster;
  #state = IDLE;
  #loggedObstacle = "";

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  reset(): void {
    this.#state = IDLE;
    this.#loggedObstacle = "";
  }

  onVote(voter: Member, epoch: bigint): void {
    const state = this.#state;
    if (state.name !== "voting" || !voter.isVoter || epoch < state.epoch) return;
    state.voters.add(voter);
    this.advance();
  }

  /** Another shard's replica has won with this epoch. The votes for it will not come here, so try again at once. */
  notePromotion(epoch: bigint): void {
    if (this.#state.name === "voting" && this.#state.epoch <= epoch) this.reset();
  }

  /** Takes whatever step is due. */
  advance(): void {
    const { topology, manualFailover, settings, duties, clock } = this.#cluster;
    const { master } = topology.myself;
    const isManual = manualFailover.isReady();
    const isCalledFor = isManual || (master?.standing === "failed" && !settings["cluster-replica-no-failover"]);
    if (!master?.isVoter || !isCalledFor) {
      this.reset();
      return;
    }
    if (!duties.mayBecomeMaster || (!isManual && !this.#hasFreshData())) return;
    const nowMs = clock.nowMs();
    const state = this.#state;
    switch (state.name) {
      case "idle":
        if (isManual) this.#requestVotes(nowMs, PacketFlag.ForceVote);
        else this.#waitForTurn(master, nowMs);
        break;
      case "waiting": {
        const rank = Math.max(state.rank, this.#rank(master));
        if (nowMs >= state.baseMs + rank * RANK_DELAY_MS) this.#requestVotes(nowMs, 0);
        else this.#state = { ...state, rank };
        break;
      }
      case "voting":
        if (nowMs > state.endMs) this.#lose(nowMs);
        else if (state.voters.size >= topology.quorum) this.#win(state.epoch);
        break;
      case "lost":
        if (nowMs >= state.retryMs) this.reset();
        break;
    }
  }

  get #votingMs(): number {
    return Math.max(2 * this.#cluster.nodeTimeoutMs, MIN_VOTING_MS);
  }

  #hasFreshData(): boolean {
    const { settings, nodeTimeoutMs, duties } = this.#cluster;
    const factor = settings["cluster-replica-validity-factor"];
    // One node timeout goes by before any failure is noticed.
    const limitMs = settings["repl-ping-replica-period"] * 1000 + (factor + 1) * nodeTimeoutMs;
    if (factor === 0 || duties.dataAgeMs <= limitMs) return true;
    this.#logObstacle("Disconnected from master for longer than allowed by cluster-replica-validity-factor.");
    return false;
  }

  #rank(master: Member): number {
    const { topology, duties } = this.#cluster;
    const isAhead = (sibling: Member): boolean =>
      sibling !== topology.myself && !sibling.refusesFailover && sibling.replicationOffset > duties.replicationOffset;
    return master.replicas.filter(isAhead).length;
  }

  #waitForTurn(master: Member, nowMs: number): void {
    const { server, messenger, duties, log } = this.#cluster;
    const rank = this.#rank(master);
    const delayMs = BASE_DELAY_MS + randomBelow(server.platform.random, BASE_DELAY_MS);
    this.#state = { name: "waiting", baseMs: nowMs + delayMs, rank };
    log.notice(
      `Start of election delayed for ${delayMs + rank * RANK_DELAY_MS} milliseconds ` +
        `(rank #${rank}, offset ${duties.replicationOffset}).`,
    );
    // The siblings need this node's final offset for their own ranks.
    for (const sibling of master.replicas) messenger.heartbeat(sibling.outbound, "pong");
  }

  #requestVotes(nowMs: number, packetFlags: number): void {
    const { topology, messenger, log } = this.#cluster;
    const epoch = topology.currentEpoch + 1n;
    topology.observeEpoch(epoch);
    this.#state = { name: "voting", epoch, endMs: nowMs + this.#votingMs, voters: new Set() };
    log.notice(`Starting a failover election for epoch ${epoch}.`);
    messenger.broadcast({ type: "auth-req" }, packetFlags);
  }

  #lose(nowMs: number): void {
    this.#state = { name: "lost", retryMs: nowMs + this.#votingMs };
    this.#logObstacle("Failover attempt expired.");
  }

  #win(epoch: bigint): void {
    const { topology, log } = this.#cluster;
    log.notice("Failover election won: I'm the new master.");
    if (epoch > topology.myself.configEpoch) topology.setConfigEpoch(topology.myself, epoch);
    log.notice(`configEpoch set to ${topology.myself.configEpoch} after successful failover`);
    this.#cluster.replaceMaster();
  }

  #logObstacle(obstacle: string): void {
    if (obstacle !== this.#loggedObstacle) this.#cluster.log.notice(`Currently unable to failover: ${obstacle}`);
    this.#loggedObstacle = obstacle;
  }
}
