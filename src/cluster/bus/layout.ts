// Where the fields of a bus packet lie. Numbers are big-endian, and text is padded with zeros.
import { SLOT_BITMAP_BYTES } from "../slot-set.ts";

export const SIGNATURE = 0x52436d62; // "RCmb"
export const VERSION = 1;
export const ID_BYTES = 40;
export const IP_BYTES = 46;

/** Of a node's two client ports, `port` is the TLS one if the bus uses TLS, and the plain one otherwise. */
export interface EndpointLayout {
  readonly ip: number;
  readonly port: number;
  readonly otherPort: number;
  readonly busPort: number;
}

export const HEADER = {
  signature: 0,
  length: 4,
  version: 8,
  port: 10,
  type: 12,
  rumourCount: 14,
  currentEpoch: 16,
  configEpoch: 24,
  replicationOffset: 32,
  senderId: 40,
  slots: 80,
  masterId: 2128,
  ip: 2168,
  extensionCount: 2214,
  otherPort: 2246,
  busPort: 2248,
  nodeFlags: 2250,
  isClusterDown: 2252,
  packetFlags: 2253,
  end: 2256,
} as const;

export const RUMOUR = {
  id: 0,
  pingSent: 40,
  pongReceived: 44,
  ip: 48,
  port: 94,
  busPort: 96,
  nodeFlags: 98,
  otherPort: 100,
  end: 104,
} as const;

/** Extensions follow the gossip. Each one's length counts its own header and is a multiple of 8. */
export const EXTENSION = { length: 0, type: 4, data: 8 } as const;
export const EXTENSION_ALIGNMENT = 8;
/** Type 4 means one thing to Redis and another to Valkey, so it is neither sent nor read. */
export const ExtensionType = { Hostname: 0, HumanName: 1, Forgotten: 2, ShardId: 3 } as const;
export const FORGOTTEN = { id: 0, banSeconds: 40, end: 48 } as const;

export const UPDATE = { configEpoch: 0, ownerId: 8, slots: 48, end: 48 + SLOT_BITMAP_BYTES } as const;
export const PUBLISH = { channelLength: 0, payloadLength: 4, data: 8 } as const;
