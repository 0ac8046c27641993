import type { Cluster } from "../cluster.ts";
import type { Member } from "../member.ts";

const TIMEOUT_MS = 5000;
/** The master waits longer than the replica tries, so that news of a late win still finds its clients paused. */
const PAUSE_MS = 2 * TIMEOUT_MS;

type State =
  | { readonly name: "none" }
  // On the replica.
  | { readonly name: "requested" | "ready"; readonly endMs: number }
  | { readonly name: "catching-up"; readonly endMs: number; readonly masterOffset: number }
  // On the master.
  | { readonly name: "paused"; readonly endMs: number; readonly successor: Member };

const NONE: State = { name: "none" };

/**
 * CLUSTER FAILOVER, which loses no write: the master pauses its writers and tells its final offset, and the replica
 * stands for election only once it has reached that offset.
 */
export class ManualFailover {
  readonly #cluster: Cluster;
  #state = NONE;

  constructor(cluster: Cluster) {
    this.#cluster = cluster;
  }

  /** On the master. A script that began before the pause may still write. */
  get isOffsetFinal(): boolean {
    return this.#state.name === "paused" && this.#cluster.server.isQuiet;
  }

  /** On a replica. With `isForced` the master is not consulted. */
  begin(master: Member, isForced: boolean): void {
    const { clock, election, messenger } = this.#cluster;
    election.reset();
    this.#state = { name: isForced ? "ready" : "requested", endMs: clock.nowMs() + TIMEOUT_MS };
    if (isForced) election.advance();
    else messenger.send([master], { type: "mfstart" });
  }

  onRequest(replica: Member): void {
    const { topology, server, clock, pinger, log } = this.#cluster;
    if (replica.master !== topology.myself || !topology.myself.isMaster) return;
    this.#state = { name: "paused", endMs: clock.nowMs() + PAUSE_MS, successor: replica };
    server.pause.begin("failover", "write");
    log.notice(`Manual failover requested by replica ${replica.label}.`);
    pinger.ping(replica);
  }

  onMasterPaused(masterOffset: number): void {
    const state = this.#state;
    if (state.name !== "requested") return;
    this.#state = { name: "catching-up", endMs: state.endMs, masterOffset };
    this.#cluster.log.notice(`Received replication offset for paused master manual failover: ${masterOffset}`);
  }

  /** Whether the replica may stand for election now. */
  isReady(): boolean {
    const { clock, duties, log } = this.#cluster;
    const state = this.#state;
    if (state.name === "catching-up" && duties.isLinkUp && duties.replicationOffset >= state.masterOffset) {
      this.#state = { name: "ready", endMs: state.endMs };
      log.notice("All master replication stream processed, manual failover can start.");
    }
    return this.#state.name === "ready" && clock.nowMs() <= this.#state.endMs;
  }

  reset(): void {
    if (this.#state.name === "paused") this.#cluster.server.pause.end("failover");
    this.#state = NONE;
  }

  tick(nowMs: number): void {
    const state = this.#state;
    if (state.name !== "none" && nowMs > state.endMs) {
      this.#cluster.log.warning("Manual failover timed out.");
      this.reset();
    } else if (state.name === "paused") {
      this.#cluster.pinger.ping(state.successor);
    }
  }
}
