import { Block } from "../../bytes/block.ts";
import { MAX_BLOCK_BYTES } from "../../bytes/block-pool.ts";
import { type Endpoint, isNodeId, plainField } from "../endpoint.ts";
import { SlotSet } from "../slot-set.ts";
import {
  type EndpointLayout,
  EXTENSION,
  EXTENSION_ALIGNMENT,
  ExtensionType,
  FORGOTTEN,
  HEADER,
  ID_BYTES,
  IP_BYTES,
  PUBLISH,
  RUMOUR,
  SIGNATURE,
  UPDATE,
  VERSION,
} from "./layout.ts";
import {
  type Extensions,
  type Header,
  type Heartbeat,
  MESSAGE_TYPES,
  type Message,
  type MessageType,
  type Packet,
  type Rumour,
} from "./packet.ts";

const BODY = HEADER.end;
/** Enough of a packet to tell its length and its type. */
export const PREFIX_BYTES = HEADER.type + 2;
/** Far above the gossip of the largest cluster. Only messages that carry users' data may be longer. */
const MAX_CONTROL_BYTES = 16 * 1024 * 1024;
const UNBOUNDED_TYPES: readonly MessageType[] = ["publish", "publishshard", "module"];
const MAX_NAME_BYTES = 1024;
const MAX_BAN_SECONDS = 24 * 60 * 60;

export class MalformedPacket extends Error {}

function expect(condition: boolean, fault: string): void {
  if (!condition) throw new MalformedPacket(fault);
}

/** From the first PREFIX_BYTES of a packet. Throws MalformedPacket. */
export function packetLength(bytes: Buffer, start: number): number {
  expect(bytes.readUInt32BE(start + HEADER.signature) === SIGNATURE, "bad signature");
  const length = bytes.readUInt32BE(start + HEADER.length);
  const isUnbounded = UNBOUNDED_TYPES.includes(MESSAGE_TYPES[bytes.readUInt16BE(start + HEADER.type)]);
  expect(length >= BODY && length <= (isUnbounded ? MAX_BLOCK_BYTES : MAX_CONTROL_BYTES), "bad length");
  return length;
}

function readId(block: Block, at: number): string {
  const id = block.text(at, ID_BYTES);
  expect(isNodeId(id), "bad node id");
  return id;
}

/** Text that ends with a zero within `room` bytes. */
function readText(block: Block, at: number, room: number): string {
  let length = 0;
  while (length < room && block.bytes[at + length] !== 0) length++;
  expect(length < room, "text without an end");
  return block.text(at, Math.min(length, MAX_NAME_BYTES));
}

function readEndpoint(block: Block, at: number, layout: EndpointLayout, usesTls: boolean): Endpoint {
  const ip = readText(block, at + layout.ip, IP_BYTES);
  expect(ip === plainField(ip), "bad address");
  return {
    ip,
    tcpPort: block.view.getUint16(at + (usesTls ? layout.otherPort : layout.port)),
    tlsPort: block.view.getUint16(at + (usesTls ? layout.port : layout.otherPort)),
    busPort: block.view.getUint16(at + layout.busPort),
  };
}

function readHeader(block: Block, usesTls: boolean, previousSlots: SlotSet | undefined): Header {
  const { bytes, view } = block;
  const senderId = readId(block, HEADER.senderId);
  const masterId = bytes[HEADER.masterId] === 0 ? undefined : readId(block, HEADER.masterId);
  expect(masterId !== senderId, "a node that is its own master");
  return {
    senderId,
    masterId,
    endpoint: readEndpoint(block, 0, HEADER, usesTls),
    nodeFlags: view.getUint16(HEADER.nodeFlags),
    packetFlags: bytes[HEADER.packetFlags],
    currentEpoch: view.getBigUint64(HEADER.currentEpoch),
    configEpoch: view.getBigUint64(HEADER.configEpoch),
    replicationOffset: Number(view.getBigInt64(HEADER.replicationOffset)),
    slots: SlotSet.fromBitmap(view, HEADER.slots, previousSlots),
    isClusterUp: bytes[HEADER.isClusterDown] === 0,
  };
}

function readRumour(block: Block, at: number, usesTls: boolean): Rumour {
  return {
    id: readId(block, at + RUMOUR.id),
    endpoint: readEndpoint(block, at, RUMOUR, usesTls),
    nodeFlags: block.view.getUint16(at + RUMOUR.nodeFlags),
    pingSentSeconds: block.view.getUint32(at + RUMOUR.pingSent),
    pongReceivedSeconds: block.view.getUint32(at + RUMOUR.pongReceived),
  };
}

/** Skips types that it does not know. */
function readExtension(into: Extensions, block: Block, type: number, at: number, room: number): void {
  if (type === ExtensionType.Hostname) {
    into.hostname = plainField(readText(block, at, room));
  } else if (type === ExtensionType.HumanName) {
    into.humanName = plainField(readText(block, at, room));
  } else if (type === ExtensionType.ShardId) {
    expect(room >= ID_BYTES, "short extension");
    into.shardId = readId(block, at);
  } else if (type === ExtensionType.Forgotten) {
    expect(room >= FORGOTTEN.end, "short extension");
    const banSeconds = Math.min(Number(block.view.getBigUint64(at + FORGOTTEN.banSeconds)), MAX_BAN_SECONDS);
    into.forgotten.push({ id: readId(block, at + FORGOTTEN.id), banSeconds });
  }
}

function readHeartbeat(type: Heartbeat["type"], block: Block, usesTls: boolean): Heartbeat {
  const { bytes, view } = block;
  const gossipEnd = BODY + view.getUint16(HEADER.rumourCount) * RUMOUR.end;
  expect(gossipEnd <= bytes.length, "gossip runs past the end");
  const gossip: Rumour[] = [];
  let at: number = BODY;
  for (; at < gossipEnd; at += RUMOUR.end) gossip.push(readRumour(block, at, usesTls));
  let extensions: Extensions | undefined;
  for (let left = view.getUint16(HEADER.extensionCount); left > 0; left--) {
    const length = at + EXTENSION.data <= bytes.length ? view.getUint32(at + EXTENSION.length) : 0;
    expect(length > 0 && length % EXTENSION_ALIGNMENT === 0 && at + length <= bytes.length, "bad extension length");
    extensions ??= { hostname: "", humanName: "", shardId: undefined, forgotten: [] };
    readExtension(extensions, block, view.getUint16(at + EXTENSION.type), at + EXTENSION.data, length - EXTENSION.data);
    at += length;
  }
  expect(at === bytes.length, "bytes after the end");
  return { type, gossip, extensions };
}

function readMessage(type: MessageType, block: Block, usesTls: boolean): Message {
  const { bytes, view } = block;
  const expectBody = (length: number): void => expect(bytes.length === BODY + length, `bad length for ${type}`);
  switch (type) {
    case "ping":
    case "pong":
    case "meet":
      return readHeartbeat(type, block, usesTls);
    case "fail":
      expectBody(ID_BYTES);
      return { type, failedId: readId(block, BODY) };
    case "update":
      expectBody(UPDATE.end);
      return {
        type,
        ownerId: readId(block, BODY + UPDATE.ownerId),
        configEpoch: view.getBigUint64(BODY + UPDATE.configEpoch),
        slots: SlotSet.fromBitmap(view, BODY + UPDATE.slots),
      };
    case "publish":
    case "publishshard": {
      const data = BODY + PUBLISH.data;
      expect(bytes.length >= data, `bad length for ${type}`);
      const channelLength = view.getUint32(BODY + PUBLISH.channelLength);
      expectBody(PUBLISH.data + channelLength + view.getUint32(BODY + PUBLISH.payloadLength));
      return { type, channel: block.text(data, channelLength), payload: bytes.subarray(data + channelLength) };
    }
    default:
      if (type !== "module") expectBody(0);
      return { type };
  }
}

/**
 * Takes as many bytes as `packetLength` said. Undefined for a version or a type that is not known, which is no fault.
 * A published payload is a view of `bytes`. Throws MalformedPacket.
 */
export function decodePacket(bytes: Buffer, usesTls: boolean, previousSlots?: SlotSet): Packet | undefined {
  const block = new Block(bytes);
  const type: MessageType | undefined = MESSAGE_TYPES[block.view.getUint16(HEADER.type)];
  if (type === undefined || block.view.getUint16(HEADER.version) !== VERSION) return undefined;
  return { header: readHeader(block, usesTls, previousSlots), message: readMessage(type, block, usesTls) };
}
