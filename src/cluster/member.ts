import type { Link } from "./bus/link.ts";
import { type Endpoint, NO_ENDPOINT } from "./endpoint.ts";
import { SlotSet } from "./slot-set.ts";

/** "suspected" is this node's own opinion (PFAIL). "failed" is that of a majority of masters (FAIL). */
export type Standing = "ok" | "suspected" | "failed";

/** A node met by address, under a made-up id until it answers. In "meet" it is also asked to accept this node. */
export type Handshake = "meet" | "ping" | "done";

/** A node of the cluster, as this one knows it. Times are the cluster clock's, and 0 stands for never. */
export class Member {
  id: string;
  /** A replica has its master's. Until a master tells its own, its id stands in. */
  shardId: string;
  /** Without an address it is not dialled. */
  endpoint: Endpoint = NO_ENDPOINT;
  hostname = "";
  humanName = "";
  handshake: Handshake = "done";
  role: "master" | "replica" | "unknown" = "unknown";
  /** Undefined for a master, and for a replica of a node that is not known yet. */
  master: Member | undefined = undefined;
  readonly replicas: Member[] = [];
  readonly slots = new SlotSet();
  /** What it last said it serves, if that is not `slots`. A slot that it gave up goes to whoever claims it. */
  differingClaim: SlotSet | undefined = undefined;
  configEpoch = 0n;
  replicationOffset = 0;
  standing: Standing = "ok";
  /** The masters that say it is unreachable, and when each last did. */
  failureReports: Map<Member, number> | undefined = undefined;
  refusesFailover = false;
  /** It is meant to have replicas, so a spare one may move to it when it has none. */
  deservesReplica = false;
  /** It has just shaken hands with this node, and is told of every member at its next ping. */
  isNewcomer = false;
  /** From this node's handshake with it, until it shows that its own has succeeded too. */
  mayNotKnowMe = false;
  outbound: Link | undefined = undefined;
  inbound: Link | undefined = undefined;
  createdMs = 0;
  /** When the oldest unanswered ping left. */
  pingSentMs = 0;
  pongReceivedMs = 0;
  lastPacketMs = 0;
  failedMs = 0;
  orphanedMs = 0;
  /** This node's latest vote for one of its replicas. */
  lastVote: { readonly candidate: Member; readonly timeMs: number } | undefined = undefined;

  constructor(id: string) {
    this.id = this.shardId = id;
  }

  get isMaster(): boolean {
    return this.role === "master";
  }

  /** Only these count towards a majority. */
  get isVoter(): boolean {
    return this.role === "master" && this.slots.size > 0;
  }

  /** The node whose slots and epoch it speaks for: its master, or itself. */
  get leader(): Member {
    return this.master ?? this;
  }

  /** Without another MEET, a handshake that timed out on one side would leave the two apart for good. */
  get needsMeet(): boolean {
    return this.handshake === "meet" || (this.mayNotKnowMe && !this.inbound);
  }

  /** For the log. */
  get label(): string {
    return `${this.id} (${this.humanName})`;
  }
}
