import type { Endpoint } from "../endpoint.ts";
import type { SlotSet } from "../slot-set.ts";

/** By their numbers on the wire, under the names that CLUSTER INFO counts them by. */
export const MESSAGE_TYPES = [
  "ping",
  "pong",
  "meet",
  "fail",
  "publish",
  "auth-req",
  "auth-ack",
  "update",
  "mfstart",
  "module",
  "publishshard",
] as const;
export type MessageType = (typeof MESSAGE_TYPES)[number];

export const NodeFlag = {
  Master: 1 << 0,
  Replica: 1 << 1,
  Suspected: 1 << 2,
  Failed: 1 << 3,
  Myself: 1 << 4,
  NoAddress: 1 << 6,
  NoFailover: 1 << 9,
} as const;

export const PacketFlag = {
  /** The sender has paused its clients for a manual failover, so its offset is final. */
  Paused: 1 << 0,
  /** Vote although the sender's master is up. */
  ForceVote: 1 << 1,
  TakesExtensions: 1 << 2,
} as const;

/** What every packet says about its sender. A replica gives its master's slots and config epoch. */
export interface Header {
  readonly senderId: string;
  readonly masterId: string | undefined;
  /** Its `ip` is empty unless the sender announces one. */
  readonly endpoint: Endpoint;
  readonly nodeFlags: number;
  readonly packetFlags: number;
  readonly currentEpoch: bigint;
  readonly configEpoch: bigint;
  readonly replicationOffset: number;
  readonly slots: SlotSet;
  readonly isClusterUp: boolean;
}

/** What the sender knows of a third node. Times are Unix seconds, or 0. */
export interface Rumour {
  readonly id: string;
  readonly endpoint: Endpoint;
  readonly nodeFlags: number;
  readonly pingSentSeconds: number;
  readonly pongReceivedSeconds: number;
}

export interface Extensions {
  hostname: string;
  humanName: string;
  shardId: string | undefined;
  readonly forgotten: { readonly id: string; readonly banSeconds: number }[];
}

export interface Heartbeat {
  readonly type: "ping" | "pong" | "meet";
  readonly gossip: readonly Rumour[];
  readonly extensions: Extensions | undefined;
}

/** Tells a node whose view is stale who serves some slots now. */
export interface Update {
  readonly type: "update";
  readonly ownerId: string;
  readonly configEpoch: bigint;
  readonly slots: SlotSet;
}

export type Message =
  | Heartbeat
  | Update
  | { readonly type: "fail"; readonly failedId: string }
  | { readonly type: "publish" | "publishshard"; readonly channel: string; readonly payload: Uint8Array }
  | { readonly type: "auth-req" | "auth-ack" | "mfstart" | "module" };

export interface Packet {
  readonly header: Header;
  readonly message: Message;
}
